"""What a detector returns, and how much evidence a pool calls for."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ladderline.fairplay.runs import Runs, Weighed
from ladderline.fairplay.seats import Seats

_LEAST_POINTS = 40.0
_PRIOR_POWER, _LONGEST, _MOST_POINTS, _QUICK_DAYS = 3.5, 80, 400.0, 7.0
_FALSE_ALARMS = 0.0005
"""The share of honest regulars that one detector may flag."""
_REGULAR_GAMES, _FEWEST_REGULARS, _LEAST_SHARE = 10, 4000, 0.01
_TAIL_WIDTH, _TAIL_RATE, _LARGEST_RISE = 3.0, 0.7, 3.0


class Finding(NamedTuple):
    """One run that is flagged."""

    seats: np.ndarray
    """The player's, in the games that went the suspect way."""
    games: int
    expected: float
    points: float
    accomplices: np.ndarray
    """A player for each of those games that they were in."""
    is_far_ahead: bool = False
    """Whether a field counted only if the two finished at its opposite ends."""


def suspect_runs(runs: Runs, weighed: Weighed, is_suspect: np.ndarray) -> Iterator[tuple[int, np.ndarray, Finding]]:
    """Each one's number, those of its trials that were hits, and its finding without accomplices."""
    for run in np.flatnonzero(is_suspect).tolist():
        first, last = runs.bounds[run : run + 2].tolist()
        hits = first + np.flatnonzero(runs.trials.hit[first:last])
        facts = last - first, float(weighed.expected[run]), float(weighed.points[run])
        yield run, hits, Finding(runs.trials.seat[hits], *facts, hits[:0])


def stand_out(seats: Seats, runs: Runs, weighed: Weighed, threshold: float, least_log_odds: float) -> np.ndarray:
    """Which runs score more than honest ones do in this pool.

    A score is the log-odds, plus a prior that favours long runs, which honest players have few chances to make; costly
    ones, which matter; and quick ones, which drift cannot explain. The scores just below the threshold show how streaky
    honest play is, and an exponential tail from their number can raise it. Blatant abusers add nothing to that tail.
    """
    length, points = np.minimum(runs.total(runs.trials.hit), _LONGEST), np.clip(weighed.points, 1.0, _MOST_POINTS)
    score = weighed.log_odds + _PRIOR_POWER * np.log(length / 10 * points / 100) - slowness(seats, runs)
    score[(points < _LEAST_POINTS) | (weighed.log_odds < least_log_odds)] = -np.inf
    threshold, best = lowered(seats, runs, score, threshold), _best_by_player(seats, runs, score)
    beyond = np.sum((best >= threshold - _TAIL_WIDTH) & (best < threshold)) / math.expm1(_TAIL_RATE * _TAIL_WIDTH)
    excess = beyond / (_FALSE_ALARMS * max(_regulars(seats), _FEWEST_REGULARS))
    return score >= threshold + min(math.log(max(excess, 1.0)) / _TAIL_RATE, _LARGEST_RISE)


def slowness(seats: Seats, runs: Runs) -> np.ndarray:
    """By run, in log-odds: abuse tends to be over in days."""
    return np.log1p(runs.days(seats) / _QUICK_DAYS)


def lowered(seats: Seats, runs: Runs, score: np.ndarray, threshold: float) -> float:
    """`threshold` holds where every regular has some run. The fewer have one, the fewer chances of a false alarm."""
    share = np.sum(_best_by_player(seats, runs, score) < threshold) / max(_regulars(seats), 1)
    return threshold + math.log(np.clip(share, _LEAST_SHARE, 1.0))


def _best_by_player(seats: Seats, runs: Runs, score: np.ndarray) -> np.ndarray:
    return np.maximum.reduceat(score, np.flatnonzero(np.diff(seats.player[runs.first_seats], prepend=-1)))


def _regulars(seats: Seats) -> int:
    return int(np.sum(np.diff(seats.first_of_player) >= _REGULAR_GAMES))
