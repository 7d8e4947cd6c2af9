"""The backward pass, which lets later games inform earlier ratings (Glickman, section 3.5)."""

import numpy as np

from ladderline.arrays import for_kernel
from ladderline.kernels import kernel_no_alloc
from ladderline.models.shared.glicko_filter.rows import POINT
from ladderline.models.shared.walk import Walks, by_player
from ladderline.prefetch import prefetch_row

SMOOTHERS = ("rts", "printed")


def smooth(points: np.ndarray, players: int, smoother: str) -> Walks:
    """From the filter's points, oldest first."""
    start, order = by_player(points["player"].copy(), players)
    walks, prior = Walks(start, np.empty(len(order), np.int64), *np.zeros((3, len(order)))), np.empty(len(order))
    _gather(for_kernel(points, POINT), order, walks, prior)
    _smooth(walks, prior, smoother == "printed")
    return walks


@kernel_no_alloc
def _gather(points: np.ndarray, order: np.ndarray, walks: Walks, prior_variance: np.ndarray) -> None:
    for at in range(len(order)):
        prefetch_row(points, order, at, 1)
        point = points[order[at]]
        walks.step[at], walks.mean[at], walks.variance[at] = point["period"], point["mean"], point["variance"]
        prior_variance[at] = point["prior_variance"]


@kernel_no_alloc
def _smooth(walks: Walks, prior_variance: np.ndarray, printed: bool) -> None:
    """Rauch–Tung–Striebel; or equation 14 as printed, which counts the earlier games a second time."""
    start, _, mean, variance, covariance = walks
    for player in range(len(start) - 1):
        for later in range(start[player + 1] - 1, start[player], -1):
            point = later - 1
            if not prior_variance[later]:
                continue  # An anchor.
            if printed:
                gain = variance[point] / (prior_variance[later] + variance[later])
                variance[point] *= 1.0 - gain
            else:
                gain = variance[point] / prior_variance[later]
                variance[point] += gain * gain * (variance[later] - prior_variance[later])
            mean[point] += gain * (mean[later] - mean[point])
            covariance[point] = gain * variance[later]
