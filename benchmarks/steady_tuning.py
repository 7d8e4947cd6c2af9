"""How steady tuning is in a young pool, and whether it still finds a true drift.

Drifts are in Elo² a day: WHR's w², and Glicko's ν² with daily periods.
"""

import argparse
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from ladderline import Games, Glicko, Whr
from ladderline.models.sealing import fit_on
from ladderline.models.shared.walk import WalkModel
from ladderline.simulate import Simulation, simulate
from ladderline.times import DAY_MS
from ladderline_streams.refit.tuning import LastTuning, tuned_fit, tuning_due

PLAYERS, GAMES_A_DAY, DAYS, TRUE_W2, THROWN = 700, 1400, range(8, 25, 2), 16.0, 40
MATCHINGS = (30.0, 100.0, 150.0, None)


def young_pool(seed: int, matching: float | None = 100.0, games: int = GAMES_A_DAY * DAYS[-1]) -> Simulation:
    return simulate(PLAYERS, games, -(-games // GAMES_A_DAY), seed, w2=TRUE_W2, matching=matching)


def drift(model: WalkModel) -> float:
    return model.values["w2"] if isinstance(model, Whr) else model.values["nu"] ** 2


def growing(world: Simulation) -> Iterator[Games]:
    return (world.games.take(world.games.time < world.start_ms + day * DAY_MS) for day in DAYS)


def refitted(model: WalkModel, tables: Iterable[Games]) -> Iterator[WalkModel]:
    """The model after each refit, as the service tunes it."""
    last = LastTuning()
    for games in tables:
        fit = partial(fit_on, model.name, sealed=None, games=games, period=model.period)
        found = tuned_fit(model, games, fit, tuning_due(len(games), last.games, last.games), last)
        model, last = model.with_params(found.fit.params), LastTuning(len(games), found.em_band)
        yield model


def with_thrown_games(world: Simulation, seed: int) -> Games:
    """One player loses at the end, in the middle or at the start, within one to three days, to 1, 5 or 40 others."""
    random, games = np.random.default_rng(seed), world.games
    thrower, *others = random.permutation(len(games.players))
    span_ms = random.integers(1, 4) * DAY_MS
    first_ms = games.time[0] + random.choice([0.0, 0.5, 1.0, 1.0]) * (games.time[-1] - games.time[0] - span_ms)
    time = int(first_ms) + random.integers(0, span_ms, THROWN)
    return _with_losses(games, time, np.full(THROWN, thrower), np.resize(others[: random.choice([1, 5, 40])], THROWN))


def with_a_game_of_1970(world: Simulation, seed: int) -> Games:
    loser, winner = np.random.default_rng(seed).permutation(len(world.games.players))[:2, None]
    return _with_losses(world.games, np.zeros(1, np.int64), loser, winner)


def _with_losses(games: Games, time: np.ndarray, losers: np.ndarray, winners: np.ndarray) -> Games:
    a, b = games.members.reshape(-1, 2).T
    columns = zip((games.time, a, b, games.result), (time, losers, winners, np.zeros(len(time))), strict=True)
    return Games.from_pairs(*(np.concatenate(each) for each in columns), games.players).by_time()


def change(kind: type[WalkModel], world: Simulation, spoil: Callable[[Simulation, int], Games]) -> float:
    """The largest relative change of a tuned variance."""
    clean, spoiled = (kind().tuned(each) for each in (world.games, spoil(world, world.walk.seed)))
    power = 1 if kind is Whr else 2
    return max(abs((spoiled.values[name] / value) ** power - 1.0) for name, value in clean.values.items())


def _spread(values: list[float]) -> str:
    return "least {:.3g}, median {:.3g}, 95% {:.3g}, most {:.3g}".format(*np.quantile(values, (0, 0.5, 0.95, 1)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    seeds = range(parser.parse_args().seeds)
    for kind in (Whr, Glicko):
        print(kind.name)
        for matching in MATCHINGS:
            worlds = [young_pool(seed, matching) for seed in seeds]
            alone = [drift(kind().tuned(games)) for world in worlds for games in growing(world)]
            served = [drift(model) for world in worlds for model in refitted(kind(), growing(world))]
            print(f"  young pool, matching={matching}: tuned {_spread(alone)}; refitted {_spread(served)}")
            thrown = [change(kind, young_pool(seed, matching, 19_000), with_thrown_games) for seed in seeds]
            print(f"    change by {THROWN} thrown games: {_spread(thrown)}", flush=True)
        dated = [change(kind, simulate(50, 1500, 60, seed, w2=TRUE_W2), with_a_game_of_1970) for seed in seeds]
        print(f"  change by a game of 1970: {_spread(dated)}")
        for w2 in (2, 60, 200, 1000):
            found = [drift(kind().tuned(simulate(100, 40_000, 400, seed, w2=w2).games)) for seed in seeds]
            print(f"  100 players for 400 days, true drift {w2}: {_spread(found)}", flush=True)


if __name__ == "__main__":
    main()
