"""Pairing duels as a maximum-weight matching, by Edmonds' blossom algorithm."""

import numpy as np
import rustworkx

from ladderline.kernels import kernel_no_alloc
from ladderline.matching.dealing import Table, cost
from ladderline.matching.wave import WAITING, Wave, accepts_any, may_meet, seat, unseat

MOST_EXACT = 256
"""With no more tickets than this, the pairing is the best there is."""
_WINDOW, _LOOKAHEAD = 48, 16
"""A longer queue is paired from its lowest rating up, so many tickets at a time. The last ones are only on offer."""
_COST_UNITS = 1e8
_TIE_BITS = 30
_TIES = np.random.default_rng(0).integers(1 << _TIE_BITS, size=(MOST_EXACT, MOST_EXACT))
"""Added below the weights' last place, they make the best matching unique, whatever order the solver works in."""


def pair_duels(wave: Wave, table: Table) -> None:
    """Seat the longest waits that can be seated together and, of the ways to do so, take that of least cost."""
    waiting, made = np.arange(len(wave.tickets)), 0
    width = MOST_EXACT if len(waiting) <= MOST_EXACT else _WINDOW
    while len(waiting) > 1:
        window = waiting[:width]
        due = len(window) if len(waiting) <= width else width - _LOOKAHEAD
        costs = np.full((due, len(window)), np.nan)
        _pair_costs(wave, table, window, made, costs)
        ranks = np.zeros(len(window), np.int64)
        ranks[:due] = 1 + np.unique(wave.tickets["priority"][window[:due]], return_inverse=True)[1]
        pairs = window[_best_pairs(costs, ranks)]
        _seat_pairs(wave, pairs, made)
        made, waiting = made + len(pairs), waiting[due:]
        waiting = waiting[wave.tickets["match"][waiting] == WAITING]


def _best_pairs(costs: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """The sets that can be matched form a matroid, so the greatest sum of ranks is also the best from the top down."""
    a, b = np.nonzero(~np.isnan(costs))
    units = np.rint(costs[a, b] * _COST_UNITS).astype(np.int64)
    weights = (ranks[a] + ranks[b]) * (len(ranks) * units.max(initial=0) + 1) - units
    unique = weights.astype(object) * (MOST_EXACT << _TIE_BITS) + _TIES[a, b].astype(object)
    graph: rustworkx.PyGraph = rustworkx.PyGraph()
    graph.extend_from_weighted_edge_list(list(zip(a.tolist(), b.tolist(), unique.tolist(), strict=True)))
    return np.array(sorted(map(sorted, rustworkx.max_weight_matching(graph, weight_fn=int))), np.int64).reshape(-1, 2)


@kernel_no_alloc
def _pair_costs(wave: Wave, table: Table, window: np.ndarray, free_match: int, costs: np.ndarray) -> None:
    for row in range(len(costs)):
        for column in range(row + 1, len(window)):
            a, b = window[row], window[column]
            if may_meet(wave, a, b) and accepts_any(wave, a, wave.regions[b]):
                for side, ticket in enumerate((a, b)):
                    seat(wave, ticket, free_match, side)
                costs[row, column] = sum(cost(wave, table, free_match))
                unseat(wave, a)
                unseat(wave, b)


@kernel_no_alloc
def _seat_pairs(wave: Wave, pairs: np.ndarray, first_match: int) -> None:
    for number in range(len(pairs)):
        for side in range(2):
            seat(wave, pairs[number, side], first_match + number, side)
