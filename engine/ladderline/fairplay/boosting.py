"""Boosting: a run of one pair's games, far more one-sided than their other games can explain."""

from collections.abc import Iterator

import numpy as np

from ladderline.fairplay.findings import Finding, stand_out, suspect_runs
from ladderline.fairplay.runs import History, Trials, find_runs, weigh
from ladderline.fairplay.seats import WHOLE_FIELD, Meetings

FEWEST_WINS = 8
_LOWEST_THRESHOLD, _TAIL_RATE = 6.5, 0.5


def find_boosting(history: History, meetings: Meetings) -> Iterator[Finding]:
    """`meetings` has every pair in which the first player was ahead `FEWEST_WINS` times."""
    seats = history.seats
    # In a large field, which meetings are listed depends on the result.
    is_whole = (seats.sides_in(seats.games_of(meetings.own)) == 2) | (
        seats.opponents_of(meetings.own) + seats.size_of(seats.side[meetings.own]) <= WHOLE_FIELD
    )
    own, other, pair = (each[is_whole & history.is_open[meetings.own]] for each in meetings[:3])
    won = seats.score[seats.side[own]] > seats.score[seats.side[other]]
    runs = find_runs(history, Trials(own, won, np.ones(len(own), np.float32), other), pair, 1, FEWEST_WINS)
    if not len(runs):
        return
    weighed, rivals = weigh(history, runs, 1.0), runs.trials.rival
    assert rivals is not None
    for _, hits, finding in suspect_runs(runs, weighed, stand_out(seats, runs, weighed, _LOWEST_THRESHOLD, _TAIL_RATE)):
        yield finding._replace(accomplices=seats.player[rivals[hits]])
