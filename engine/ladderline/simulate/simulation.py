"""Simulated games whose true ratings are known: every rating walks at random, a step a day."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from ladderline import limits
from ladderline.errors import EventError, InputError
from ladderline.games.table import Games
from ladderline.parameters import choice, flag, number
from ladderline.scale import CENTRE
from ladderline.simulate.details import DetailedGames, Variety
from ladderline.simulate.line_ups import Matchmaker, queued_line_ups, random_line_ups
from ladderline.simulate.results import NOISES, ranked_results, two_sided_results
from ladderline.times import DAY_MS, parse_time

_MOST_ENTRIES = 400_000_000
_MOST_DETAILS = 100_000_000
_MOST_STEPS = 20_000_000_000
_ENTRIES_AT_ONCE = 1 << 20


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
    """For each game, the first side's true mean rating less the second's, before the advantage and any details."""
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

    def side_ratings(self) -> np.ndarray:
        """The true mean rating of each side of each game, in the table's order."""
        games = self.games
        truth = self.ratings_at(games.members, games.per_entry(games.time))
        return np.add.reduceat(truth, games.sides[:-1]) / np.diff(games.sides)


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
    sides: int = 2,
    noise: str = "normal",
    rosters: float = 0.0,
    matching: float | None = None,
    modes: int = 0,
    maps: int = 0,
    picks: int = 0,
    stats: int = 0,
    parties: float = 0.0,
    offsets: float = 80.0,
) -> Simulation:
    """Games at random instants between random players, decided by the ordinal logistic response.

    `spread` is the deviation of the first day's ratings and `w2` the variance added a day, in Elo and Elo². `skew` is
    the deviation of the logarithm of a player's activity: at 1.5 the busiest tenth play nearly 60% of the games.
    `draws` is the chance of a draw between equals. `advantage` is in Elo, and goes to side A in every game.

    More than two `sides` finish in order of their ratings plus `noise`: `normal`, `logistic`, or `gumbel`, which gives
    the Plackett–Luce model. With `rosters` above 0, players belong to standing teams, and it is the chance that a seat
    goes to the team's own player and not to a stand-in. With `matching`, games are between those whose ratings lie
    close, as seen with an error of this deviation in Elo.

    `modes`, `maps`, `picks` and `stats` say how many there are of each. `offsets` is the deviation, in Elo, of a
    player's offset in a mode, of a pick's strength and of a match-up; a player's offsets by map and by pick have half
    of it. `parties` is what a side gains, in Elo, by being one party.
    """
    team_size = _whole("team_size", team_size, 1, limits.SIDE_PLAYERS)
    sides = _whole("sides", sides, 2, limits.GAME_SIDES)
    if sides * team_size > limits.GAME_PLAYERS:
        raise InputError(f"a game may have {limits.GAME_PLAYERS:,} players, not {sides:,} sides of {team_size}")
    players = _whole("players", players, sides * team_size, 100_000_000)
    games = _whole("games", games, 0, _MOST_ENTRIES // (sides * team_size))
    days = _whole("days", days, 1, min(365_000, _MOST_STEPS // players))
    spread, w2, skew = number("spread", spread, 0, 5000), number("w2", w2, 0, 1e6), number("skew", skew, 0, 5)
    draws, noise = number("draws", draws, 0, 0.99), choice("noise", noise, NOISES)
    matching = None if matching is None else number("matching", matching, 0, 5000)
    matchmaker = Matchmaker(sides, team_size, number("rosters", rosters, 0, 1), matching)
    advantage = number("advantage", advantage, -limits.HANDICAP_SIZE, limits.HANDICAP_SIZE)
    with_scores, start_ms = flag("scores", scores), _start_ms(start)
    if sides > 2 and (advantage or with_scores):
        raise InputError(f"{'advantage' if advantage else 'scores'} is for games of two sides, not of {sides}")
    if matchmaker.rosters and team_size == 1:
        raise InputError("rosters is for teams: give a team size above 1")
    variety = Variety(
        _whole("modes", modes, 0, 1000),
        _whole("maps", maps, 0, 100_000),
        _whole("picks", picks, 0, 1000),
        _whole("stats", stats, 0, limits.PLAYER_STATS),
        number("parties", parties, -limits.HANDICAP_SIZE, limits.HANDICAP_SIZE),
        number("offsets", offsets, 0, 5000),
    )
    if variety.parties and team_size == 1:
        raise InputError("parties is for teams: give a team size above 1")
    if (is_detailed := games and any(variety[:-1])) and games * sides * team_size * (1 + variety.stats) > _MOST_DETAILS:
        raise InputError(f"games with details may have {_MOST_DETAILS:,} seats and statistics in all: give fewer games")
    walk = Walk(players, days, spread, w2, _whole("seed", seed, 0, 2**53))

    random = np.random.default_rng((walk.seed, 1))
    time = start_ms + 1000 * np.sort(random.integers(0, days * DAY_MS // 1000, games))
    activity = np.exp(skew * random.standard_normal(players))
    day_starts = np.searchsorted(time, start_ms + DAY_MS * np.arange(days + 1))
    if matchmaker == (2, team_size, 0.0, None):
        line_ups = random_line_ups(random, activity, games, 2 * team_size)
    else:
        line_ups = queued_line_ups(random, activity, matchmaker, walk, day_starts)
    seated = line_ups.reshape(games, sides, team_size)
    leads, ratings = _leads(walk, seated, day_starts)
    differences = leads[:, 0]
    if is_detailed:
        details = DetailedGames(np.random.default_rng((walk.seed, 2)), variety, seated, advantage)
        bonuses = details.bonuses.mean(axis=2)
        leads = leads + bonuses[:, :1] - bonuses[:, 1:]
    if sides == 2:
        results = two_sided_results(random, leads[:, 0] + advantage, draws, with_scores)
    else:
        results = ranked_results(random, np.column_stack((np.zeros(games), -leads)), draws, noise)
    table = Games(
        time=time,
        sides=np.arange(0, line_ups.size + 1, team_size, dtype=np.int32),
        advantage=np.full(games, advantage != 0, np.int8),
        handicap=None,
        covariates={},
        members=line_ups.ravel(),
        players=_names(players),
        **results,
    )
    made = Simulation(table, ratings, differences, start_ms, walk)
    if not is_detailed:
        return made
    if variety.stats:
        truth = made.ratings_at(table.members, table.per_entry(time))
        details.add_stats(truth.reshape(seated.shape), table.side_scores())
    return replace(made, games=replace(table, **details.columns))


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


def _leads(walk: Walk, line_ups: np.ndarray, day_starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first side's true lead over each other side of each game, and the last day's ratings."""
    games, sides, team_size = line_ups.shape
    leads, at_once = np.empty((games, sides - 1), np.float32), max(_ENTRIES_AT_ONCE // (sides * team_size), 1)
    for day, ratings in enumerate(walk):
        for first in range(day_starts[day], day_starts[day + 1], at_once):
            rows = slice(first, min(first + at_once, day_starts[day + 1]))
            means = ratings[line_ups[rows]].mean(axis=2)
            leads[rows] = means[:, :1] - means[:, 1:]
    return leads, ratings
