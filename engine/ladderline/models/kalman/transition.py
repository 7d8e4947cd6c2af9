"""How states move between periods (eqs. 13-15), over any number of periods at once.

Variances are per year and slopes are per year, so they keep their meaning whatever the period. The second-order walk
is held as a level and a slope, the difference of eq. 14's two states: one shock then moves both in the same period.
"""

from typing import NamedTuple

import numpy as np

from ladderline.models.kalman.design import Design
from ladderline.periods import Period

TRANSITIONS = ("rw1", "rw2", "trend")
_YEAR_MS = Period(1, "y").length_ms


class Gap(NamedTuple):
    """The time before one step."""

    years: np.ndarray
    """For each state; zero for one that has not joined yet."""
    lever: float
    """The mean time that a shock to a slope has had to move the level, in years."""
    lever_squared: float
    """The mean of its square."""


class Transition:
    def __init__(self, design: Design, kind: str, period: Period) -> None:
        self._design, self._states = design, design.states
        self._period_years = period.length_ms / _YEAR_MS
        self._head_start = 1.0 if kind == "rw2" else 0.0

    def gap(self, step: int) -> Gap:
        """The first step's gap leads from the paper's time 0, and is as long as the gap after it."""
        ends = self._design.periods[max(step - 1, 0) :][:2]
        periods = float(ends[-1] - ends[0] if step else max(ends[-1] - ends[0], 1))
        moving = self._design.joined < step if step else ~self._design.states.seeded
        lever = ((periods - 1.0) / 2.0 + self._head_start) * self._period_years
        scatter = (periods**2 - 1.0) / 12.0 * self._period_years**2
        return Gap(moving * (periods * self._period_years), lever, lever**2 + scatter)

    def predict(self, gap: Gap, drift: np.ndarray, mean: np.ndarray, covariance: np.ndarray) -> None:
        """The prediction step, in place: T b, and T V T' + Q."""
        added = drift * gap.years
        if self._states.sloped:
            levels, slopes = self._states.abilities, self._states.slopes
            _shear(mean, covariance, levels, slopes, gap.years[slopes])
            added[levels] += gap.lever_squared * added[slopes]
            _diagonal(covariance[levels, slopes])[:] += gap.lever * added[slopes]
            _diagonal(covariance[slopes, levels])[:] += gap.lever * added[slopes]
        _diagonal(covariance)[:] += added

    def retrace(self, gap: Gap, pull: np.ndarray, information: np.ndarray) -> None:
        """The smoother's way back over the gap, in place: T' r, and T' N T."""
        if self._states.sloped:
            _shear(pull, information, self._states.slopes, self._states.abilities, gap.years[self._states.slopes])

    def shocks(self, gap: Gap, pull: np.ndarray, information: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """r' G r and trace(N G) for each state, where G is the derivative of Q in that state's variance."""
        seen, expected = pull**2, information.diagonal().copy()
        if self._states.sloped:
            levels, slopes = self._states.abilities, self._states.slopes
            seen[slopes] += 2.0 * gap.lever * pull[levels] * pull[slopes] + gap.lever_squared * seen[levels]
            expected[slopes] += 2.0 * gap.lever * information[levels, slopes].diagonal()
            expected[slopes] += gap.lever_squared * expected[levels]
        return gap.years * seen, gap.years * expected


def _shear(vector: np.ndarray, matrix: np.ndarray, target: slice, source: slice, factors: np.ndarray) -> None:
    vector[target] += factors * vector[source]
    matrix[target] += factors[:, None] * matrix[source]
    matrix[:, target] += matrix[:, source] * factors


def _diagonal(matrix: np.ndarray) -> np.ndarray:
    """A view that can be written to."""
    return np.einsum("ii->i", matrix)
