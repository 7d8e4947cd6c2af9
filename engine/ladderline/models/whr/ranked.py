"""Work across ranked games: the value, gradient and Hessian of the weighted pairs that `shared/sides.py` describes.

A field's log-likelihood is linear in the scores, less a sum over its pairs that the result does not enter:

    weight * (Σ (n - 1) (score[i] - 1/2) value[i]  -  Σ over i < j of log 2 cosh((value[i] - value[j]) / 2))

For a large field the second sum is taken on the grid of `shared/opponents.py`. Its gradient is then the exact one of
that approximation, so that Newton's line search still works at the last step.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ladderline.games.table import Games
from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline.models.shared.opponents import GRID_POINTS, MOST_EXACT, SPACING, bounded, grid_place, grid_span, spline
from ladderline.models.shared.sides import Comparisons

_LOG_COSH, _CURVATURE = 0, 1
_MASS, _FELT, _BENT = 0, 1, 2
_REACH = 100
"""In grid points. Further apart, a pair's log 2 cosh is half its distance and has no curvature, to 1e-10."""


class Ranked(NamedTuple):
    comparisons: Comparisons
    """With nodes for members."""
    value: np.ndarray
    """By side, as `linearise` last found it; for a small field, its exponential."""
    bend: np.ndarray
    """By side of a large field: the curvature of its pairs before weighting, that with itself among them."""
    by_distance: np.ndarray
    """A pair's log 2 cosh less half its distance, and its curvature, from -_REACH to _REACH grid points apart."""

    @classmethod
    def of(cls, games: Games, nodes: np.ndarray) -> "Ranked":
        """From ranked games alone, and the node of each entry."""
        comparisons = Comparisons.of(games)._replace(members=nodes)
        half = np.arange(-_REACH - 2, _REACH + 3) * (SPACING / 2.0)
        table = np.array((np.logaddexp(half, -half), expit(2.0 * half) * expit(-2.0 * half)))
        for _ in range(2):
            # As `sharpen` does, for each of the two sides that splines have spread.
            table = table[:, 1:-1] - np.diff(table, 2) / 6.0
        table[_LOG_COSH] -= np.abs(half[2:-2])
        return cls(comparisons, np.empty(len(comparisons.score)), np.empty(len(comparisons.score)), table)


class Room(NamedTuple):
    """For the work on one game at a time."""

    by_side: np.ndarray
    grid: np.ndarray

    @classmethod
    def of(cls, most_sides: int) -> "Room":
        return cls(np.empty((3, most_sides)), np.empty((3, GRID_POINTS)))


@kernel_no_alloc
def linearise(first: int, last: int, games: Ranked, point: tuple, out: tuple, room: Room) -> tuple[float, float, float]:
    """The log-likelihood at `point` (ratings, outnumbering), and its gradient and curvature in outnumbering.

    `out` gains the nodes' gradients and curvatures.
    """
    first_side, first_entry, nodes, coefficient, score, size, weight = games.comparisons
    (x, worth), (gradient, diagonal) = point, out
    excess, bend = room.by_side[1], room.by_side[2]
    total = worth_gradient = worth_curvature = 0.0
    for game in range(first, last):
        low, count = first_side[game], first_side[game + 1] - first_side[game]
        values = games.value[low : low + count]
        _side_values(games.comparisons, low, x, worth, values)
        linear = mean_size = 0.0
        for side in range(count):
            values[side] = bounded(values[side])
            linear += (count - 1) * (score[low + side] - 0.5) * values[side]
            mean_size += size[low + side] / count
        if count <= MOST_EXACT:
            paired = _linearise_pairs(values, excess, bend)
        else:
            paired = _linearise_grid(values, games.by_distance, games.bend[low : low + count], room)
        total += weight[game] * (linear - paired)
        for side in range(count):
            slope = weight[game] * ((count - 1) * (score[low + side] - 0.5) - excess[side])
            curvature = weight[game] * bend[side]
            worth_gradient += size[low + side] * slope
            worth_curvature += (size[low + side] - mean_size) ** 2 * curvature
            for entry in range(first_entry[low + side], first_entry[low + side + 1]):
                gradient[nodes[entry]] += coefficient[entry] * slope
                diagonal[nodes[entry]] += coefficient[entry] ** 2 * curvature
    return total, worth_gradient, worth_curvature


@kernel_no_alloc
def multiply(first: int, last: int, games: Ranked, step: tuple, out: np.ndarray, room: Room) -> float:
    """Add minus the Hessian times a step in (ratings, outnumbering). Returns the product's part for outnumbering."""
    first_side, first_entry, nodes, coefficient, _, size, weight = games.comparisons
    (x, worth), pulls, worth_pull = step, room.by_side[1], 0.0
    for game in range(first, last):
        low, count = first_side[game], first_side[game + 1] - first_side[game]
        values, moves = games.value[low : low + count], room.by_side[0][:count]
        _side_values(games.comparisons, low, x, worth, moves)
        if count <= MOST_EXACT:
            _multiply_pairs(values, moves, pulls)
        else:
            _multiply_grid(values, games.by_distance, games.bend[low : low + count], room)
        for side in range(count):
            pull = weight[game] * pulls[side]
            worth_pull += size[low + side] * pull
            for entry in range(first_entry[low + side], first_entry[low + side + 1]):
                out[nodes[entry]] += coefficient[entry] * pull
    return worth_pull


@kernel_inline
def _side_values(comparisons: Comparisons, low: int, x: np.ndarray, worth: float, values: np.ndarray) -> None:
    for side in range(len(values)):
        value = worth * comparisons.size[low + side]
        for entry in range(comparisons.first_entry[low + side], comparisons.first_entry[low + side + 1]):
            value += comparisons.coefficient[entry] * x[comparisons.members[entry]]
        values[side] = value


@kernel_inline
def _linearise_pairs(values: np.ndarray, excess: np.ndarray, bend: np.ndarray) -> float:
    """The sum over pairs; each side's expected wins beyond half, and their derivative. Exponentiates `values`."""
    total = 0.0
    for side in range(len(values)):
        total -= 0.5 * (len(values) - 1) * values[side]
        values[side], excess[side], bend[side] = math.exp(values[side]), 0.0, 0.0
    for one in range(1, len(values)):
        strength, own_excess, own_bend, product = values[one], 0.0, 0.0, 1.0
        for other in range(one):
            both = strength + values[other]
            ahead, behind = strength / both, values[other] / both
            own_excess += ahead - 0.5
            excess[other] += behind - 0.5
            own_bend += ahead * behind
            bend[other] += ahead * behind
            # One logarithm serves many pairs, so long as their product stays in range.
            product *= both
            if not 1e-150 < product < 1e150:
                total, product = total + math.log(product), 1.0
        total, excess[one], bend[one] = total + math.log(product), own_excess, own_bend
    return total


@kernel_inline
def _multiply_pairs(strengths: np.ndarray, moves: np.ndarray, pulls: np.ndarray) -> None:
    """Each pair is taken twice, once for each side. No sum then waits for another, and several are done at once."""
    for side in range(len(strengths)):
        pulls[side] = 0.0
    for other in range(len(strengths)):
        strength, move = strengths[other], moves[other]
        for side in range(len(strengths)):
            both = strength + strengths[side]
            pulls[side] += strength * strengths[side] / (both * both) * (moves[side] - move)


@kernel_no_alloc
def _linearise_grid(values: np.ndarray, by_distance: np.ndarray, whole_bend: np.ndarray, room: Room) -> float:
    """As `_linearise_pairs`, into rows 1 and 2 of `room.by_side`."""
    ones, excess, bend = room.by_side[0], room.by_side[1], room.by_side[2]
    mass, felt, bent = room.grid[_MASS], room.grid[_FELT], room.grid[_BENT]
    for side in range(len(values)):
        ones[side] = 1.0
    origin, points = _spread(values, ones, mass)
    _convolve(mass, by_distance[_LOG_COSH], points, felt)
    _add_half_distances(mass, points, felt)
    _convolve(mass, by_distance[_CURVATURE], points, bent)
    total = 0.0
    for side in range(len(values)):
        first, past = grid_place(values[side], origin)
        parts, slopes = spline(past), _spline_slopes(past)
        excess[side] = whole_bend[side] = bend[side] = 0.0
        for point in range(4):
            by_others, own_bend = felt[first + point], 0.0
            for own in range(4):
                by_others -= parts[own] * (
                    by_distance[_LOG_COSH, _REACH + point - own] + 0.5 * SPACING * abs(point - own)
                )
                own_bend += parts[own] * by_distance[_CURVATURE, _REACH + point - own]
            total += 0.5 * parts[point] * by_others
            excess[side] += slopes[point] * by_others / SPACING
            whole_bend[side] += parts[point] * bent[first + point]
            bend[side] += parts[point] * max(bent[first + point] - own_bend, 0.0)
    return total


@kernel_no_alloc
def _multiply_grid(values: np.ndarray, by_distance: np.ndarray, whole_bend: np.ndarray, room: Room) -> None:
    """As `_multiply_pairs`, from row 0 of `room.by_side` into row 1."""
    moves, pulls, mass, bent = room.by_side[0], room.by_side[1], room.grid[_MASS], room.grid[_BENT]
    origin, points = _spread(values, moves, mass)
    _convolve(mass, by_distance[_CURVATURE], points, bent)
    for side in range(len(values)):
        first, past = grid_place(values[side], origin)
        parts, pull = spline(past), whole_bend[side] * moves[side]
        for point in range(4):
            pull -= parts[point] * bent[first + point]
        pulls[side] = pull


@kernel_inline
def _spread(values: np.ndarray, amounts: np.ndarray, mass: np.ndarray) -> tuple[int, int]:
    """Put an amount at each value on the grid. Returns its span."""
    origin, points = grid_span(values)
    for point in range(points):
        mass[point] = 0.0
    for side in range(len(values)):
        first, past = grid_place(values[side], origin)
        parts = spline(past)
        for point in range(4):
            mass[first + point] += parts[point] * amounts[side]
    return origin, points


@kernel_inline
def _convolve(mass: np.ndarray, by_distance: np.ndarray, points: int, out: np.ndarray) -> None:
    for point in range(points):
        out[point] = 0.0
    for source in range(points):
        if mass[source]:
            first, last, amount = max(source - _REACH, 0), min(source + _REACH + 1, points), mass[source]
            near, table = out[first:last], by_distance[first - source + _REACH :]
            for point in range(len(near)):
                near[point] += amount * table[point]


@kernel_inline
def _add_half_distances(mass: np.ndarray, points: int, out: np.ndarray) -> None:
    """Add to each point half its distance from all the mass: by running sums, from below and from above."""
    below = above = from_below = from_above = 0.0
    for low in range(points):
        high = points - 1 - low
        out[low] += from_below
        out[high] += from_above
        below, above = below + mass[low], above + mass[high]
        from_below, from_above = from_below + 0.5 * SPACING * below, from_above + 0.5 * SPACING * above


@kernel_inline
def _spline_slopes(past: float) -> tuple[float, float, float, float]:
    short = 1.0 - past
    return -0.5 * short * short, past * (1.5 * past - 2.0), short * (2.0 - 1.5 * short), 0.5 * past * past
