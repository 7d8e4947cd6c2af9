"""Every read route agrees with a model on who is who. LADDERLINE_TEST_SEEDS=17, or =0-99, chooses the seeds."""

import json
import os
import random
from collections import Counter

import pytest
import redis

from ladderline.times import now_ms
from ladderline_streams.transport.embedded.valkey_server import _socket_path
from tests.servers import Service, wait_until
from tests.stored_bytes import holders, in_folder, in_redis
from tests.suites import extended_after
from tests.system import sealed_pools
from tests.system.accounts_model import AccountsModel, players_of
from tests.system.remote_pool import RemotePool, names

FIRST, _, LAST = os.environ.get("LADDERLINE_TEST_SEEDS", "0-2").partition("-")
SEEDS = range(int(FIRST), int(LAST or FIRST) + 1)
STEPS = [
    "play",
    "merge",
    "merge",
    "unmerge",
    "rename",
    "profile",
    "hide",
    "ban",
    "restore",
    "season",
    "erase",
    "resend",
]


class Run:
    def __init__(self, service, seed):
        self.service, self.pool, self.dice = service, RemotePool(service, "club"), random.Random(seed)
        self.model, self.finals, self.answers, self.serial = AccountsModel(), {}, [], 0
        self.data = service.folder / "ladderline-data"
        self.redis = redis.Redis(unix_socket_path=str(_socket_path(self.data.resolve())), protocol=2)
        players = [self.model.new_id() for _ in range(8)]
        self.send(*map(self._profile_of, players[:5]))
        self.send(*sealed_pools.season(sealed_pools.HOT_GAMES + 100, players=players))
        self.pool.refit()
        sealed_pools.settled(self.pool)

    def send(self, *events):
        print(events[0], len(events))
        receipts = self.pool.rate(*events)
        assert not [each for each in receipts if each["status"] == "rejected"]
        for event in events:
            self.model.apply(event)

    def pick(self, preferred=lambda _: True):
        """Mostly an id that the step has some effect on."""
        chosen = list(filter(preferred, self.model.live))
        return self.dice.choice(chosen if chosen and self.dice.random() < 0.9 else self.model.live)

    def play(self, count=6):
        players, start_ms = [*self.model.live, self.model.new_id()], now_ms() - count
        games = []
        for at in range(count):
            a, b, c = [players[-1], *self.dice.sample(players[:-1], 2)] if not at else self.dice.sample(players, 3)
            game = {"sides": [a, b, c]} if at % 5 == 4 else {"a": a, "b": b, "result": "a"}
            games.append(game | {"id": f"later{len(self.model.games) + at}", "time": start_ms + at})
        self.send(*games)

    def flood(self):
        self.play(sealed_pools.HOT_GAMES * 3 // 4)

    def merge(self):
        player, into = self.dice.sample(self.model.live, 2)
        self.send({"type": "merge", "player": player, "into": into})

    def unmerge(self):
        self.send({"type": "unmerge", "player": self.pick(lambda each: self.model.person(each) != each)})

    def rename(self):
        old = self.dice.choice([each for each in self.model.people if each not in self.model.erased])
        self.pool.refit()
        before = self.pool.player(old)["ladder"]["rating"]
        self.send({"type": "merge", "player": old, "into": (new := self.model.new_id())})
        self.pool.refit()
        assert self.pool.player(new)["ladder"]["rating"] == before

    def profile(self):
        self.send(self._profile_of(self.pick()))

    def _profile_of(self, player):
        self.serial += 1
        tags = {"own": f"zqtag{self.serial:03}", "side": self.dice.choice(["north", "south"])}
        return {"type": "profile", "player": player, "name": f"Zqname{self.serial:03}", "tags": tags}

    def hide(self):
        player = self.pick()
        self.send({"type": "hide", "player": player, "hidden": not self.model.is_hidden(player)})

    def ban(self):
        self.send({"type": "ban", "player": self.pick(), "reverse": self.dice.random() < 0.5})

    def restore(self):
        self.send({"type": "restore", "player": self.pick(self.model.is_banned)})

    def season(self):
        self.pool.refit()
        tags = {each: self.model.profile(each).get("tags", {}) for each in self.model.people}
        self.finals[self.pool.get()["season"]] = self.pool.ladder(), tags
        self.send({"type": "season", "name": f"season {len(self.finals)}"})

    def erase(self):
        player = self.pick()
        assert holders(in_folder(self.data), player)
        self.service.http.post("/v1/erase", json={"player": player}, params={"wait": True}).raise_for_status()
        self.model.apply({"type": "erase", "player": player})
        self.answers.clear()
        assert self.holders() == []
        while len(self.model.live) < 5:
            self.play()

    def resend(self):
        """As it was, without its time, and with another result."""
        games = [each for each in self.model.games if self.model.erased & {*players_of(each)}] or self.model.games
        for game in (games[0], games[-1]):
            timeless = {name: value for name, value in game.items() if name != "time"}
            other = {"id": game["id"], "time": game["time"], "sides": [*players_of(game), self.pick()][::-1]}
            found = self.pool.rate(game, timeless, *[other][: len({*other["sides"]}) == len(other["sides"])])
            assert [each["status"] == "rejected" for each in found] == [False, False, True][: len(found)]
            self.answers.append(json.dumps(found))
        # The journal holds what was sent until it has been trimmed.
        wait_until(lambda: not self.holders(), 120, "the erased ids to go again", longest_pause_s=2)

    def holders(self):
        secrets = self.model.erased_secrets
        return holders(in_folder(self.data) | in_redis(self.redis), *secrets) if secrets else []

    def get(self, route, **query):
        self.answers.append(json.dumps(found := self.pool.get(route, **query)))
        return found

    def check(self):
        model = self.model
        some = [*self.dice.sample(model.live, 2), self.pick(lambda each: model.person(each) != each)]
        self.check_players()
        self.check_boards()
        self.check_finals()
        for player in some:
            self.check_one(player)
        for path in ("snapshot", "export/ratings", "restatement", "audit", "tags"):
            self.answers.append(self.pool.ask(path).text)
        self.answers.append(json.dumps(self.service.get("/v1/rejected")))
        self.answers.append(json.dumps(self.service.get("/v1/player-data", player=some[0])))
        assert not [(text, each[:300]) for each in self.answers for text in model.erased_secrets if text in each]
        self.answers.clear()

    def check_players(self):
        model = self.model
        for found in self.get("players", id=model.live)["players"]:
            player, person = found["player"], model.person(found["player"])
            assert (found["known"], found["banned"]) == (True, model.is_banned(player)), found
            if person != player:
                assert found["merged_into"] == person or person in model.erased, found
                assert (found["name"], found["rank"]) == (None, None), found
                continue
            profile, merged = model.profile(player), {*model.accounts(player)} - model.erased - {player}
            assert "merged_into" not in found and set(found.get("merged_from", ())) == merged, found
            assert (found["name"], found["tags"]) == (profile.get("name"), profile.get("tags", {})), found
            assert found["hidden"] == model.is_hidden(player), found
        for player in model.erased:
            assert not self.pool.player(player)["known"]
            assert self.service.get("/v1/player-data", player=player) == {"player": player, "pools": [], "rejected": []}

    def check_boards(self):
        model, shown = self.model, self.model.shown
        for board in ("ladder", "whr", "glicko"):
            entries = self.get("leaderboard", model=board, all=True)["entries"]
            assert set(names(entries)) <= shown, board
            assert all(each["name"] == model.profile(each["player"]).get("name") for each in entries)
        for route, query in (("friends", {"id": model.live}), ("search", {"q": "zq", "limit": 100})):
            found = self.get(route, **query)
            assert set(names(found.get("entries", found.get("players")))) <= shown, route
        north = {each for each in shown if model.profile(each).get("tags", {}).get("side") == "north"}
        assert set(names(self.get("leaderboard", tag="side:north", all=True)["entries"])) <= north

    def check_finals(self):
        model = self.model
        for season, (ratings, tags) in self.finals.items():
            entries = self.get("leaderboard", season=season, all=True)["entries"]
            found = {each["player"]: each["rating"] for each in entries}
            assert found.keys() <= {each for each in tags if not model.is_hidden(each)}, season
            assert found.items() >= {each for each in ratings.items() if not model.is_hidden(each[0])}, season
            for each in entries:
                person = model.person(each["player"])
                assert each["tags"] == tags[each["player"]], (season, each)
                assert each["name"] == model.profile(person).get("name", None if person == each["player"] else person)

    def check_one(self, player):
        model, person = self.model, self.model.person(player)
        self.answers.append(json.dumps(self.pool.receipts(player, limit=1000)))
        for game in self.get("recent", player=player)["games"]:
            assert game["opponent"] in ({None} if game["hidden"] else model.shown), game
            assert game["name"] == (None if game["hidden"] else model.profile(game["opponent"]).get("name"))
        assert set(names(self.get("opponents", player=player)["opponents"])) <= model.shown - {person}
        if model.is_hidden(player):
            assert self.pool.ask("leaderboard", around=player, all=True).status_code == 404

    def check_refitted(self):
        """Counts, curves and who has a place are exact once a refit has covered the sealed games too."""
        model, counted = self.model, self.model.counted_games()
        games = Counter(each for game in counted for each in game)
        assert self.get("")["games"] == len(counted)
        self.answers.append(exported := self.pool.ask("export/games").text)
        assert sum("type" not in json.loads(each) for each in exported.splitlines()) == len(counted)
        expected = {each: games[each] for each in model.shown if games[each]}
        for route, query in (("leaderboard", {"all": True}), ("friends", {"id": model.live})):
            assert {each["player"]: each["games"] for each in self.get(route, **query)["entries"]} == expected, route
        assert set(names(self.get("search", q="zq", limit=100)["players"])) == expected.keys()
        assert self.pool.ladder().keys() >= expected.keys()
        for player in model.live:
            if (person := model.person(player)) != player and person not in model.erased:
                for route, field, question in (
                    ("history", "history", lambda each: {"player": each}),
                    ("recent", "games", lambda each: {"player": each}),
                    ("predict", "p_a", lambda each: {"a": each, "b": "stranger"}),
                ):
                    found, meant = (self.get(route, **question(each))[field] for each in (player, person))
                    assert found == meant, (route, player)


@pytest.mark.slow
@pytest.mark.parametrize("seed", extended_after(1, SEEDS))
def test_every_route_agrees_on_who_is_who(seed, tmp_path):
    with Service(tmp_path, "serve", *sealed_pools.OPTIONS, "--set", "ladder.reset=0.5") as service:
        run, steps = Run(service, seed), [*STEPS, *(["flood", *STEPS] if seed else ())]
        run.dice.shuffle(steps)
        for step in [*steps, "resend"]:
            print(step)
            getattr(run, step)()
            run.check()
            if run.dice.random() < 0.4:
                run.pool.refit()
                run.check_refitted()
        run.pool.refit()
        run.check_refitted()
        run.check()
        assert run.holders() == []
