"""The level of the whole pool over time, which the games say nothing about.

Raising everyone's rating on a day changes no game's difference, so only the priors resist it. A solver that sees one
player at a time finds such moves very slowly. Here they are solved for exactly, as a broken line through a few knots.
"""

from typing import NamedTuple

import numpy as np

from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline.models.shared.threads import Threads
from ladderline.models.whr.nodes import NodeIndex, Nodes

_KNOTS = 32
_LEAST_PIVOT = 1e-13
"""As a share of the largest. Below it, rounding hides what resists a knot."""


class _Line(NamedTuple):
    """By day: the knot at or before it, and how far it lies towards the next, from 0 to 1."""

    knot: np.ndarray
    beyond: np.ndarray


class _Runs(NamedTuple):
    """Stretches of nodes that share a lane and a day. Run r is nodes first[r]:first[r + 1]."""

    first: np.ndarray
    day: np.ndarray


class Level:
    def __init__(self, node_index: NodeIndex, firsts: np.ndarray, threads: Threads) -> None:
        day, days = node_index.nodes.day, node_index.days
        first = np.union1d(np.flatnonzero(day[1:] != day[:-1]) + 1, node_index.lanes)
        self._runs, self._lanes = _Runs(first, day[first[:-1]]), np.searchsorted(first, node_index.lanes)
        self._first_days, self._threads = day[firsts], threads
        nodes_by_day = np.cumsum(np.bincount(self._runs.day, np.diff(first)))
        knots = np.unique(np.searchsorted(nodes_by_day, np.linspace(0, nodes_by_day[-1], _KNOTS)))
        position = np.interp(days, days[knots], np.arange(len(knots)))
        self._line = _Line(position.astype(np.int64), position % 1.0)
        self._wiener = np.zeros((len(knots) + 1, len(knots) + 1))
        _add_wiener(node_index.nodes, self._line, self._wiener)
        self._inverse: np.ndarray = self._wiener

    def factor(self, w2: float, prior_curvature: np.ndarray) -> None:
        """`prior_curvature` is that of the prior on each player's first node."""
        self._inverse = matrix = self._wiener / w2
        _add_priors(self._first_days, prior_curvature, self._line, matrix)
        _invert(matrix, _LEAST_PIVOT * matrix.diagonal().max())

    def correct(self, right: np.ndarray, x: np.ndarray) -> None:
        """Add to x the best move of the level for this right-hand side."""
        heights = self._inverse @ sum(self._threads.run(self._gather, self._lanes, right))
        self._threads.run(_raise, self._lanes, self._runs, self._line, heights, x)

    def _gather(self, first: int, last: int, values: np.ndarray) -> np.ndarray:
        by_knot = np.zeros(len(self._wiener))
        _sum_by_knot(first, last, self._runs, self._line, values, by_knot)
        return by_knot


@kernel_no_alloc
def _add_wiener(nodes: Nodes, line: _Line, matrix: np.ndarray) -> None:
    knot, beyond = line
    for node in range(len(nodes.day)):
        now, then = nodes.day[node], nodes.day[nodes.previous[node]]
        if knot[now] == knot[then]:
            along = beyond[now] - beyond[then]
            _add_square(matrix, knot[now], -along, along, nodes.closeness[node])
            continue
        knots = (knot[now], knot[now] + 1, knot[then], knot[then] + 1)
        shares = (1.0 - beyond[now], beyond[now], beyond[then] - 1.0, -beyond[then])
        for row in range(4):
            for column in range(4):
                matrix[knots[row], knots[column]] += nodes.closeness[node] * shares[row] * shares[column]


@kernel_no_alloc
def _add_priors(days: np.ndarray, curvature: np.ndarray, line: _Line, matrix: np.ndarray) -> None:
    for player, day in enumerate(days):
        _add_square(matrix, line.knot[day], 1.0 - line.beyond[day], line.beyond[day], curvature[player])


@kernel_inline
def _add_square(matrix: np.ndarray, knot: int, own: float, following: float, weight: float) -> None:
    """A term that is the square of so much of this knot's height, and so much of the next one's."""
    matrix[knot, knot] += weight * own * own
    matrix[knot, knot + 1] += weight * own * following
    matrix[knot + 1, knot] += weight * own * following
    matrix[knot + 1, knot + 1] += weight * following * following


@kernel_no_alloc
def _invert(matrix: np.ndarray, least_pivot: float) -> None:
    """Gauss-Jordan elimination in place. A knot that nothing resists gets zeros, and so stays where it is.

    LAPACK's pseudo-inverse would wake OpenBLAS's threads, which then spin on the other cores for the whole fit.
    """
    size = len(matrix)
    for knot in range(size):
        scale = 1.0 / matrix[knot, knot] if matrix[knot, knot] > least_pivot else 0.0
        matrix[knot, knot] = 1.0
        for column in range(size):
            matrix[knot, column] *= scale
        for row in range(size):
            if row != knot:
                factor, matrix[row, knot] = matrix[row, knot], 0.0
                for column in range(size):
                    matrix[row, column] -= factor * matrix[knot, column]


@kernel_no_alloc
def _sum_by_knot(first: int, last: int, runs: _Runs, line: _Line, values: np.ndarray, by_knot: np.ndarray) -> None:
    for run in range(first, last):
        own, day, even, odd = values[runs.first[run] : runs.first[run + 1]], runs.day[run], 0.0, 0.0
        for pair in range(len(own) // 2):
            even += own[2 * pair]
            odd += own[2 * pair + 1]
        total = even + odd + own[-1] * (len(own) % 2)
        by_knot[line.knot[day]] += total * (1.0 - line.beyond[day])
        by_knot[line.knot[day] + 1] += total * line.beyond[day]


@kernel_no_alloc
def _raise(first: int, last: int, runs: _Runs, line: _Line, heights: np.ndarray, x: np.ndarray) -> None:
    for run in range(first, last):
        own, day = x[runs.first[run] : runs.first[run + 1]], runs.day[run]
        height = heights[line.knot[day]] * (1.0 - line.beyond[day]) + heights[line.knot[day] + 1] * line.beyond[day]
        for node in range(len(own)):
            own[node] += height
