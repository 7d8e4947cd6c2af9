"""Starting a fit from the curves of an earlier one."""

import numpy as np

from ladderline.arrays import for_kernel
from ladderline.kernels import kernel_no_alloc
from ladderline.models.base import Curves
from ladderline.models.whr.nodes import NodeIndex, Nodes
from ladderline.scale import CENTRE, ELO
from ladderline.times import DAY_MS


def read_curves(curves: Curves, node_index: NodeIndex, x: np.ndarray) -> None:
    """Set each node to its player's last point up to its day, or else their first. One with no curve is left."""
    start = for_kernel(curves.start, np.int64)
    points = start, for_kernel(curves.time, np.int64), for_kernel(curves.rating, np.float64)
    _read(points, start[:-1].copy(), node_index.nodes, node_index.days, x)


@kernel_no_alloc
def _read(points: tuple, cursors: np.ndarray, nodes: Nodes, days: np.ndarray, x: np.ndarray) -> None:
    start, time, rating = points
    for node in range(len(nodes.day)):
        player = np.int64(nodes.player[node])
        if player < len(cursors) and start[player] < start[player + 1]:
            while (
                cursors[player] + 1 < start[player + 1] and time[cursors[player] + 1] // DAY_MS <= days[nodes.day[node]]
            ):
                cursors[player] += 1
            x[node] = (rating[cursors[player]] - CENTRE) / ELO
