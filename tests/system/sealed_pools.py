"""Pools that outgrow their `history.hot_games`, and what must hold of them."""

import random
import time

import pytest

from ladderline import Games
from ladderline.models.registry import build_model
from tests.servers import wait_until

HOT_GAMES = 1000
OPTIONS = ["--set", f"history.hot_games={HOT_GAMES}", "--set", "whr.w2=30", "--refit-every", "1d"]
PLAYERS = [f"p{number}" for number in range(30)]


def season(count, days_ago=0.5, days=0.4, prefix="g", players=PLAYERS):
    """Games in order of time, the first of them so long ago. Those of the last day get receipts."""
    dice, start_ms, games = random.Random(prefix), int(1000 * (time.time() - days_ago * 86_400)), []
    for index in range(count):
        a, b, c = dice.sample(range(len(players)), 3)
        game = {"id": f"{prefix}{index}", "time": start_ms + int(index * days * 86_400_000 / count)}
        if index % 50 == 7:
            games.append(game | {"sides": [players[a], players[b], players[c]]})
        else:
            result = "a" if dice.random() < 1 / (1 + 10 ** ((b - a) * 15 / 400)) else "b"
            games.append(game | {"a": players[a], "b": players[b], "result": "draw" if index % 9 == 0 else result})
    return games


def settled(pool):
    """The pool's status, once it has nothing left to seal or to restate."""

    def status():
        found = pool.get()
        return found["sealed_games"] and found["hot_games"] <= HOT_GAMES and not found["restating"] and found

    return wait_until(status, 180, "the pool to be sealed and restated")


def batch_fit(pool, events, model):
    status = pool.get()
    fitted = build_model(
        model, {name: value for name, value in status["settings"].items() if name.startswith(model)}, status["period"]
    ).with_params(status["params"][model])
    return fitted.fit(Games.from_records(events))


def assert_equals_batch(pool, events):
    for model in ("whr", "glicko"):
        fit = batch_fit(pool, events, model)
        assert pool.get()["games"] == fit.games
        for found in pool.get("players", id=list(fit.players))["players"]:
            expected = fit.rating(found["player"])
            assert found["games"] == expected.games
            assert [*found[model].values()] == pytest.approx(expected[1:3], abs=0.02), (model, found["player"])


def ratings(pool, players=PLAYERS):
    found = pool.get("players", id=players)["players"]
    return {(each["player"], model): each[model]["rating"] for each in found for model in ("whr", "glicko", "ladder")}


def faults(pool, **wanted):
    """Waits for the pool's status to name such a fault of the archive."""

    def matching():
        return [each for each in pool.get()["archive_faults"] if each | wanted == each]

    return wait_until(matching, 120, f"a fault with {wanted}")
