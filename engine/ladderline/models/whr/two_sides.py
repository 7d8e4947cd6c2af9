"""Work across games of two sides: the likelihood's value, gradient and Hessian (Coulom's A.1, for any response).

Every kernel here takes one piece of games, `first:last`, and adds to the nodes of those games. What it finds for the
unknowns that all games share, it returns in arrays of its own.
"""

import math
from typing import NamedTuple

import numpy as np

from ladderline.arrays import for_kernel
from ladderline.games.events import DRAW
from ladderline.games.table import Games
from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline.models.shared.categories import Categories, likelihood, repeated
from ladderline.models.shared.effects import Effects
from ladderline.models.shared.sides import signed_coefficients

NEAR_GRADIENT, FAR_GRADIENT, NEAR_CURVATURE, FAR_CURVATURE, TRUST = range(5)
_GAMES_TO_A_LOGARITHM = 512
"""Each gives a factor from 1 to 2, and their product must stay in range."""


class TwoSides(NamedTuple):
    first_entry: np.ndarray
    """By game. Empty for games that are all one against one, which have a fast path."""
    nodes: np.ndarray
    coefficient: np.ndarray
    """By entry, negative on side B. Empty when `first_entry` is."""
    weight: np.ndarray
    """Empty when every game counts once."""
    category: np.ndarray
    offset: np.ndarray
    columns: np.ndarray
    curvature: np.ndarray
    """Games by 2: at the near and at the far cut, as `linearise` last found them."""
    bradley_terry: bool
    """Whether all are plain wins and losses of one against one, with no effect to learn. These have a fast path."""

    @classmethod
    def of(cls, games: Games, nodes: np.ndarray, categories: Categories, effects: Effects) -> "TwoSides":
        """From games of two sides alone, and the node of each entry."""
        teams = not games.one_on_one
        richer = teams or games.weight is not None or effects.names or categories.margins or categories.outliers
        return cls(
            for_kernel(games.entry_bounds() if teams else games.sides[:0], np.int32),
            nodes,
            signed_coefficients(games) if teams else np.zeros(0),
            np.zeros(0) if games.weight is None else for_kernel(games.weight, np.float64),
            for_kernel(categories.codes(games), np.int8),
            effects.known,
            effects.columns,
            np.empty((len(games), 2), np.float32),
            not richer and not (games.result == DRAW).any(),
        )


class Sums(NamedTuple):
    by_category: np.ndarray
    by_effect: np.ndarray


@kernel_inline
def _difference(games: TwoSides, game: int, x: np.ndarray) -> float:
    if not len(games.first_entry):
        return x[games.nodes[2 * game]] - x[games.nodes[2 * game + 1]]
    total = 0.0
    for entry in range(games.first_entry[game], games.first_entry[game + 1]):
        total += games.coefficient[entry] * x[games.nodes[entry]]
    return total


@kernel_no_alloc
def linearise(first: int, last: int, games: TwoSides, table: np.ndarray, point: tuple, out: tuple, sums: Sums) -> float:
    """The log-likelihood at `point` (ratings, effects). `out` gains the nodes' gradients and curvatures."""
    first_entry, nodes, coefficient, weights, category, offset, columns, curvature, bradley_terry = games
    (x, effects), (gradient, diagonal), (by_category, by_effect) = point, out, sums
    value = 0.0
    if bradley_terry:
        for start in range(first, last, _GAMES_TO_A_LOGARITHM):
            value += _linearise_wins(start, min(start + _GAMES_TO_A_LOGARITHM, last), games, table, x, out, by_category)
        return value
    for game in range(first, last):
        code, difference = category[game], offset[game] + _difference(games, game, x)
        for effect in range(len(effects)):
            difference += columns[game, effect] * effects[effect]
        found = likelihood(table[code], difference)
        slope = found.near_gradient + found.far_gradient
        # A game that may be an outlier is trusted less as it grows more surprising, which flattens the likelihood.
        doubt = slope * (1.0 - found.trust) / found.trust if 1e-100 < found.trust < 1.0 else 0.0
        if len(weights):
            found = repeated(found, weights[game])
        value += found.value
        slope, bend = found.near_gradient + found.far_gradient, found.near_curvature + found.far_curvature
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
        if len(first_entry):
            for entry in range(first_entry[game], first_entry[game + 1]):
                gradient[nodes[entry]] += coefficient[entry] * slope
                diagonal[nodes[entry]] += coefficient[entry] ** 2 * bend
        else:
            a, b = nodes[2 * game], nodes[2 * game + 1]
            gradient[a] += slope
            gradient[b] -= slope
            diagonal[a] += bend
            diagonal[b] += bend
    return value


@kernel_inline
def _linearise_wins(
    first: int, last: int, games: TwoSides, table: np.ndarray, x: np.ndarray, out: tuple, by_category: np.ndarray
) -> float:
    """What `linearise` comes to when no result has a far cut. One logarithm serves all these games."""
    nodes, (gradient, diagonal) = games.nodes[2 * first : 2 * last], out
    category, offset, curvature = games.category[first:last], games.offset[first:last], games.curvature[first:last]
    value, product = 0.0, 1.0
    for game in range(len(category)):
        a, b, code = nodes[2 * game], nodes[2 * game + 1], np.uint8(category[game])
        sign = table[code]["sign"]
        excess = sign * (offset[game] + (x[a] - x[b]) - table[code]["near"])
        small = math.exp(-abs(excess))
        miss = (small if excess > 0.0 else 1.0) / (1.0 + small)
        slope, bend = sign * miss, miss * (1.0 - miss)
        value, product = value + min(excess, 0.0), product * (1.0 + small)
        curvature[game, 0], curvature[game, 1] = bend, 0.0
        by_category[code, NEAR_GRADIENT] += slope
        by_category[code, NEAR_CURVATURE] += bend
        by_category[code, TRUST] += 1.0
        gradient[a] += slope
        gradient[b] -= slope
        diagonal[a] += bend
        diagonal[b] += bend
    return value - math.log(product)


@kernel_no_alloc
def multiply(
    first: int, last: int, games: TwoSides, ends: np.ndarray, step: tuple, out: np.ndarray, sums: Sums
) -> None:
    """Add minus the Hessian times a step in (ratings, effects) and in each category's two `ends`."""
    first_entry, nodes, coefficient, _, category, _, columns, curvature, _ = games
    (x, effects), (by_category, by_effect) = step, sums
    if not len(first_entry) and not len(effects) and not ends.shape[1]:
        nodes, curvature = nodes[2 * first : 2 * last], curvature[first:last]
        for game in range(len(curvature)):
            a, b = nodes[2 * game], nodes[2 * game + 1]
            pull = (np.float64(curvature[game, 0]) + curvature[game, 1]) * (x[a] - x[b])
            out[a] += pull
            out[b] -= pull
        return
    for game in range(first, last):
        difference = _difference(games, game, x)
        for effect in range(len(effects)):
            difference += columns[game, effect] * effects[effect]
        code, pull = category[game], 0.0
        for end in range(2):
            part = curvature[game, end] * (difference - ends[end, code] if ends.shape[1] else difference)
            by_category[code, end] += part
            pull += part
        for effect in range(len(effects)):
            by_effect[effect, 0] += columns[game, effect] * pull
        if len(first_entry):
            for entry in range(first_entry[game], first_entry[game + 1]):
                out[nodes[entry]] += coefficient[entry] * pull
        else:
            out[nodes[2 * game]] += pull
            out[nodes[2 * game + 1]] -= pull
