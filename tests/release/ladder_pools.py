"""The pools that a release with a ladder and an archive writes, and what must hold of them today.

| Pool | Its receipts by id are |
| --- | --- |
| `club` | Sealed; indexed by a refit that followed the archived checkpoint; in runs; and one by one |
| `league` | Indexed by a refit, in runs and one by one, both before and after the checkpoint |
| `fresh` | In runs and one by one, both before and after the checkpoint. It has had no refit |
| `loading` | Those of history, in a run and one by one. The service stopped before the refit that they call for |
"""

import json
import random
import sys
import time

from tests.release import answers, events
from tests.release.compare import differences
from tests.servers import wait_until
from tests.system import sealed_pools
from tests.system.remote_pool import RemotePool
from tests.system.topics import verified_snapshot

KAFKA_OPTIONS = ("--archive", "archive", "--scratch-dir", "scratch", "--journal-keep", "0")
_SETTLED, _LOADING = ("club", "fresh", "league"), "loading"
_ERASED, _MERGED, _RUN_GAMES = "eve-erased", "ana-old", 40
_PLAYERS = [*events.PLAYERS, *(f"p{number}" for number in range(16))]
_ASKED = [*events.PLAYERS, events.CHEAT, _MERGED, _ERASED]
_SETTINGS = """
grace = "1d"
whr.w2 = 30

[pools.club]
history.hot_games = 1000
board.tiers = "bronze:0,silver:1450,gold:1550"

[pools.league]
model = "glicko2"
"""
# Small samples reach two states of large pools: ids indexed in runs, and a stop before a refit that is due.
_PROGRAM = f"""
import runpy
from ladderline_streams import limits
from ladderline_streams.refit import schedule
limits.ID_RUN_GAMES = {_RUN_GAMES}
schedule._QUIET_S = schedule._RESTATE_WITHIN_S = 1e9
runpy.run_module("ladderline_streams", run_name="__main__")
"""


class _Platform:
    """Sends events, and keeps the games. Those that it makes up are of the last hours, so they move the ladder."""

    def __init__(self, service):
        self.service, self.games = service, {pool: [] for pool in (*_SETTLED, _LOADING)}
        self._dice, self._clock_s = random.Random(1), int(time.time()) - 3 * 3600

    def send(self, pool, *sent):
        dated = [{"pool": pool, "time": self._tick(), **each} for each in sent]
        self.games[pool] += [each for each in dated if "type" not in each]
        RemotePool(self.service, pool).rate(*dated)

    def play(self, pool, count, players=_PLAYERS):
        games = []
        for number in range(len(self.games[pool]), len(self.games[pool]) + count):
            a, b, c, d = self._dice.sample(players, 4)
            result = self._dice.choice(["a", "b", "draw", "a" if players.index(a) < players.index(b) else "b"])
            shapes = {
                3: {"sides": [a, [b, c], d], "ranks": [2, 1, 2]},
                7: {"a": [a, b], "b": [c, d], "result": result, "rating_weight": 2, "rating_shares": {b: 0.5}},
            }
            games.append({"id": f"é-{number}", **shapes.get(number % 20, {"a": a, "b": b, "result": result})})
        self.send(pool, *games)

    def play_in_runs_and_singly(self, pool):
        for count in (_RUN_GAMES, 3, _RUN_GAMES, 2):
            self.play(pool, count)

    def _tick(self):
        self._clock_s += 1
        return self._clock_s


def write(release, folder, *route):
    """Fill a service of the release that works in `folder`, and stop it. Returns the games and its last answers."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "settings.toml").write_text(_SETTINGS)
    options, program = ["--config", "settings.toml", "--refit-every", "1d"], [sys.executable, "-P", "-c", _PROGRAM]
    with release.service(folder, "serve", *options, *route, program=program) as service:
        platform = _Platform(service)
        _before_the_checkpoint(platform)
        erased = service.http.post("/v1/erase", json={"player": _ERASED}, params={"wait": True})
        assert erased.status_code == 200, erased.text
        _after_the_checkpoint(platform)
        found = _answers(service, platform.games)
        assert service.pool("club")["sealed_games"] > 200
        assert service.pool("fresh")["refit"] is service.pool(_LOADING)["refit"] is None
    assert {each["status"] for each in found["by_id"]["club"]} == {"counted", "history", "void"}
    reasons = {each.get("reason") for own in found["pools"]["club"]["by_player"].values() for each in own}
    assert reasons == {None, "seed", "history", "merge", "refund", "season"}
    return {"games": platform.games, "answers": found}


def _before_the_checkpoint(platform):
    send, refit = platform.send, platform.service.refit
    for seed, pool in enumerate(("club", "league")):
        send(pool, *events.history(seed), {"type": "void", "id": "voided-early"})
        refit(pool)
    send(
        "club",
        {"type": "profile", "player": "ana", "name": "Ana Lima", "tags": {"country": "BR"}},
        {"type": "profile", "player": "bo", "name": "Bo", "tags": {"country": "DE", "club": "north"}},
        {"type": "profile", "player": _ERASED, "name": "Eve Lima", "tags": {"country": "BR"}},
        {"id": "never", "a": "ana", "b": "bo", "result": "a"},
        {"id": "unfair", "a": "p0", "b": "bo", "result": "a"},
    )
    platform.play("club", 500, [*_PLAYERS, _ERASED, _MERGED])
    send("club", {"type": "season", "name": "spring"}, {"type": "merge", "player": _MERGED, "into": "ana"})
    send("club", *({"id": f"twin-{n}", "a": "gus-old", "b": "bo", "result": "a"} for n in range(3)))
    send("club", {"type": "merge", "player": "gus-old", "into": "gus-new"})
    platform.play("club", 450, [*_PLAYERS, _ERASED])
    refit("club")
    wait_until(lambda: platform.service.pool("club")["sealed_games"], what="a seal")
    send("club", {"type": "void", "id": "unfair"}, {"type": "ban", "player": "p15"})
    refit("club")
    platform.play("league", 60)
    send("league", {"type": "season", "name": "spring"})
    refit("league")
    for pool in ("league", "fresh"):
        platform.play_in_runs_and_singly(pool)


def _after_the_checkpoint(platform):
    send = platform.send
    send("club", {"type": "season", "name": "summer"}, {"type": "profile", "player": "cy", "tags": {"country": "BR"}})
    platform.play("club", 20)
    assert platform.service.http.post("/v1/pools/club/refit?wait=true&depth=recent").status_code == 200
    for pool in _SETTLED:
        platform.play_in_runs_and_singly(pool)
    for pool in ("club", "league"):
        send(pool, {"id": "voided-early", "a": "ana", "b": "bo", "result": "a"})
    send(_LOADING, *events.games(0, 15, 6))
    send(_LOADING, *events.games(15, 1, 7))


def _by_id(service, games):
    return {pool: answers.receipts_by_id(service, pool, own) for pool, own in games.items()}


def _answers(service, games):
    statuses = {each["pool"]: each for each in service.get("/v1/pools")["pools"]}
    assert statuses.keys() == games.keys()
    personal = {name: service.get("/v1/player-data", player=name)["pools"] for name in ("ana", _ERASED)}
    assert personal[_ERASED] == []
    kept = ("pool", "accounts", "games", "events", "seasons")
    return {
        "by_id": _by_id(service, games),
        "counts": {pool: status["games"] for pool, status in statuses.items()},
        "personal": [{name: each[name] for name in kept} for each in personal["ana"]],
        "pools": {
            pool: answers.ratings(service, statuses[pool], _ASKED) | answers.ladder(service, statuses[pool], _ASKED)
            for pool in _SETTLED
        },
    }


def _exactly(_path):
    return 0


def assert_whole(service, expected, tolerance):
    def allowed(path):
        """A receipt is final, however the rest was recomputed."""
        return 0 if "/by_id/" in path or "/by_player/" in path else tolerance(path)

    found = list(differences(_answers(service, expected["games"]), expected["answers"], allowed))
    assert not found, found[:20]
    for pool in ("club", "league"):
        _, players = verified_snapshot(service.http.get(f"/v1/pools/{pool}/snapshot").content.splitlines(), pool)
        assert players.keys() >= set(events.PLAYERS) and _ERASED not in players


def _assert_resends_get_their_receipts(service, expected):
    for name, games in expected["games"].items():
        pool = RemotePool(service, name)
        found = [each for first in range(0, len(games), 500) for each in pool.rate(*games[first : first + 500])]
        assert list(differences(found, expected["answers"]["by_id"][name], _exactly, name)) == []


def assert_knows_its_games(service, expected):
    """Of every game again, sealed or hot, and a new one, only the last counts. A refit changes no receipt."""
    _assert_resends_get_their_receipts(service, expected)
    for name, count in expected["answers"]["counts"].items():
        pool = RemotePool(service, name)
        (conflict,) = pool.rate(expected["games"][name][1] | {"a": "someone else"})
        (new,) = pool.rate({"id": "new", "a": "new", "b": "bo", "result": "a"})
        assert (conflict["status"], new["status"]) == ("rejected", "counted")
        pool.refit()
        assert (pool.get()["games"], pool.player("new")["games"]) == (count + 1, 1)
        assert pool.get("receipt", id="new") == new and new in pool.receipts("bo", limit=1000)
    assert service.get("/v1/player-data", player=_ERASED)["pools"] == []
    assert list(differences(_by_id(service, expected["games"]), expected["answers"]["by_id"], _exactly)) == []


def assert_seals(service, expected):
    """The games that the release left hot follow those that it sealed, and keep their receipts."""
    pool = RemotePool(service, "club")
    exported = [json.loads(line) for line in pool.ask("export/games").text.splitlines()]
    more = sealed_pools.season(sealed_pools.HOT_GAMES, days_ago=0.01, days=0.005, prefix="since", players=_PLAYERS[:-1])
    pool.rate(*more)
    pool.refit()
    assert sealed_pools.settled(pool)["sealed_games"] > len(expected["games"]["club"])
    _assert_resends_get_their_receipts(service, expected)
    for player, before in expected["answers"]["pools"]["club"]["by_player"].items():
        found = answers.receipts_by_player(service, "club", player)
        assert list(differences(found[: len(before)], before, _exactly, player)) == []
    pool.refit()
    sealed_pools.assert_equals_batch(pool, [*exported, *(each | {"pool": "club"} for each in more)])
