"""The backward smoother (section 4.1, step 4), in a form that needs no inverse and stores no full covariance.

It carries r and N such that, with b and V as predicted for a step, the smoothed mean is b + V r and the smoothed
covariance V - V N V. These equal the values of the paper's recursion with the gain B.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ladderline.models.kalman.filtering import Correction, Filter


class Paths(NamedTuple):
    """One entry for each step and each state that it touches, oldest first."""

    step: np.ndarray
    state: np.ndarray
    filtered: np.ndarray
    smoothed: np.ndarray
    variance: np.ndarray
    """Of the smoothed value."""


class Smoother:
    def __init__(self, forward: Filter) -> None:
        self._forward = forward
        self.pull = np.zeros_like(forward.mean)
        """r"""
        self.information = np.zeros_like(forward.covariance)
        """N"""

    def steps(self, corrections: list[Correction]) -> Iterator[int]:
        """Yield each step, newest first, while r and N refer to its prediction. In the end they refer to time 0."""
        transition = self._forward.transition
        for step in reversed(range(len(corrections))):
            self._undo(self._forward.design.touched[step], corrections[step])
            yield step
            transition.retrace(transition.gap(step), self.pull, self.information)

    def _undo(self, touched: np.ndarray, correction: Correction) -> None:
        """r ← u + L' r and N ← W + L' N L, where L = I - K W on the touched columns."""
        gain = correction.weight @ correction.columns
        self.pull[touched] += correction.pull - gain @ self.pull
        change = gain @ self.information
        change[:, touched] -= 0.5 * (correction.weight + change @ gain.T)
        self.information[touched] -= change
        self.information[:, touched] -= change.T


def smooth(forward: Filter, origin: np.ndarray) -> Paths:
    """Run a fresh filter to its end and back. Abilities are measured from their mean weighted by `origin`."""
    design = forward.design
    corrections, predicted, filtered = [], [], []
    for step in forward.predictions():
        touched = design.touched[step]
        moved = touched >= design.states.abilities.start
        predicted.append((forward.mean[touched] - moved * (origin @ forward.mean), forward.covariance @ origin))
        corrections.append(forward.correct(step))
        filtered.append(forward.mean[touched] - moved * (origin @ forward.mean))

    smoother, smoothed, variances = Smoother(forward), [], []
    for step in smoother.steps(corrections):
        touched, (mean, origin_column) = design.touched[step], predicted[step]
        moved = touched >= design.states.abilities.start
        columns = corrections[step].columns - np.outer(moved, origin_column)
        prior = columns[np.arange(len(touched)), touched] - moved * (columns @ origin)
        smoothed.append(mean + columns @ smoother.pull)
        variances.append(np.maximum(prior - np.einsum("ij,ij->i", columns @ smoother.information, columns), 0.0))

    steps = np.repeat(np.arange(len(design.touched)), [len(touched) for touched in design.touched])
    pieces = (design.touched, filtered, smoothed[::-1], variances[::-1])
    return Paths(steps, *(np.concatenate([np.zeros(0, np.int64), *each]) for each in pieces))
