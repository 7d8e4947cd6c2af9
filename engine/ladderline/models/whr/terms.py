"""Work across games: the likelihood's value, gradient and Hessian (Coulom's appendix A.1, for any response and teams).

Every kernel here takes one piece of games, `first:last`, and adds to the nodes of those games. What it finds for the
unknowns that all games share, it returns in arrays of its own.
"""

from typing import NamedTuple

import numpy as np

from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline.models.shared.categories import likelihood

NEAR_GRADIENT, FAR_GRADIENT, NEAR_CURVATURE, FAR_CURVATURE, TRUST = range(5)


class Terms(NamedTuple):
    sides: np.ndarray
    """As in the game table, or empty when every side is one player."""
    entries: np.ndarray
    category: np.ndarray
    offset: np.ndarray
    columns: np.ndarray
    curvature: np.ndarray
    """Games by 2: at the near and at the far cut, as `linearise` last found them."""


class Sums(NamedTuple):
    by_category: np.ndarray
    by_effect: np.ndarray


@kernel_inline
def _team_difference(sides: np.ndarray, entries: np.ndarray, game: int, x: np.ndarray) -> float:
    first, middle, last = sides[2 * game], sides[2 * game + 1], sides[2 * game + 2]
    a = b = 0.0
    for entry in range(first, middle):
        a += x[entries[entry]]
    for entry in range(middle, last):
        b += x[entries[entry]]
    return a / (middle - first) - b / (last - middle)


@kernel_no_alloc
def linearise(first: int, last: int, terms: Terms, table: np.ndarray, point: tuple, out: tuple, sums: Sums) -> float:
    """The log-likelihood at `point` (ratings, effects). `out` gains the nodes' gradients and curvatures."""
    sides, entries, category, offset, columns, curvature = terms
    (x, effects), (gradient, diagonal), (by_category, by_effect) = point, out, sums
    value = 0.0
    for game in range(first, last):
        code, difference = category[game], offset[game]
        if len(sides):
            difference += _team_difference(sides, entries, game, x)
        else:
            difference += x[entries[2 * game]] - x[entries[2 * game + 1]]
        for effect in range(len(effects)):
            difference += columns[game, effect] * effects[effect]
        found = likelihood(table[code], difference)
        value += found.value
        slope, bend = found.near_gradient + found.far_gradient, found.near_curvature + found.far_curvature
        # A game that may be an outlier is trusted less as it grows more surprising, which flattens the likelihood.
        doubt = slope * (1.0 - found.trust) / found.trust if 1e-100 < found.trust < 1.0 else 0.0
        curvature[game, 0] = found.near_curvature - doubt * found.near_gradient
        curvature[game, 1] = found.far_curvature - doubt * found.far_gradient
        by_category[code, NEAR_GRADIENT] += found.near_gradient
        by_category[code, FAR_GRADIENT] += found.far_gradient
        by_category[code, NEAR_CURVATURE] += found.near_curvature
        by_category[code, FAR_CURVATURE] += found.far_curvature
        by_category[code, TRUST] += found.trust
        for effect in range(len(effects)):
            by_effect[effect, 0] += columns[game, effect] * slope
            by_effect[effect, 1] += columns[game, effect] ** 2 * bend
        for side in range(2 * game, 2 * game + 2):
            begin, end = (sides[side], sides[side + 1]) if len(sides) else (side, side + 1)
            share = (1.0 - 2.0 * (side & 1)) / (end - begin)
            for entry in range(begin, end):
                gradient[entries[entry]] += share * slope
                diagonal[entries[entry]] += share * share * bend
    return value


@kernel_no_alloc
def multiply(first: int, last: int, terms: Terms, ends: np.ndarray, step: tuple, out: np.ndarray, sums: Sums) -> None:
    """Add minus the Hessian times a step in (ratings, effects) and in each category's two `ends`."""
    sides, entries, category, _, columns, curvature = terms
    (x, effects), (by_category, by_effect) = step, sums
    if not len(sides) and not len(effects) and not ends.shape[1]:
        for game in range(first, last):
            a, b = entries[2 * game], entries[2 * game + 1]
            pull = (np.float64(curvature[game, 0]) + curvature[game, 1]) * (x[a] - x[b])
            out[a] += pull
            out[b] -= pull
        return
    for game in range(first, last):
        if len(sides):
            difference = _team_difference(sides, entries, game, x)
        else:
            difference = x[entries[2 * game]] - x[entries[2 * game + 1]]
        for effect in range(len(effects)):
            difference += columns[game, effect] * effects[effect]
        code, pull = category[game], 0.0
        for end in range(2):
            part = curvature[game, end] * (difference - ends[end, code] if ends.shape[1] else difference)
            by_category[code, end] += part
            pull += part
        for effect in range(len(effects)):
            by_effect[effect, 0] += columns[game, effect] * pull
        if len(sides):
            begin, middle, stop = sides[2 * game], sides[2 * game + 1], sides[2 * game + 2]
            pull_a, pull_b = pull / (middle - begin), -pull / (stop - middle)
            for entry in range(begin, stop):
                out[entries[entry]] += pull_a if entry < middle else pull_b
        else:
            out[entries[2 * game]] += pull
            out[entries[2 * game + 1]] -= pull
