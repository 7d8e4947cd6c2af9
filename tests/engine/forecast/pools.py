"""Made-up pools for the forecast's tests."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from ladderline.games.table import Games
from ladderline.models.forecast.filter.filtering import EACH_INSTANT, read_signals
from ladderline.models.forecast.filter.game_arrays import GameArrays
from ladderline.simulate import simulate
from ladderline.times import DAY_MS


def signals_of(games, state, span_ms=EACH_INSTANT):
    arrays = GameArrays.of(games, state)
    return read_signals(arrays, state.records(), span_ms)


def by_day(games):
    return replace(games, time=games.time // DAY_MS * DAY_MS)


def day_at(games, share):
    """The start of the day on which this share of the games had been played."""
    return int(games.time[int(len(games) * share)]) // DAY_MS * DAY_MS


def rich(count=1500, team_size=1, seed=0):
    """Games that use every column, no two at one instant."""
    games = simulate(40, count, 150, seed, draws=0.2, advantage=50, scores=True, team_size=team_size).games
    random = np.random.default_rng(seed)
    return replace(
        games,
        time=games.time + np.arange(count),
        advantage=random.choice(np.array([1, 1, 0, -1], np.int8), count),
        handicap=random.normal(0, 30, count),
        covariates={"rest": random.normal(0, 3, count)},
    )


def swapped(games, which):
    """The same games, with the sides of those in the mask exchanged. The sides must be of one size."""
    sign = np.where(which, -1, 1).astype(np.int8)
    sides = games.members.reshape(len(games), 2, -1)
    return replace(
        games,
        members=np.where(which[:, None, None], sides[:, ::-1], sides).ravel(),
        result=1 + sign * (games.result - 1),
        advantage=sign * games.advantage,
        scores=None if games.scores is None else np.where(which[:, None], games.scores[:, ::-1], games.scores),
        handicap=None if games.handicap is None else sign * games.handicap,
        covariates={name: sign * values for name, values in games.covariates.items()},
    )


def random_pairs(random, players, count):
    a = random.integers(players, size=count)
    return a, (a + random.integers(1, players, size=count)) % players


def played(random, days, a, b, lead):
    """Games that side A wins with the logistic of `lead`, on days counted from 2000."""
    result = 2 * (random.random(len(a)) < expit(lead))
    names = [str(number) for number in range(max(a.max(), b.max()) + 1)]
    return Games.from_pairs(np.asarray((10_957 + days) * DAY_MS, np.int64), a, b, result, names)
