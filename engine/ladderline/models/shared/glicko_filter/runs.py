"""Games in order of time, cut into the runs that the filter counts together."""

from typing import NamedTuple

import numpy as np

from ladderline.arrays import distinct
from ladderline.periods import Period

_DAY = Period(1, "d")


class Runs(NamedTuple):
    """Stretches of games that share a period, oldest first. Run r is games first[r]:first[r + 1]."""

    first: np.ndarray
    period: np.ndarray
    forecast_to: np.ndarray
    """Before run r counts, the games first[r]:forecast_to[r] are forecast, if forecasts are wanted."""


def period_runs(time: np.ndarray, period: Period) -> Runs:
    """One run for each period that holds games, forecast from the periods before it."""
    first = _boundaries(time, period)
    return Runs(first, period.index(time[first[:-1]]), first[1:])


def daily_runs(time: np.ndarray, period: Period) -> Runs:
    """Runs cut at midnight too, with each day forecast from the days before it."""
    days = _boundaries(time, _DAY)
    first = np.union1d(days, _boundaries(time, period))
    forecast_to = first[:-1].copy()
    forecast_to[np.searchsorted(first, days[:-1])] = days[1:]
    return Runs(first, period.index(time[first[:-1]]), forecast_to)


def _boundaries(time: np.ndarray, period: Period) -> np.ndarray:
    """The first game of each period, and then the number of games."""
    if not len(time):
        return np.zeros(1, np.int64)
    oldest, newest = period.index(time[0]), period.index(time[-1])
    if newest - oldest < len(time) // 8:
        return distinct(np.searchsorted(time, period.start(np.arange(oldest, newest + 2))))
    return np.flatnonzero(np.diff(period.index(time), prepend=oldest - 1, append=newest + 1))
