"""Equation 9 is one Newton step from the prior mean. This iterates it where it goes well past the posterior mode.

That happens when a player does far better or worse than was thought possible: the likelihood is nearly flat at the
prior mean, and steep where the step lands. A row keeps sums and not games, so the opponents are stood in for by two,
whose strengths and shares of the games give the same mean, variance and skew of the player's lead (Gauss quadrature).
"""

import math
from typing import NamedTuple

import numpy as np

from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline.models.shared.response import logistic

HARMLESS = 0.5
"""In posterior deviations. A step that passes the mode by no more is left as the paper has it."""
_MOST_STEPS = 100


class _Opponents(NamedTuple):
    """A period's games as seen in the direction of the step, so that the step is positive."""

    low_log_odds: float
    low_weight: float
    high_log_odds: float
    high_weight: float
    slope: float
    """Of the log-odds in the player's lead."""
    information: float
    """The real games', at the prior mean."""


@kernel_inline
def may_overshoot(row: np.void, prior_variance: float, step: float, amplified: float) -> bool:
    """A cheap test that clears most steps. It rests on `_most_gained`, with eˣ - 1 - x < 0.72 x² for x below 1."""
    lead = amplified * step
    return abs(lead) >= 1.0 or (0.72 * row["information"] * lead * lead) ** 2 * prior_variance > HARMLESS**2


@kernel_no_alloc
def corrected(row: np.void, prior_variance: float, step: float, amplified: float) -> tuple[float, float]:
    """The step, and the games' information, each moved smoothly towards its value at the mode.

    `amplified` is how far the player's lead moves for each unit of their own step, as others move too.
    """
    sign, reach = math.copysign(1.0, step), abs(step)
    opponents, gradient = _opponents(row, sign), sign * (row["won"] - row["expected"])
    at_prior, _ = _expected(opponents, 0.0)
    gained, information = _gained(opponents, amplified * reach, at_prior)
    pull = gained + reach / prior_variance - gradient
    if pull <= 0.0 or pull * pull * prior_variance <= HARMLESS**2:
        return step, row["information"]
    low, high, mode, excess = 0.0, reach, reach, pull
    for _ in range(_MOST_STEPS):
        low, high = (low, mode) if excess > 0.0 else (mode, high)
        newton = excess / (amplified * information + 1.0 / prior_variance)
        if abs(newton) <= 1e-12 * mode:
            break
        # Newton's method can leap to and fro across the steep part, so only its short steps are taken.
        mode = mode - newton if abs(newton) < 0.5 * (high - low) else 0.5 * (low + high)
        gained, information = _gained(opponents, amplified * mode, at_prior)
        excess = gained + mode / prior_variance - gradient
    beyond = math.sqrt((reach - mode) * pull) / HARMLESS - 1.0
    if beyond <= 0.0:
        return step, row["information"]
    kept = 1.0 / (1.0 + 0.5 * beyond * beyond)
    _, information = _expected(opponents, amplified * mode)
    return sign * (mode + kept * (reach - mode)), information + kept * (row["information"] - information)


@kernel_inline
def _opponents(row: np.void, sign: float) -> _Opponents:
    weight = row["weight"]
    mean, square = row["lead"] / weight, row["lead_squared"] / weight
    variance = max(square - mean * mean, 0.0) + 1e-6 * (1.0 + square)
    shift = sign * (row["lead_cubed"] / weight - 3.0 * mean * square + 2.0 * mean**3) / (2.0 * variance)
    radius, slope = math.sqrt(shift * shift + variance), weight / row["count"]
    centre, low_weight = sign * mean + shift, 0.5 * weight * (1.0 + shift / radius)
    # A favourite's chance can round to 1, and the information to 0.
    information = row["information"] + 1e-16 * weight
    low, high = slope * (centre - radius), slope * (centre + radius)
    return _Opponents(low, low_weight, high, weight - low_weight, slope, information)


@kernel_inline
def _expected(opponents: _Opponents, lead: float) -> tuple[float, float]:
    """The expected score had the player led by this much more, and its derivative."""
    low = logistic(opponents.low_log_odds + opponents.slope * lead)
    high = logistic(opponents.high_log_odds + opponents.slope * lead)
    low_score, high_score = opponents.low_weight * low, opponents.high_weight * high
    return low_score + high_score, opponents.slope * (low_score * (1.0 - low) + high_score * (1.0 - high))


@kernel_inline
def _gained(opponents: _Opponents, lead: float, at_prior: float) -> tuple[float, float]:
    """What this much more lead adds to the expected score, and its derivative."""
    expected, information = _expected(opponents, lead)
    most = _most_gained(opponents, lead)
    return (expected - at_prior, information) if expected - at_prior <= most else (most, most + opponents.information)


@kernel_inline
def _most_gained(opponents: _Opponents, lead: float) -> float:
    """The logistic density grows at most e-fold in a unit, which bounds the gain whoever the real opponents were."""
    return opponents.information * math.expm1(min(lead, 500.0))
