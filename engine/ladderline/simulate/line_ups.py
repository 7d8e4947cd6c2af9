"""Who plays in each simulated game. A line-up is a row of player numbers, side after side."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

_WEIGHTED_REDRAWS = 8
_FEWEST_MATCHED_GAMES = 8
"""The matchmaker's queue holds at least this many games' players, or it would have no choice."""
_STAND_IN_DRAWS = 4


class Matchmaker(NamedTuple):
    sides: int
    team_size: int
    rosters: float
    """The chance that a seat goes to the team's own player. At 0 there are no standing teams."""
    matching: float | None
    """The deviation, in Elo, of the error in the ratings by which games are matched. None: they are not."""


def random_line_ups(random: np.random.Generator, activity: np.ndarray, games: int, seats: int) -> np.ndarray:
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


def queued_line_ups(
    random: np.random.Generator,
    activity: np.ndarray,
    matchmaker: Matchmaker,
    days: Iterable[np.ndarray],
    day_starts: np.ndarray,
) -> np.ndarray:
    """Line-ups cut from queues of players or of standing teams. `days` gives each day's true ratings."""
    size = matchmaker.team_size if matchmaker.rosters else 1
    parties = np.arange(len(activity) // size * size, dtype=np.int32).reshape(-1, size)
    seats, eagerness = matchmaker.sides * matchmaker.team_size // size, activity[parties[:, 0]]
    chosen = np.empty((day_starts[-1], seats), np.int32)
    for ratings, first, last in zip(days, day_starts[:-1], day_starts[1:], strict=True):
        strength = ratings[parties].mean(axis=1) if first < last else ratings
        while first < last:
            games = _queue(random, eagerness, strength, (last - first, seats), matchmaker.matching)
            chosen[first : first + len(games)] = games
            first += len(games)
    line_ups = parties[chosen].reshape(len(chosen), seats * size)
    if matchmaker.rosters:
        _seat_stand_ins(random, line_ups, len(activity), 1.0 - matchmaker.rosters)
    return line_ups


def _queue(
    random: np.random.Generator,
    eagerness: np.ndarray,
    strength: np.ndarray,
    wanted: tuple[int, int],
    matching: float | None,
) -> np.ndarray:
    """Up to the `wanted` games by seats, with no party twice. A short queue keeps the parties' activity uneven."""
    games, seats = wanted
    fewest = 1 if matching is None else min(_FEWEST_MATCHED_GAMES, len(eagerness) // seats)
    length = seats * max(min(games, len(eagerness) // (4 * seats)), fewest)
    arrivals = random.standard_exponential(len(eagerness)) / eagerness
    queue = random.permutation(np.argpartition(arrivals, length - 1)[:length])
    if matching is not None:
        queue = queue[np.argsort(strength[queue] + matching * random.standard_normal(length), kind="stable")]
    return random.permuted(random.permutation(queue.reshape(-1, seats))[:games], axis=1)


def _seat_stand_ins(random: np.random.Generator, line_ups: np.ndarray, players: int, chance: float) -> None:
    """Give some seats to players from outside the game. Where none is found soon, the team's own player keeps it."""
    rows, seats = np.nonzero(random.random(line_ups.shape, np.float32) < chance)
    for _ in range(_STAND_IN_DRAWS):
        drawn, games = random.integers(0, players, len(rows)), np.unique(rows)
        keys, placed = rows * players + drawn, np.zeros(len(rows), np.bool_)
        placed[np.unique(keys, return_index=True)[1]] = True
        placed &= ~np.isin(keys, games[:, None] * players + line_ups[games])
        line_ups[rows[placed], seats[placed]] = drawn[placed]
        rows, seats = rows[~placed], seats[~placed]
