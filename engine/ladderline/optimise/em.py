"""EM for the variance of a random walk, in its fixed-point form.

Plain EM sets w² to the mean of (Δr² + Var Δr) / Δt. With daily ratings nearly all of that is the prior's own variance
handed back, so it crawls. Moving that part to the other side keeps the solution and leaves

    w² = Σ Δr² / Δt  ÷  Σ (1 - Var Δr / (w² Δt)),

which is solved here by secant steps on log w².
"""

import math
from collections.abc import Callable

from ladderline.errors import ConvergenceError

_PRIOR_CHANGES = 0.1
"""The usual value counts as this many observed changes, which settles w² when the games say next to nothing."""
_TOLERANCE = 0.01
_LONGEST_STEP = math.log(8.0)
_MOST_STEPS = 40


def em_step(squares: float, determined: float, w2: float, usual: float) -> float:
    """The change of log w² that the equation asks for, given its two sums at `w2`."""
    return math.log((squares + _PRIOR_CHANGES * usual) / (determined + _PRIOR_CHANGES) / w2)


def fit_drift(
    expectations: Callable[[float], tuple[float, float]], start: float, usual: float, bounds: tuple[float, float]
) -> float:
    """The w² that reproduces itself. `expectations(w2)` fits the ratings and returns the two sums above."""

    def excess(position: float) -> float:
        return em_step(*expectations(math.exp(position)), math.exp(position), usual)

    lowest, highest = map(math.log, bounds)
    position = math.log(min(max(start, bounds[0]), bounds[1]))
    error, slope = excess(position), -0.5
    below, above = -math.inf, math.inf
    for _ in range(_MOST_STEPS):
        below, above = (position, above) if error > 0.0 else (below, position)
        step = min(max(-error / min(slope, -1e-3), -_LONGEST_STEP), _LONGEST_STEP)
        target = position + step if below <= position + step <= above else (below + above) / 2.0
        target = min(max(target, lowest), highest)
        if abs(target - position) < _TOLERANCE * (1.0 if above - below < math.inf else 0.2):
            return min(max(math.exp(target), bounds[0]), bounds[1])
        reached = excess(target)
        position, error, slope = target, reached, (reached - error) / (target - position)
    raise ConvergenceError(f"EM for w2 did not converge in {_MOST_STEPS} steps: it stands at {math.exp(position):.4g}")
