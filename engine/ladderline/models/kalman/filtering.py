"""The generalised Kalman filter (section 4.1, steps 1 to 3), with the full covariance.

A step's games inform only the m states that they touch, so the correction is of rank m and costs n² m, not n³. The
covariance is never inverted, and may be singular.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from ladderline.errors import ConvergenceError
from ladderline.models.kalman.design import Design
from ladderline.models.kalman.scoring import score
from ladderline.models.kalman.transition import Transition

_LONGEST_SINGLE_STEP = 0.75
_MOST_SCORING_STEPS = 500
_MOST_HALVINGS = 60
_SMALLEST_GAIN = 1e-9


class Hyperparameters(NamedTuple):
    """ξ₀ and the diagonals of Q₀ and Q, by state."""

    mean: np.ndarray
    variance: np.ndarray
    drift: np.ndarray


class Correction(NamedTuple):
    """With K the touched columns of the predicted covariance, the mean gains K u and the covariance loses K W K'."""

    columns: np.ndarray
    """K', a row for each touched state."""
    pull: np.ndarray
    """u"""
    weight: np.ndarray
    """W"""


class Filter:
    """The mean and covariance of all states, moved forward in place."""

    def __init__(self, design: Design, transition: Transition, hyperparameters: Hyperparameters) -> None:
        self.design, self.transition, self.hyperparameters = design, transition, hyperparameters
        self.mean = hyperparameters.mean.copy()
        self.covariance = np.diag(hyperparameters.variance)

    def predictions(self) -> Iterator[int]:
        """Predict each step and yield its number. The caller corrects it before asking for the next."""
        for step in range(len(self.design.periods)):
            self.transition.predict(self.transition.gap(step), self.hyperparameters.drift, self.mean, self.covariance)
            yield step

    def correct(self, step: int) -> Correction:
        touched = self.design.touched[step]
        columns = self.covariance[touched]
        pull, weight = self._scoring(step, self.mean[touched], columns[:, touched])
        self.mean += pull @ columns
        # The transpose is in Fortran's order, so BLAS writes into it instead of making a copy of n² numbers.
        blas.dgemm(-1.0, columns.T, (weight @ columns).T, 1.0, self.covariance.T, trans_b=True, overwrite_c=True)
        return Correction(columns, pull, weight)

    def _scoring(self, step: int, mean: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The paper's one step of Fisher scoring. A long one may have overshot, so then go on to the mode."""
        first, last = self.design.first_game[step : step + 2]
        score_at = partial(score, self.design.states.categories, self.design.rows, first, last)
        height, gradient, information = score_at(mean)
        target, weight = _solve(covariance, information, gradient)
        if np.abs(covariance @ target).max() <= _LONGEST_SINGLE_STEP:
            return target, weight
        pull = np.zeros(len(mean))
        for _ in range(_MOST_SCORING_STEPS):
            for _ in range(_MOST_HALVINGS):
                move = covariance @ target
                likelihood, gradient, information = score_at(mean + move)
                gain = likelihood - 0.5 * target @ move - height
                if gain >= 0.0:
                    break
                target = 0.5 * (target + pull)
            else:
                return pull, weight
            pull, height = target, height + gain
            target, weight = _solve(covariance, information, gradient + information @ move)
            if gain <= _SMALLEST_GAIN * (1.0 - height):
                return pull, weight
        raise ConvergenceError(f"the Kalman filter did not converge in {_MOST_SCORING_STEPS} scoring steps of a period")


def _solve(covariance: np.ndarray, information: np.ndarray, gradient: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """u = (I + R V)⁻¹ r and W = (I + R V)⁻¹ R, which give the paper's (V⁻¹ + R)⁻¹ by Woodbury's identity."""
    system = information @ covariance
    system.flat[:: len(system) + 1] += 1.0
    factors, pivots, pull, failed = lapack.dgesv(system, gradient)
    if failed or not np.isfinite(pull).all():
        raise ConvergenceError("the Kalman filter did not converge: its variances are too large to compute with")
    weight, _ = lapack.dgetrs(factors, pivots, information)
    return pull, 0.5 * (weight + weight.T)
