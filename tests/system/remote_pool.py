"""One pool of a running service, with short ways to play games in it and to read its answers."""

import json
import random
from contextlib import contextmanager

from ladderline_streams.api.schemas import answers, flags, ladder
from tests.servers import wait_until

DAY_S = 86_400
START_S = 1_700_006_400
"""Midnight, UTC."""

_SHAPES = {
    "flags": flags.Flags,
    "head-to-head": flags.HeadToHead,
    "moderated": flags.Moderated,
    "": answers.PoolStatus,
    "leaderboard": answers.Leaderboard,
    "friends": answers.Leaderboard,
    "players": answers.Players,
    "search": answers.Players,
    "recent": answers.RecentGames,
    "history": answers.History,
    "predict": answers.Prediction,
    "opponents": answers.Opponents,
    "restatement": ladder.LadderRestatement,
    "receipt": ladder.Receipt,
    "receipts": ladder.Receipts,
    "seasons": ladder.Seasons,
    "distribution": ladder.Distribution,
}


def game(a, b, result="a", day=0, **more):
    return {"a": a, "b": b, "result": result, "time": START_S + day * DAY_S, **more}


def league(players=20, games=600, days=10, first_day=0, seed=0):
    """Games in order of time. The player `p<n>` is 25 points stronger than `p<n-1>`."""
    dice, played = random.Random(seed), []
    for index in range(games):
        a, b = dice.sample(range(players), 2)
        won = dice.random() < 1 / (1 + 10 ** (max(-400, min(400, b - a)) * 25 / 400))
        played.append(game(f"p{a}", f"p{b}", "a" if won else "b", first_day + index * days // games))
    return played


def now(games):
    """The same games, played as they are sent, so that they get receipts."""
    return [{name: value for name, value in each.items() if name != "time"} for each in games]


def won(a, b, **more):
    return {"a": a, "b": b, "result": "a", **more}


def names(entries):
    return [entry["player"] for entry in entries]


class RemotePool:
    def __init__(self, service, name):
        self.service, self.name, self.path = service, name, f"/v1/pools/{name}"

    def send(self, events):
        """Returns once they have been committed. They must change the pool, and fit into one journal record."""
        before = self.service.pool(self.name)
        self.service.post([{**event, "pool": self.name} for event in events])
        if all("type" not in event for event in events):
            self.service.wait_for_games(before.get("games", 0) + len(events), self.name)
        else:
            wait_until(lambda: self.service.pool(self.name).get("version", -1) > before.get("version", -1))

    def rate(self, *events):
        """Returns the games' receipts."""
        body = [{**event, "pool": self.name} for event in events]
        response = self.service.http.post("/v1/games", json=body, params={"wait": True})
        assert response.status_code == 200, response.text
        ladder.Rated.model_validate_json(response.content, strict=True, extra="forbid")
        return response.json()["receipts"]

    def configure(self, values):
        response = self.service.http.put(f"{self.path}/settings", json=values)
        assert response.status_code == 200, response.text
        return response.json()

    def receipts(self, player, limit=50):
        """All of the player's, oldest first. They must add up to the rating, read at the same version of the pool."""

        def at_one_version():
            pages = [self.get("receipts", player=player, limit=limit)]
            while pages[-1]["next"] is not None:
                pages.append(self.get("receipts", player=player, limit=limit, cursor=pages[-1]["next"]))
            answer = self.get("players", id=player)
            return answer["version"] == pages[0]["version"] and (pages, answer["players"][0]["ladder"]["rating"])

        pages, rating = wait_until(at_one_version, what="the receipts and the rating of one version")
        found = [each for page in pages for each in page["receipts"]][::-1]
        own = [entry for each in found for entry in each["players"] if entry["player"] == player]
        assert [1500, *(each["after"] for each in own)] == [*(each["before"] for each in own), rating], own
        return found

    def ladder(self, **query):
        return {
            each["player"]: each["rating"] for each in self.board(model="ladder", limit=1000, **{"all": True} | query)
        }

    def refit(self):
        self.service.refit(self.name)

    def ask(self, route, **query):
        return self.service.http.get(f"{self.path}/{route}".rstrip("/"), params=query)

    def get(self, route="", **query):
        """The answer, which must be exactly as OpenAPI describes it."""
        response = self.ask(route, **query)
        assert response.status_code == 200, response.text
        _SHAPES[route].model_validate_json(response.content, strict=True, extra="forbid")
        return response.json()

    def board(self, **query):
        return self.get("leaderboard", **query)["entries"]

    def player(self, name, **query):
        return self.get("players", id=name, **query)["players"][0]

    @contextmanager
    def events(self, **query):
        """Yields an iterator over the names and contents of server-sent events."""

        def parsed(lines):
            for line in lines:
                if line.startswith("event: "):
                    yield line.removeprefix("event: "), json.loads(next(lines).removeprefix("data: "))

        with self.service.http.stream("GET", f"{self.path}/events", params=query, timeout=30) as response:
            assert response.status_code == 200, response.read()
            assert response.headers["content-type"].startswith("text/event-stream")
            yield parsed(response.iter_lines())
