"""The log-likelihood of one step's games, its score r and its expected information R (section 4.1)."""

import math

import numpy as np

from ladderline.kernels import kernel
from ladderline.models.kalman.categories import HOME, NEUTRAL, Categories, cumulative, thresholds
from ladderline.models.kalman.design import Rows

# Added to every probability, so that a result which the model holds impossible is ignored instead of dividing by zero.
_FLOOR = 1e-10


@kernel
def score(
    categories: Categories, rows: Rows, first: int, last: int, state: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """For the games first:last, at these values of the states that they touch."""
    cuts = categories.cuts
    values, slopes = thresholds(categories, state)
    total, gradient, information = 0.0, np.zeros(len(state)), np.zeros((len(state), len(state)))
    # One game's share, in the thresholds' states and then the difference.
    own_gradient, own_information, change = np.empty(cuts + 1), np.empty((cuts + 1, cuts + 1)), np.empty(cuts + 1)
    for game in range(first, last):
        venue = NEUTRAL if rows.advantage[game] == 0 else HOME
        sign = -1 if rows.advantage[game] < 0 else 1
        difference = rows.offset[game]
        for entry in range(rows.start[game], rows.start[game + 1]):
            difference += rows.weight[entry] * state[rows.position[entry]]
        own_gradient[:], own_information[:] = 0.0, 0.0
        below, below_density, below_cut = 0.0, 0.0, 0
        for cut in range(cuts + 1):
            # A win of unknown margin tells only the side of the draw that it lies on.
            if not (rows.graded[game] or cut in (categories.wins - 1, cuts - categories.wins, cuts)):
                continue
            above, density, above_cut = 1.0, 0.0, min(cut, cuts - 1)
            if cut < cuts:
                above, density = cumulative(categories.link, venue, values[venue, cut] + sign * difference)
            for i in range(cuts):
                change[i] = density * slopes[venue, above_cut, i] - below_density * slopes[venue, below_cut, i]
            change[cuts] = sign * (density - below_density)
            probability = max(above - below, 0.0) + _FLOOR
            seen = _seen(categories, cut, sign * rows.grade[game], rows.graded[game])
            if seen:
                total += seen * math.log(probability)
            for i in range(cuts + 1):
                own_gradient[i] += seen * change[i] / probability
                for j in range(cuts + 1):
                    own_information[i, j] += change[i] * change[j] / probability
            below, below_density, below_cut = above, density, above_cut
        _spread(rows, game, own_gradient, own_information, gradient, information)
    return total, gradient, information


@kernel
def _seen(categories: Categories, category: int, grade: int, graded: bool) -> float:
    """How much of a result falls in a category. Where draws have none, a draw is half a narrow win for each side."""
    own = categories.wins - category
    if own <= 0 and categories.cuts % 2:
        own -= 1
    if not graded:
        own = min(max(own, -1), 1)
    if grade == 0 and categories.cuts % 2:
        return 0.5 if abs(own) == 1 else 0.0
    return 1.0 if own == grade else 0.0


@kernel
def _spread(
    rows: Rows,
    game: int,
    own_gradient: np.ndarray,
    own_information: np.ndarray,
    gradient: np.ndarray,
    information: np.ndarray,
) -> None:
    """Add one game's share to the step's totals, through its row of the design matrix."""
    cuts = len(own_gradient) - 1
    for i in range(cuts):
        gradient[i] += own_gradient[i]
        for j in range(cuts):
            information[i, j] += own_information[i, j]
    for entry in range(rows.start[game], rows.start[game + 1]):
        at, weight = rows.position[entry], rows.weight[entry]
        gradient[at] += weight * own_gradient[cuts]
        for i in range(cuts):
            information[at, i] += weight * own_information[cuts, i]
            information[i, at] += weight * own_information[cuts, i]
        for other in range(rows.start[game], rows.start[game + 1]):
            information[at, rows.position[other]] += weight * rows.weight[other] * own_information[cuts, cuts]
