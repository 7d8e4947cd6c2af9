"""The backward pass, which lets later games inform earlier ratings (Glickman, section 3.5)."""

import numpy as np

from ladderline.arrays import for_kernel
from ladderline.kernels import kernel_no_alloc
from ladderline.models.shared.drift_evidence import DriftEvidence
from ladderline.models.shared.glicko_filter.rows import POINT
from ladderline.models.shared.walk import Walks, by_player
from ladderline.prefetch import prefetch_row

SMOOTHERS = ("rts", "printed")


def smooth(points: np.ndarray, players: int, smoother: str) -> Walks:
    """From the filter's points, oldest first."""
    walks, prior = _filtered_walks(points, players)
    _smooth(walks, prior, smoother == "printed")
    return walks


def drift_evidence(points: np.ndarray, players: int) -> DriftEvidence:
    walks, prior = _filtered_walks(points, players)
    player = np.repeat(np.arange(players), np.diff(walks.start))
    drift = (prior[1:] - walks.variance[:-1]) * (player[1:] == player[:-1])
    _smooth(walks, prior, False)
    variance = walks.variance[1:] + walks.variance[:-1] - 2.0 * walks.covariance[:-1]
    precision = np.divide(1.0, drift, out=np.zeros(len(drift)), where=drift > 0.0)
    return DriftEvidence.of(player[1:], np.diff(walks.mean), variance, precision)


def _filtered_walks(points: np.ndarray, players: int) -> tuple[Walks, np.ndarray]:
    """And each point's prior variance."""
    start, order = by_player(points["player"].copy(), players)
    walks, prior = Walks(start, np.empty(len(order), np.int64), *np.zeros((3, len(order)))), np.empty(len(order))
    _gather(for_kernel(points, POINT), order, walks, prior)
    return walks, prior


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
