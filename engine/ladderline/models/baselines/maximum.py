"""The exact maximum of a weighted Bradley-Terry posterior, by Newton's method with conjugate gradients."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import expit

from ladderline.errors import ConvergenceError
from ladderline.models.baselines.table import Table

_MOST_STEPS = 200
_TOLERANCE = 1e-6
_LONGEST_STEP = 2.0
_SMALLEST_PRECISION = 1e-9


class Prior(NamedTuple):
    """A normal prior for a player whose precision is not zero; for the others, virtual games against zero."""

    mean: np.ndarray
    precision: np.ndarray
    games: float
    """Virtual wins, and as many losses."""


class Posterior:
    def __init__(self, table: Table, weights: np.ndarray, prior: Prior) -> None:
        self._table, self._weights, self._prior = table, weights, prior
        self._design = sparse.csr_array((table.weight, table.player, table.start), (len(weights), len(prior.mean)))
        self._squares = sparse.csr_array((table.weight**2, table.player, table.start), self._design.shape)
        self._virtual = prior.games * (prior.precision == 0)

    def height(self, ratings: np.ndarray) -> float:
        differences = self._design @ ratings + self._table.offset
        played = self._weights @ (self._table.score * differences - np.logaddexp(0.0, differences))
        virtual = self._virtual @ (ratings - 2.0 * np.logaddexp(0.0, ratings))
        return float(played + virtual - 0.5 * self._prior.precision @ (ratings - self._prior.mean) ** 2)

    def slopes(self, ratings: np.ndarray) -> tuple[np.ndarray, LinearOperator, np.ndarray]:
        """The gradient, minus the Hessian, and that matrix's diagonal."""
        design, prior = self._design, self._prior
        expected, own = expit(design @ ratings + self._table.offset), expit(ratings)
        gradient = design.T @ (self._weights * (self._table.score - expected))
        gradient += self._virtual * (1.0 - 2.0 * own) - prior.precision * (ratings - prior.mean)
        by_game = self._weights * expected * (1.0 - expected)
        by_player = 2.0 * self._virtual * own * (1.0 - own) + prior.precision + _SMALLEST_PRECISION
        curvature = LinearOperator(
            (len(ratings),) * 2, lambda step: design.T @ (by_game * (design @ step)) + by_player * step, dtype=float
        )
        return gradient, curvature, self._squares.T @ by_game + by_player


def maximise(table: Table, weights: np.ndarray, prior: Prior) -> tuple[np.ndarray, np.ndarray]:
    """The ratings, and each one's precision with the others held fixed."""
    posterior, ratings = Posterior(table, weights, prior), prior.mean.copy()
    for _ in range(_MOST_STEPS):
        gradient, curvature, diagonal = posterior.slopes(ratings)
        step, _ = cg(curvature, gradient, rtol=1e-3, M=sparse.diags_array(1.0 / diagonal))
        longest = np.abs(step).max(initial=0.0)
        if longest < _TOLERANCE or gradient @ step < _TOLERANCE**2:
            return ratings + step, diagonal
        step *= min(1.0, _LONGEST_STEP / longest)
        # Near the maximum a gain is smaller than the rounding error of the height.
        lowest = (1.0 + 1e-12) * posterior.height(ratings)
        while posterior.height(ratings + step) < lowest:
            step /= 2.0
        ratings += step
    raise ConvergenceError(f"the static ratings did not converge in {_MOST_STEPS} Newton steps")
