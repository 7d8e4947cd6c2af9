"""The level of the whole pool over time, which the games say nothing about.

Raising everyone's rating on a day changes no game's difference, so only the priors resist it. A solver that sees one
player at a time finds such moves very slowly. Here they are solved for exactly, as a broken line through a few knots.
"""

import numpy as np

from ladderline.kernels import kernel_no_alloc
from ladderline.models.shared.threads import Threads
from ladderline.models.whr.nodes import NodeIndex, Nodes

_KNOTS = 32


class Level:
    def __init__(self, node_index: NodeIndex, firsts: np.ndarray, threads: Threads) -> None:
        self._day, self._lanes, self._threads = node_index.nodes.day, node_index.lanes, threads
        self._first_days = self._day[firsts]
        nodes_by_day = np.cumsum(np.bincount(self._day))
        knots = np.unique(np.searchsorted(nodes_by_day, np.linspace(0, nodes_by_day[-1], _KNOTS)))
        position = np.interp(node_index.days, node_index.days[knots], np.arange(len(knots)))
        self._knot, self._beyond = position.astype(np.int64), position % 1.0
        self._size = len(knots) + 1
        self._wiener = np.zeros((self._size, self._size))
        _add_wiener(node_index.nodes, self._knot, self._beyond, self._wiener)
        self._inverse: np.ndarray = self._wiener

    def factor(self, w2: float, prior_curvature: np.ndarray) -> None:
        """`prior_curvature` is that of the prior on each player's first node."""
        matrix = self._wiener / w2
        by_day = np.bincount(self._first_days, prior_curvature, len(self._knot))
        hats = ((self._knot, 1.0 - self._beyond), (self._knot + 1, self._beyond))
        for row, row_share in hats:
            for column, column_share in hats:
                np.add.at(matrix, (row, column), by_day * row_share * column_share)
        self._inverse = np.linalg.pinv(matrix, 1e-13, hermitian=True)

    def correct(self, right: np.ndarray, x: np.ndarray) -> None:
        """Add to x the best move of the level for this right-hand side."""
        by_day = sum(self._threads.run(self._gather, self._lanes, right))
        by_knot = np.bincount(self._knot, by_day * (1.0 - self._beyond), self._size)
        by_knot += np.bincount(self._knot + 1, by_day * self._beyond, self._size)
        heights = self._inverse @ by_knot
        by_day = heights[self._knot] * (1.0 - self._beyond) + heights[self._knot + 1] * self._beyond
        self._threads.run(_raise, self._lanes, self._day, by_day, x)

    def _gather(self, first: int, last: int, values: np.ndarray) -> np.ndarray:
        by_day = np.zeros(len(self._knot))
        _sum_by_day(first, last, self._day, values, by_day)
        return by_day


@kernel_no_alloc
def _add_wiener(nodes: Nodes, knot: np.ndarray, beyond: np.ndarray, matrix: np.ndarray) -> None:
    for node in range(len(nodes.day)):
        if nodes.previous[node] != node:
            now, then = nodes.day[node], nodes.day[nodes.previous[node]]
            knots = (knot[now], knot[now] + 1, knot[then], knot[then] + 1)
            shares = (1.0 - beyond[now], beyond[now], beyond[then] - 1.0, -beyond[then])
            used = 4
            if knot[now] == knot[then]:
                shares, used = (beyond[then] - beyond[now], beyond[now] - beyond[then], 0.0, 0.0), 2
            for row in range(used):
                for column in range(used):
                    matrix[knots[row], knots[column]] += nodes.closeness[node] * shares[row] * shares[column]


@kernel_no_alloc
def _sum_by_day(first: int, last: int, day: np.ndarray, values: np.ndarray, by_day: np.ndarray) -> None:
    total = 0.0
    for node in range(first, last):
        total += values[node]
        if node + 1 == last or day[node + 1] != day[node]:
            by_day[day[node]], total = total, 0.0


@kernel_no_alloc
def _raise(first: int, last: int, day: np.ndarray, by_day: np.ndarray, x: np.ndarray) -> None:
    for node in range(first, last):
        x[node] += by_day[day[node]]
