"""What a full covariance can afford, and which period would bring a history within it."""

from typing import NamedTuple

import numpy as np

from ladderline.errors import InputError
from ladderline.games.table import Games
from ladderline.models.kalman.design import run_starts
from ladderline.models.kalman.states import States
from ladderline.periods import Period

MOST_PLAYERS = 500
_MOST_BYTES = 1 << 30
_MOST_WORK = 4e10
_TUNING_WORK = 2.5e9
_FEWEST_TUNING_STEPS = 20
# Work is counted in units of n² m. These are what a step costs besides: in Python, and in passes over n² numbers.
_STEP_WORK = 5e5
_STEP_PASSES = 8
_PERIODS = [Period.parse(text) for text in ("1m", "15m", "1h", "1d", "1w", "1mo", "3mo", "1y", "2y", "5y", "20y")]


class Cost(NamedTuple):
    """Of one pass forward and back."""

    steps: int
    work: float
    bytes: float

    @property
    def affordable(self) -> bool:
        return self.work <= _MOST_WORK and self.bytes <= _MOST_BYTES


def check_players(games: Games) -> None:
    players = np.count_nonzero(games.games_played())
    if players > MOST_PLAYERS:
        raise InputError(
            f"kalman keeps a full covariance, so it takes at most {MOST_PLAYERS} players, and these games have "
            f"{players:,}: use WHR (--model whr), which has the same ordinal response and no such limit"
        )


def check_history(games: Games, states: States, period: Period) -> None:
    own = cost(games, states, period)
    if not own.affordable:
        fitting = next((each for each in _longer(period) if cost(games, states, each).affordable), None)
        remedy = "use" if fitting is None else f"--period {fitting} would fit; or use"
        raise InputError(
            f"kalman cannot smooth {states.size} states over {own.steps:,} periods of {period} within its limits of "
            f"time and memory: {remedy} WHR (--model whr), which has no such limit"
        )


def tuning_period(games: Games, states: States, period: Period) -> Period:
    """EM takes dozens of passes, and variances are per year, so a long history is tuned on longer periods."""
    work = cost(games, states, period).work
    for longer in _longer(period):
        if work <= _TUNING_WORK or (other := cost(games, states, longer)).steps < _FEWEST_TUNING_STEPS:
            break
        if other.work < work:
            period, work = longer, other.work
    return period


def cost(games: Games, states: States, period: Period) -> Cost:
    """For games sorted by time. A step is taken to touch as many players as it has seats, or all of them."""
    seats = np.diff(games.entry_bounds()[run_starts(period.index(games.time))])
    touched = np.minimum(seats, len(states.players)).astype(float) + states.abilities.start
    work = (states.size**2 * (touched + _STEP_PASSES) + _STEP_WORK).sum()
    return Cost(len(seats), float(work), float(8 * ((touched + 1) * (states.size + touched)).sum()))


def _longer(period: Period) -> list[Period]:
    return [each for each in _PERIODS if each.length_ms > period.length_ms]
