"""Glicko-2's new volatility: step 5 of Glickman's "Example of the Glicko-2 system"."""

import math
from typing import NamedTuple

from ladderline.kernels import kernel_inline, kernel_no_alloc

VOLATILITIES = (1e-6, 2.0)
"""No volatility leaves this range. At its top, one idle period makes a player as unknown as a newcomer."""
_LOWEST, _HIGHEST = 2.0 * math.log(VOLATILITIES[0]), 2.0 * math.log(VOLATILITIES[1])
_TOLERANCE = 1e-10
_MOST_STEPS = 60


class Evidence(NamedTuple):
    """One player's period, in Glickman's terms."""

    gradient: float
    """Δ / v."""
    information: float
    """1 / v."""
    variance: float
    """φ²."""


@kernel_no_alloc
def new_drift(drift: float, evidence: Evidence, tau: float) -> float:
    """The volatility squared after a period, from its value before.

    After a great surprise the equation has several roots. The search walks out from the old value, so as to find the
    nearest, and then closes in by the Illinois method. Both parts take a bounded number of steps.
    """
    if not tau or not drift:
        return drift
    start = math.log(drift)
    near, at_near = start, _slope(start, start, evidence, tau)
    far, at_far, stride = near, at_near, math.copysign(min(max(2.0 * abs(at_near), _TOLERANCE), 0.5), at_near)
    for _ in range(_MOST_STEPS):
        near, at_near = far, at_far
        far = min(max(near + stride, _LOWEST), _HIGHEST)
        at_far, stride = _slope(far, start, evidence, tau), 2.0 * stride
        if at_far * at_near <= 0.0:
            break
        if far == near:
            return math.exp(far)
    for _ in range(_MOST_STEPS):
        if abs(far - near) <= _TOLERANCE or abs(at_far) <= 1e-3 * _TOLERANCE:
            break
        between = near + (near - far) * at_near / (at_far - at_near)
        at_between = _slope(between, start, evidence, tau)
        if at_between * at_far <= 0.0:
            near, at_near = far, at_far
        else:
            at_near *= 0.5
        far, at_far = between, at_between
    return math.exp(far)


@kernel_inline
def _slope(x: float, start: float, evidence: Evidence, tau: float) -> float:
    """Glickman's f times τ², written without v, which is infinite where a result was thought certain."""
    drift = math.exp(x)
    spread = 1.0 + evidence.information * (evidence.variance + drift)
    surprise = evidence.gradient**2 - evidence.information * spread
    return tau * tau * drift * surprise / (2.0 * spread * spread) - (x - start)
