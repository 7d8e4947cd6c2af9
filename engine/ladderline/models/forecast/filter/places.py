"""What a side's place in a ranked game says about its strength, in time linear in the field.

Sides finish in order of performance. A performance is the side's strength plus noise or, with some chance, a lapse: a
crash or an early exit, which lands far below the field's mean whatever the strength. Let F be the distribution of the
other sides' performances, pooled. A side that performs x finishes ahead of b sides and behind a with a likelihood of
F(x)^b (1 - F(x))^a. This is integrated over x at five points, found by inverting a table of the whole field's F.
Tied sides share a range of places, of which all that is used is its mean and variance, so their order cannot matter.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline.models.shared.response import logistic

SIDE = np.dtype(
    [
        (name, "f8")
        for name in (
            *("rank", "strength", "variance", "lapse"),  # given
            *("scale", "slope", "curvature", "lapsed"),  # found; `lapsed` is the chance that this was a lapse
        )
    ]
)
_ROW = np.dtype([("log_odds", "f8"), ("steepness", "f8")])
"""The log-odds of F at a point of the table, and their derivative."""
_POINT = np.dtype([(name, "f8") for name in ("performance", "share_below", "weight", "lapses_below")])
_MOST_ROWS = 256
_NODES, _GAUSS_WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_WEIGHTS = _GAUSS_WEIGHTS * np.exp(_NODES**2 / 2)
_LEAST_TRUST = 0.05
"""It lets a rating that is far too high, as from a wrong seed, still be put right."""
_LARGEST_SLOPE = 3.0
"""In scales. It is that of a performance more than five deviations from what was expected."""
_TINY = 1e-9


class Scratch(NamedTuple):
    table: np.ndarray
    points: np.ndarray

    @classmethod
    def new(cls) -> "Scratch":
        return cls(np.zeros(_MOST_ROWS, _ROW), np.zeros(len(_NODES), _POINT))


class _Span(NamedTuple):
    """Where the table lies."""

    lowest: float
    step: float
    rows: int
    lapse_centre: float


class _Place(NamedTuple):
    """The exponents of the likelihood, and the share of performances below the place."""

    beaten: float
    ahead: float
    share: float


@kernel_inline
def noise_log_odds(z: float, terms: Any) -> tuple[float, float]:
    """The log-odds that the noise is below z scales, and their derivative.

    With no terms the noise is logistic. With `field_thin_tails` at 0.017 it is very nearly normal.
    """
    root = math.sqrt(1 + z * z)
    log_odds = z * (1 + terms.field_thin_tails * z * z) + terms.field_skew * (root - 1)
    return min(max(log_odds, -30.0), 30.0), 1 + 3 * terms.field_thin_tails * z * z + terms.field_skew * z / root


@kernel_no_alloc
def weigh_places(sides: np.ndarray, terms: Any, scratch: Scratch) -> None:
    """Find the log-likelihood's slope and curvature in each side's strength. `sides` is sorted by rank."""
    span, count, first = _tabulate(sides, terms, scratch.table), len(sides), 0
    slopes, curvatures = 0.0, _TINY
    for last in range(1, count + 1):
        if last == count or sides[last].rank != sides[first].rank:
            place = _place(count - last, last - first, count)
            _choose_points(place, span, terms, scratch)
            for side in range(first, last):
                _weigh_side(sides[side], place, count, terms, scratch.points)
                slopes, curvatures = slopes + sides[side].slope, curvatures + sides[side].curvature
            first = last
    # Raising all strengths together changes nothing, so the exact slopes add up to zero.
    for each in sides:
        largest = _LARGEST_SLOPE / each.scale
        each.slope = min(max(each.slope - slopes * each.curvature / curvatures, -largest), largest)


@kernel_inline
def _tabulate(sides: np.ndarray, terms: Any, table: np.ndarray) -> _Span:
    count, mean, lapses, lowest, highest = len(sides), 0.0, 0.0, math.inf, -math.inf
    for side in sides:
        side.scale = math.sqrt(terms.field_noise**2 + side.variance * 3 / math.pi**2)
        lowest, highest = min(lowest, side.strength - 4 * side.scale), max(highest, side.strength + 4 * side.scale)
        mean, lapses = mean + side.strength / count, lapses + side.lapse
    centre, width = mean - terms.field_lapse_depth, terms.field_lapse_noise
    lowest = min(lowest, centre - 3 * width)
    step = max(terms.field_noise, (highest - lowest) / (len(table) - 2))
    rows = min(int((highest - lowest) / step) + 2, len(table))
    for row in range(rows):
        performance = lowest + row * step
        chance = logistic((performance - centre) / width)
        below, density = lapses * chance, lapses * chance * (1 - chance) / width
        for side in sides:
            log_odds, steepness = noise_log_odds((performance - side.strength) / side.scale, terms)
            chance = logistic(log_odds)
            below += (1 - side.lapse) * chance
            density += (1 - side.lapse) * chance * (1 - chance) * steepness / side.scale
        above = max(count - below, 0.0) + _TINY
        table[row].log_odds = math.log((below + _TINY) / above)
        table[row].steepness = density * count / ((below + _TINY) * above) + 1e-6
    return _Span(lowest, step, rows, centre)


@kernel_inline
def _place(beaten: int, tied: int, count: int) -> _Place:
    """F at the k-th lowest of n performances follows Beta(k, n + 1 - k). A tie gets the Beta of the same moments."""
    share = (beaten + (tied + 1) / 2) / (count + 1)
    variance = (share * (1 - share) + (tied * tied - 1) / (12 * (count + 1))) / (count + 2)
    total = share * (1 - share) / variance - 1
    return _Place(share * total - 1, (1 - share) * total - 1, share)


@kernel_inline
def _choose_points(place: _Place, span: _Span, terms: Any, scratch: Scratch) -> None:
    """Gauss-Hermite points in the log-odds of F, a little wider apart where the Beta is skewed."""
    table, low, high = scratch.table, place.beaten + 1, place.ahead + 1
    middle, spread = math.log(low / high), math.sqrt(1 / low + 1 / high) * (1 + 0.15 / min(low, high))
    row = 0
    for node in range(len(_NODES)):
        log_odds, point = middle + spread * _NODES[node], scratch.points[node]
        while row < span.rows - 2 and table[row + 1].log_odds < log_odds:
            row += 1
        along = (log_odds - table[row].log_odds) / max(table[row + 1].log_odds - table[row].log_odds, _TINY)
        point.performance = span.lowest + span.step * (row + min(max(along, -5.0), 6.0))
        along = min(max(along, 0.0), 1.0)
        point.weight = _WEIGHTS[node] / ((1 - along) * table[row].steepness + along * table[row + 1].steepness)
        point.share_below = logistic(log_odds)
        point.lapses_below = logistic((point.performance - span.lapse_centre) / terms.field_lapse_noise)


@kernel_inline
def _weigh_side(side: Any, place: _Place, count: int, terms: Any, points: np.ndarray) -> None:
    usual, lapsed, first_moment, second_moment = 1e-300, 0.0, 0.0, 0.0
    for point in points:
        z = (point.performance - side.strength) / side.scale
        log_odds, steepness = noise_log_odds(z, terms)
        chance = logistic(log_odds)
        others = (count * point.share_below - (1 - side.lapse) * chance - side.lapse * point.lapses_below) / (count - 1)
        others = min(max(others, _TINY), 1 - _TINY)
        log_likelihood = place.beaten * math.log(others / place.share)
        log_likelihood += place.ahead * math.log((1 - others) / (1 - place.share))
        weight = point.weight * math.exp(log_likelihood)
        lapsed += weight * side.lapse * point.lapses_below * (1 - point.lapses_below) / terms.field_lapse_noise
        weight *= (1 - side.lapse) * chance * (1 - chance) * steepness / side.scale
        slope, curvature = _density_slopes(z, chance, steepness, terms)
        usual += weight
        first_moment += weight * slope
        second_moment += weight * (curvature - slope**2)
    side.lapsed = lapsed / (lapsed + usual)
    trust, slope = 1 - side.lapsed * (1 - _LEAST_TRUST), first_moment / usual
    side.slope = trust * slope / side.scale
    side.curvature = trust * max(second_moment / usual + slope**2, 0.01) / side.scale**2


@kernel_inline
def _density_slopes(z: float, chance: float, steepness: float, terms: Any) -> tuple[float, float]:
    """The derivative of the noise's log-density in its centre, and minus the second, both held to the normal's."""
    inverse = 1 / (1 + z * z)
    skew = terms.field_skew * inverse * math.sqrt(inverse)
    bend, twist = 6 * terms.field_thin_tails * z + skew, 6 * terms.field_thin_tails - 3 * z * skew * inverse
    slope = (2 * chance - 1) * steepness - bend / steepness
    curvature = 2 * chance * (1 - chance) * steepness**2 + (2 * chance - 1) * bend
    curvature += (bend / steepness) ** 2 - twist / steepness
    largest = min(1 + 0.3 * abs(z), _LARGEST_SLOPE)
    return min(max(slope, -largest), largest), min(curvature, 0.6)
