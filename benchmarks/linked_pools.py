"""How much better `newcomers.from` makes the forecasts of newcomers' games, on a service of its own.

Players first play random duels in one pool. They then join another, a few each day, which is run with the link and
without. Each day's games are forecast before they are sent.
"""

import argparse
import tempfile
from typing import Any

import numpy as np

from benchmarks.speed.bench import processor_seconds
from ladderline.scale import CENTRE, ELO
from tests.servers import Service
from tests.system.remote_pool import RemotePool, game

PLAYERS, SPREAD, DUELS_EACH = 2000, 250.0, 30
DAYS, FIRST_GAMES, REFIT_EVERY = 20, 5, 5
CASES = ((1, 0.8), (5, 0.8), (1, 0.5), (1, 0.0))
"""The size of a side, and the correlation of players' skills in the two pools."""
LOADED_GAMES = 100_000


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.linked_pools", description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    dice = np.random.default_rng(parser.parse_args().seed)
    with tempfile.TemporaryDirectory() as folder, Service(folder, "serve", "--refit-every", "1d") as service:
        skills, source = dice.normal(CENTRE, SPREAD, PLAYERS), RemotePool(service, "duels")
        source.send(_games(dice, skills, _duels(dice, PLAYERS * DUELS_EACH // 2), 0))
        source.refit()
        for size, correlation in CASES:
            own = (
                CENTRE + correlation * (skills - CENTRE) + dice.normal(0, SPREAD * (1 - correlation**2) ** 0.5, PLAYERS)
            )
            print(f"{size} a side, correlation {correlation}")
            _compare(dice, _pair(source, f"{size}-{correlation}"), own, size)
        games = _games(dice, skills, _duels(dice, LOADED_GAMES), 0)
        for pool in _pair(source, "load"):
            began = processor_seconds(service.process.pid)
            pool.send(games)
            print(f"{pool.name}: {processor_seconds(service.process.pid) - began:.1f} s for {LOADED_GAMES:,} games")
            pool.refit()


def _pair(source: RemotePool, name: str) -> list[RemotePool]:
    pools = [RemotePool(source.service, f"{name}-{kind}") for kind in ("alone", "linked")]
    for pool, link in zip(pools, ("none", source.name), strict=True):
        pool.configure({"newcomers.from": link})
    return pools


def _compare(dice: np.random.Generator, pools: list[RemotePool], skills: np.ndarray, size: int) -> None:
    """A newcomer plays on each of their first days, among as many regulars."""
    joining, losses, agreements = PLAYERS // DAYS, [list[float]() for _ in pools], [list[float]() for _ in pools]
    for day in range(DAYS):
        first, joined = max(day + 1 - FIRST_GAMES, 0) * joining, (day + 1) * joining
        regulars = dice.permutation(first)[: joined - first]
        line_ups = dice.permutation([*range(first, joined), *regulars]).reshape(-1, 2, size)
        games, has_debut = _games(dice, skills, line_ups, day), (line_ups >= day * joining).any(axis=(1, 2))
        pairings = [{"a": each["a"], "b": each["b"]} for each in games]
        for pool, own, agreement in zip(pools, losses, agreements, strict=True):
            forecasts = pool.service.http.post(f"{pool.path}/predict", json={"games": pairings}).json()["predictions"]
            chances = [
                each[f"p_{played['result']}"] / (1 - each["p_draw"])
                for each, played in zip(forecasts, games, strict=True)
            ]
            own += (-np.log(chances))[has_debut].tolist()
            pool.send(games)
            if (day + 1) % REFIT_EVERY == 0:
                pool.refit()
            if day + 1 >= FIRST_GAMES:
                placed = pool.get("players", id=[f"p{each}" for each in range(first, first + joining)])["players"]
                agreement.append(
                    np.corrcoef([each["whr"]["rating"] for each in placed], skills[first:][:joining])[0, 1]
                )
    for pool, own, agreement in zip(pools, losses, agreements, strict=True):
        print(
            f"  {pool.name}: log-loss {np.mean(own):.3f} in {len(own)} games with a debut;",
            f"after {FIRST_GAMES} games, correlation with skill {np.mean(agreement):.2f}",
        )
    gains = np.subtract(*losses)
    print(
        f"  gain {gains.mean():.3f} ± {gains.std() / len(gains) ** 0.5:.3f}; {pools[1].get()['newcomers']}", flush=True
    )


def _duels(dice: np.random.Generator, count: int) -> np.ndarray:
    first = dice.integers(PLAYERS, size=count)
    return np.column_stack((first, (first + dice.integers(1, PLAYERS, count)) % PLAYERS))[:, :, None]


def _games(dice: np.random.Generator, skills: np.ndarray, line_ups: np.ndarray, day: int) -> list[dict[str, Any]]:
    """A side is as strong as the mean of its players."""
    leads = np.subtract(*skills[line_ups].mean(axis=2).T) / ELO + dice.logistic(size=len(line_ups))
    return [
        game([f"p{each}" for each in a], [f"p{each}" for each in b], "a" if lead > 0 else "b", day)
        for (a, b), lead in zip(line_ups.tolist(), leads, strict=True)
    ]


if __name__ == "__main__":
    main()
