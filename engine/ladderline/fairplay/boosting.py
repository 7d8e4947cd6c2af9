"""Boosting: a run of one pair's games, far more one-sided than their other games can explain."""

from collections.abc import Iterator

import numpy as np

from ladderline.fairplay.findings import Finding, stand_out, suspect_runs
from ladderline.fairplay.runs import History, Trials, find_runs, weigh
from ladderline.fairplay.seats import WHOLE_FIELD, Meetings

FEWEST_WINS = 8
_THRESHOLD, _LEAST_LOG_ODDS = 11.3, 1.0
_AHEAD, _FAR_AHEAD = 0.01, 0.79
"""As shares of the places. To keep finishing at opposite ends of a field says far more than to be ahead."""


def find_boosting(history: History, meetings: Meetings) -> Iterator[Finding]:
    """`meetings` has every pair in which the first player was ahead `FEWEST_WINS` times."""
    seats, own = history.seats, meetings.own
    is_field = seats.sides_in(seats.games_of(own)) > 2
    # In a large field, which meetings are listed depends on the result.
    is_whole = ~is_field | (seats.opponents_of(own) + seats.size_of(seats.side[own]) <= WHOLE_FIELD)
    chosen = is_whole & history.is_open[own]
    yield from _ahead_by(_AHEAD, history, *(each[chosen] for each in meetings[:3]))
    yield from _ahead_by(_FAR_AHEAD, history, *(each[chosen & is_field] for each in meetings[:3]))


def _ahead_by(
    margin: float, history: History, own: np.ndarray, other: np.ndarray, pair: np.ndarray
) -> Iterator[Finding]:
    seats = history.seats
    won = seats.score[seats.side[own]] - seats.score[seats.side[other]] >= margin
    trials = Trials(own, won, _power(margin, seats.sides_in(seats.games_of(own))), other)
    runs = find_runs(history, trials, pair, 1, FEWEST_WINS)
    if not len(runs):
        return
    weighed, rivals = weigh(history, runs, 1.0), runs.trials.rival
    assert rivals is not None
    for _, hits, finding in suspect_runs(runs, weighed, stand_out(seats, runs, weighed, _THRESHOLD, _LEAST_LOG_ODDS)):
        yield finding._replace(accomplices=seats.player[rivals[hits]], is_far_ahead=margin == _FAR_AHEAD)


def _power(margin: float, sides: np.ndarray) -> np.ndarray:
    """Among equals, the chance to be ahead of one of them by this margin is a half to this power."""
    places = sides - np.ceil(margin * (sides - 1))
    return np.log2(2 * sides * (sides - 1) / (places * (places + 1)), dtype=np.float32)
