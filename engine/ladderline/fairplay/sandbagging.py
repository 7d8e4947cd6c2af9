"""Sandbagging: a run of defeats, by several opponents, that the player's other games cannot explain."""

from collections.abc import Iterator

import numpy as np

from ladderline.fairplay.findings import Finding, stand_out, suspect_runs
from ladderline.fairplay.runs import History, Runs, Trials, find_runs, weigh
from ladderline.fairplay.seats import Seats

_FEWEST_DEFEATS, _FEWEST_OTHER_GAMES = 6, 20
_THRESHOLD, _LEAST_LOG_ODDS = 12.5, 3.0
_BACK = 0.2
"""In a field, a defeat is to beat no more than this share of the others."""
_MOSTLY_ONE_OPPONENT = 0.5
"""Such a run is a matter of one pair, and is left to the test for boosting."""


def find_sandbagging(history: History) -> Iterator[Finding]:
    seats = history.seats
    own = seats.by_player[history.is_open[seats.by_player]]
    lost, power = _defeats(seats)
    side = seats.side[own]
    runs = find_runs(history, Trials(own, lost[side], power[side]), seats.player[own], -1, _FEWEST_DEFEATS)
    if not len(runs):
        return
    weighed = weigh(history, runs, same := _same_opponent(seats, runs))
    weighed.log_odds[(same > _MOSTLY_ONE_OPPONENT) | _is_career(seats, runs)] = -np.inf
    is_suspect = stand_out(seats, runs, weighed, _THRESHOLD, _LEAST_LOG_ODDS)
    yield from (finding for _, _, finding in suspect_runs(runs, weighed, is_suspect))


def _defeats(seats: Seats) -> tuple[np.ndarray, np.ndarray]:
    """By side: whether it lost, and the power that gives the chance of that."""
    lost = seats.score <= _BACK
    if len(lost) == 2 * len(seats.day):
        return lost, np.ones(len(lost), np.float32)
    sides = np.diff(seats.first_side)
    # A large tie for last, as of all who did not finish, is no sign of anything.
    share = np.clip(np.bincount(seats.game, lost), 1, None) / sides
    return lost, -np.log2(share).astype(np.float32)[seats.game]


def _is_career(seats: Seats, runs: Runs) -> np.ndarray:
    """By run: whether it is nearly all of the player's games and most of their time, so that they may just be weak."""
    start, stop = (seats.first_of_player[seats.player[runs.first_seats] + each] for each in (0, 1))
    career = seats.days_between(seats.by_player[start], seats.by_player[stop - 1])
    is_long = 2 * runs.days(seats) >= career
    return is_long & (stop - start - np.diff(runs.bounds) < _FEWEST_OTHER_GAMES)


def _same_opponent(seats: Seats, runs: Runs) -> np.ndarray:
    """By run, the Herfindahl index of its opponents. A team goes by its first player; a field counts as nobody."""
    side = seats.side[runs.trials.seat]
    game = seats.game[side]
    is_field = seats.sides_in(game) > 2
    other = np.where(is_field, side, 2 * seats.first_side[game].astype(np.int64) + 1 - side)
    opponent = seats.player[seats.first_seat[other]]
    keys, counts = np.unique(((runs.run.astype(np.int64) << 32) + opponent)[~is_field], return_counts=True)
    return np.bincount(keys >> 32, counts**2.0, len(runs)) / np.diff(runs.bounds) ** 2
