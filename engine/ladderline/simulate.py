"""Simulated games whose true ratings are known: every rating walks at random, a step a day."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from ladderline import limits
from ladderline.errors import EventError, InputError
from ladderline.games.table import Games
from ladderline.parameters import flag, number
from ladderline.scale import CENTRE, ELO
from ladderline.times import DAY_MS, parse_time

_MOST_ENTRIES = 400_000_000
_MOST_STEPS = 20_000_000_000
_GAMES_AT_ONCE = 1 << 18
_WEIGHTED_REDRAWS = 8
_LATENT_PER_GOAL = 1.2


@dataclass(frozen=True)
class Walk:
    """Everyone's true rating on every day. It is replayed from its seed, so it needs memory for one day only."""

    players: int
    days: int
    spread: float
    w2: float
    seed: int

    def __iter__(self) -> Iterator[np.ndarray]:
        """Each day's ratings in Elo, in one array that the next day overwrites."""
        random = np.random.default_rng((self.seed, 0))
        ratings = CENTRE + self.spread * random.standard_normal(self.players)
        for _ in range(self.days - 1):
            yield ratings
            if self.w2:
                ratings += math.sqrt(self.w2) * random.standard_normal(self.players, np.float32)
        yield ratings


@dataclass(eq=False)
class Simulation:
    """Games sorted by time, and the truth behind them. Ratings are in Elo, by player number."""

    games: Games
    ratings: np.ndarray
    """The true ratings on the last day."""
    differences: np.ndarray
    """For each game, side A's true mean rating less side B's, before the advantage."""
    start_ms: int
    walk: Walk

    def ratings_on(self, day: int) -> np.ndarray:
        """Everyone's true rating on one day, counted from 0."""
        return next(islice(self.walk, _whole("day", day, 0, self.walk.days - 1), None)).copy()

    def ratings_at(self, players: np.ndarray, time_ms: np.ndarray) -> np.ndarray:
        """The true rating of each of `players` at the matching instant. Outside the simulated days it stands still."""
        days = np.clip((np.asarray(time_ms) - self.start_ms) // DAY_MS, 0, self.walk.days - 1)
        order = np.argsort(days, kind="stable")
        bounds = np.searchsorted(days[order], np.arange(self.walk.days + 1))
        truth = np.empty(len(days))
        for day, ratings in enumerate(self.walk):
            rows = order[bounds[day] : bounds[day + 1]]
            truth[rows] = ratings[np.asarray(players)[rows]]
        return truth


def simulate(
    players: int = 100,
    games: int = 10_000,
    days: int = 365,
    seed: int = 0,
    *,
    start: Any = "2015-01-01",
    spread: float = 200.0,
    w2: float = 14.0,
    skew: float = 0.0,
    draws: float = 0.0,
    advantage: float = 0.0,
    team_size: int = 1,
    scores: bool = False,
) -> Simulation:
    """Games at random instants between random players, decided by the ordinal logistic response.

    `spread` is the deviation of the first day's ratings and `w2` the variance added a day, in Elo and Elo². `skew` is
    the deviation of the logarithm of a player's activity: at 1.5 the busiest tenth play nearly 60% of the games.
    `draws` is the chance of a draw between equals. `advantage` is in Elo, and goes to side A in every game.
    """
    team_size = _whole("team_size", team_size, 1, limits.SIDE_PLAYERS)
    players = _whole("players", players, 2 * team_size, 100_000_000)
    games = _whole("games", games, 0, _MOST_ENTRIES // (2 * team_size))
    days = _whole("days", days, 1, min(365_000, _MOST_STEPS // players))
    spread, w2, skew = number("spread", spread, 0, 5000), number("w2", w2, 0, 1e6), number("skew", skew, 0, 5)
    threshold = 2.0 * math.atanh(number("draws", draws, 0, 0.99))
    advantage = number("advantage", advantage, -limits.HANDICAP_SIZE, limits.HANDICAP_SIZE)
    with_scores, start_ms = flag("scores", scores), _start_ms(start)
    walk = Walk(players, days, spread, w2, _whole("seed", seed, 0, 2**53))

    random = np.random.default_rng((walk.seed, 1))
    time = start_ms + 1000 * np.sort(random.integers(0, days * DAY_MS // 1000, games))
    line_ups = _line_ups(random, np.exp(skew * random.standard_normal(players)), games, 2 * team_size)
    differences, ratings = _differences(walk, line_ups, np.searchsorted(time, start_ms + DAY_MS * np.arange(days + 1)))
    latent = (differences + advantage) / ELO + random.logistic(size=games)
    table = Games(
        time=time,
        sides=np.arange(0, line_ups.size + 1, team_size, dtype=np.int32),
        result=(latent > threshold).astype(np.int8) + (latent > -threshold),
        advantage=np.full(games, advantage != 0, np.int8),
        scores=_scores(random, latent, threshold) if with_scores else None,
        handicap=None,
        covariates={},
        members=line_ups.ravel(),
        players=_names(players),
    )
    return Simulation(table, ratings, differences, start_ms, walk)


def _whole(name: str, value: Any, lowest: int, highest: int) -> int:
    parsed = number(name, value, lowest, highest)
    if not parsed.is_integer():
        raise InputError(f"{name} must be a whole number, not {value!r}")
    return int(parsed)


def _start_ms(start: Any) -> int:
    try:
        return parse_time(start)
    except EventError as error:
        raise InputError(f"start: {error.reason}") from None


def _names(players: int) -> list[str]:
    width = len(str(players - 1))
    return [f"p{player:0{width}d}" for player in range(players)]


def _line_ups(random: np.random.Generator, activity: np.ndarray, games: int, seats: int) -> np.ndarray:
    """Different players for the seats of each game, drawn by their activity."""
    shares = activity / activity.sum()

    def draw(count: int) -> np.ndarray:
        # Counting and shuffling is several times faster than searching the cumulative shares for each draw.
        return random.permutation(np.repeat(np.arange(len(shares), dtype=np.int32), random.multinomial(count, shares)))

    line_ups = np.empty((games, seats), np.int32)
    for seat in range(seats):
        line_ups[:, seat] = draw(games)
        rows, redraws = np.flatnonzero((line_ups[:, :seat] == line_ups[:, seat, None]).any(axis=1)), 0
        while len(rows):
            # Where a few players hold nearly all the activity, only an even draw fills the last seats soon.
            even = redraws >= _WEIGHTED_REDRAWS
            line_ups[rows, seat] = random.integers(0, len(shares), len(rows)) if even else draw(len(rows))
            rows, redraws = rows[(line_ups[rows, :seat] == line_ups[rows, seat, None]).any(axis=1)], redraws + 1
    return line_ups


def _differences(walk: Walk, line_ups: np.ndarray, day_starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each game's true difference, and the last day's ratings."""
    team_size = line_ups.shape[1] // 2
    differences = np.empty(len(line_ups), np.float32)
    for day, ratings in enumerate(walk):
        for first in range(day_starts[day], day_starts[day + 1], _GAMES_AT_ONCE):
            rows = slice(first, min(first + _GAMES_AT_ONCE, day_starts[day + 1]))
            seated = ratings[line_ups[rows]]
            differences[rows] = seated[:, :team_size].mean(axis=1) - seated[:, team_size:].mean(axis=1)
    return differences, ratings


def _scores(random: np.random.Generator, latent: np.ndarray, threshold: float) -> np.ndarray:
    """Football-like scores whose margin grows with the latent value, so that margins carry information."""
    margin = np.ceil(np.maximum(np.abs(latent) - threshold, 0.0) / _LATENT_PER_GOAL)
    shared = random.poisson(0.8, len(latent))
    return np.column_stack((shared + margin * (latent > 0), shared + margin * (latent <= 0)))
