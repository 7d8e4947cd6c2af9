"""Newton's method on the whole history at once, with each step found by preconditioned conjugate gradients.

The paper sweeps player by player, which takes hundreds of sweeps to carry news across a large pool.
"""

import math

import numpy as np

from ladderline.errors import ConvergenceError
from ladderline.kernels import kernel_no_alloc
from ladderline.models.whr.posterior import Posterior
from ladderline.scale import ELO

TOLERANCE = 0.005 / ELO
"""The fit ends with a step that moves nothing by more than this. What remains after it is far smaller."""
MOST_STEPS = 300
_MOST_PRODUCTS = 400
_MOST_HALVINGS = 50
_ROUNDING = 1e-11


def maximise(posterior: Posterior, x: np.ndarray, tolerance: float = TOLERANCE) -> np.ndarray:
    """The maximum, from the start x, which is overwritten. The posterior is left linearised there."""
    gradient, step, trial = (np.zeros(len(x)) for _ in range(3))
    value, size = posterior.linearise(x, gradient), math.inf
    for _ in range(MOST_STEPS):
        # Far from the maximum the quadratic model is poor, and solving it closely is wasted.
        solved = _newton_step(posterior, gradient, step, trial, accuracy=0.1 if size > 0.3 else 0.02)
        size = max(step.max(), -step.min())
        for halvings in range(_MOST_HALVINGS):
            posterior.move(x, step, 0.5**halvings, trial)
            reached = posterior.linearise(trial, gradient)
            if reached >= value - _ROUNDING * abs(value):
                break
        else:
            raise ConvergenceError("the WHR fit did not converge: no step improves it")
        x, trial, value = trial, x, reached
        if solved and size < tolerance:
            return x
    raise ConvergenceError(
        f"the WHR fit did not converge in {MOST_STEPS} steps: the last moved a rating by {ELO * size:.3g} points"
    )


def _newton_step(
    posterior: Posterior, residual: np.ndarray, step: np.ndarray, scratch: np.ndarray, accuracy: float
) -> bool:
    """Solve for `step` until the residual, which starts as the gradient, has shrunk by `accuracy`. Says if it did."""

    def dot(a: np.ndarray, b: np.ndarray) -> float:
        return sum(posterior.threads.run(_dot, posterior.blocks, a, b))

    def combine(keep: float, out: np.ndarray, add: float, other: np.ndarray) -> None:
        posterior.threads.run(_combine, posterior.blocks, keep, out, add, other)

    direction = np.zeros(len(step))
    step[:] = 0.0
    posterior.precondition(residual, direction)
    left = dot(residual, direction)
    enough = max(accuracy**2 * left, 1e-24)
    for _ in range(_MOST_PRODUCTS):
        if left <= enough:
            return True
        posterior.multiply(direction, scratch)
        curvature = dot(direction, scratch)
        if curvature <= 0.0:
            # Only outliers bend the posterior upwards. What was found so far still leads uphill, and so does this.
            combine(1.0, step, 1.0, direction)
            return False
        combine(1.0, step, left / curvature, direction)
        combine(1.0, residual, -left / curvature, scratch)
        posterior.precondition(residual, scratch)
        before, left = left, dot(residual, scratch)
        combine(left / before, direction, 1.0, scratch)
    return False


@kernel_no_alloc
def _dot(first: int, last: int, a: np.ndarray, b: np.ndarray) -> float:
    """Unlike BLAS, this adds in one order on every machine. With four sums, no addition waits for the one before."""
    a, b = a[first:last], b[first:last]
    one = two = three = four = 0.0
    for block in range(len(a) // 4):
        one += a[4 * block] * b[4 * block]
        two += a[4 * block + 1] * b[4 * block + 1]
        three += a[4 * block + 2] * b[4 * block + 2]
        four += a[4 * block + 3] * b[4 * block + 3]
    for index in range(len(a) // 4 * 4, len(a)):
        one += a[index] * b[index]
    return one + two + three + four


@kernel_no_alloc
def _combine(first: int, last: int, keep: float, out: np.ndarray, add: float, other: np.ndarray) -> None:
    out, other = out[first:last], other[first:last]
    for index in range(len(out)):
        out[index] = keep * out[index] + add * other[index]
