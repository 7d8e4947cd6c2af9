"""The backward pass, which lets later games inform earlier ratings (Glickman, section 3.5)."""

import numpy as np

from ladderline.kernels import kernel_no_alloc
from ladderline.models.shared.walk import Walks, by_player

SMOOTHERS = ("rts", "printed")


def smooth(points: np.ndarray, players: int, smoother: str) -> Walks:
    """From the filter's points, oldest first."""
    start, order = by_player(points["player"].copy(), players)
    period, mean, variance, prior = (points[name][order] for name in ("period", "mean", "variance", "prior_variance"))
    walks = Walks(start, period, mean, variance, np.zeros(len(order)))
    _smooth(walks, prior, smoother == "printed")
    return walks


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
