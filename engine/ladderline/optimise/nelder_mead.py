"""The Nelder–Mead search by which Glickman fits his variances (section 4)."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.optimize import minimize

from ladderline.errors import ConvergenceError

_FIRST_STEP = 0.5
_TOLERANCE = 2e-3
_MOST_EVALUATIONS = 600


def minimise_positive(
    loss: Callable[[dict[str, float]], float], start: Mapping[str, float], bounds: Mapping[str, tuple[float, float]]
) -> dict[str, float]:
    """The positive values, each within its bounds, that minimise `loss`. The search runs on their logarithms."""
    names = list(start)
    lowest, highest = np.log([bounds[name] for name in names]).T

    def values(point: np.ndarray) -> dict[str, float]:
        return {name: float(np.clip(np.exp(x), *bounds[name])) for name, x in zip(names, point, strict=True)}

    # A slope outside the bounds leads the simplex back; clipping its corners would flatten it against them.
    def penalised(point: np.ndarray) -> float:
        return loss(values(point)) + float(np.square(point - point.clip(lowest, highest)).sum())

    first = np.log([np.clip(start[name], *bounds[name]) for name in names])
    simplex = np.vstack((first, first - _FIRST_STEP * np.eye(len(names))))
    options = {"initial_simplex": simplex, "xatol": _TOLERANCE, "fatol": np.inf, "maxfev": _MOST_EVALUATIONS}
    found = minimize(penalised, first, method="Nelder-Mead", options=options)
    if not found.success or not np.isfinite(found.fun):
        raise ConvergenceError(f"the search for {' and '.join(names)} did not converge in {found.nfev} evaluations")
    return values(found.x)
