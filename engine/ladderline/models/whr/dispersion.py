"""How much ranked results scatter, against what their weight assumes.

EM takes whatever scatter the likelihood does not explain for drift. A win or a loss scatters exactly as its chance
says, but a place in a field need not: `pair_weight` is exact only among equals. A tenth too little scatter halves the
drift that EM finds. So tuning measures it, as quasi-likelihood does, and weighs ranked games by its inverse.
"""

import numpy as np

from ladderline.kernels import kernel_no_alloc
from ladderline.models.shared.opponents import against, gather, opponents_room
from ladderline.models.shared.sides import Comparisons, pair_weight

_PRIOR_SIDES = 20.0
"""So many sides of the assumed scatter are added to those seen."""
_RANGE = (0.5, 2.0)


def dispersion(games: Comparisons, x: np.ndarray, variance: np.ndarray, worth: float, assumed: float) -> float:
    """Pearson's ratio for ranked games, at ratings and variances that were fitted under the `assumed` one."""
    counts = np.diff(games.first_side)
    room = np.empty(counts.max()), opponents_room()
    squares, expected = _sums(games, np.asarray(pair_weight(counts)), (x, variance, worth, assumed), room)
    return float(np.clip((squares + _PRIOR_SIDES) / (expected + _PRIOR_SIDES), *_RANGE))


@kernel_no_alloc
def _sums(games: Comparisons, unit: np.ndarray, fitted: tuple, room: tuple) -> tuple[float, float]:
    """The sides' squared gradients, and their curvatures less the part that fitting their own ratings took up."""
    first_side, first_entry, nodes, coefficient, score, size, weight = games
    (x, variance, worth, assumed), (values, opponents) = fitted, room
    squares = expected = 0.0
    for game in range(len(weight)):
        low, count = first_side[game], first_side[game + 1] - first_side[game]
        for side in range(count):
            values[side] = worth * size[low + side]
            for entry in range(first_entry[low + side], first_entry[low + side + 1]):
                values[side] += coefficient[entry] * x[nodes[entry]]
        points = gather(values[:count], opponents)
        for side in range(count):
            wins, curvature = against(opponents, points, values[side], values[side])
            own = 0.0
            for entry in range(first_entry[low + side], first_entry[low + side + 1]):
                own += coefficient[entry] ** 2 * variance[nodes[entry]]
            squares += weight[game] * unit[game] * ((count - 1) * score[low + side] - wins) ** 2
            expected += weight[game] * curvature * max(1.0 - unit[game] * curvature * own / assumed, 0.0)
    return squares, expected
