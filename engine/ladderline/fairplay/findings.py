"""What a detector returns, and how much evidence a pool calls for."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ladderline.fairplay.runs import Runs, Weighed
from ladderline.fairplay.seats import Seats

_LEAST_POINTS, _LEAST_LOG_ODDS = 60.0, 3.0
_PER_LENGTH, _LONGEST, _PER_POINTS = 2.5, 80, 1.5
_FALSE_ALARMS = 0.0005
"""The share of honest regulars that one detector may flag."""
_REGULAR_GAMES, _FEWEST_REGULARS = 10, 2000
_TAIL_WIDTH, _LARGEST_RISE = 3.0, 3.0


class Finding(NamedTuple):
    """One run that is flagged."""

    seats: np.ndarray
    """The player's, in the games that went the suspect way."""
    games: int
    expected: float
    points: float
    accomplices: np.ndarray
    """A player for each of those games that they were in."""


def suspect_runs(runs: Runs, weighed: Weighed, is_suspect: np.ndarray) -> Iterator[tuple[int, np.ndarray, Finding]]:
    """Each one's number, those of its trials that were hits, and its finding without accomplices."""
    for run in np.flatnonzero(is_suspect).tolist():
        first, last = runs.bounds[run : run + 2].tolist()
        hits = first + np.flatnonzero(runs.trials.hit[first:last])
        facts = last - first, float(weighed.expected[run]), float(weighed.points[run])
        yield run, hits, Finding(runs.trials.seat[hits], *facts, hits[:0])


def stand_out(seats: Seats, runs: Runs, weighed: Weighed, lowest: float, tail_rate: float) -> np.ndarray:
    """Which runs score more than honest ones do in this pool. The threshold is `lowest`, or somewhat above.

    A score is the log-odds, plus a prior that favours long runs, which honest players have few chances to make, and
    costly ones, which matter. The runs just below `lowest` show how streaky honest play is: an exponential tail from
    their number gives the threshold that few will pass. Blatant abusers, however many, do not raise it.
    """
    hits, points = runs.total(runs.trials.hit), np.maximum(weighed.points, 1.0)
    score = (
        weighed.log_odds + _PER_LENGTH * np.log(np.minimum(hits, _LONGEST) / 10) + _PER_POINTS * np.log(points / 100)
    )
    score[(points < _LEAST_POINTS) | (weighed.log_odds < _LEAST_LOG_ODDS)] = -np.inf
    beyond = np.sum((score >= lowest - _TAIL_WIDTH) & (score < lowest)) / math.expm1(tail_rate * _TAIL_WIDTH)
    regulars = max(int(np.sum(np.diff(seats.first_of_player) >= _REGULAR_GAMES)), _FEWEST_REGULARS)
    return score >= lowest + min(math.log(max(beyond / (_FALSE_ALARMS * regulars), 1.0)) / tail_rate, _LARGEST_RISE)
