"""Pairing duels as a maximum-weight matching, by Edmonds' blossom algorithm."""

import numpy as np
import rustworkx

from ladderline.kernels import kernel_no_alloc
from ladderline.matching.dealing import Table, cost
from ladderline.matching.wave import SPREAD_WEIGHT, WAITING, Wave, accepts_any, may_meet, seat, unseat

MOST_EXACT = 256
"""With no more tickets than this, the pairing is the best there is."""
_WINDOW, _LOOKAHEAD = 48, 16
"""A longer queue is paired from its lowest rating up, so many tickets at a time. The last ones are only on offer."""
_COST_OF_A_GAP = (1 + SPREAD_WEIGHT) / 2
"""Of a duel whose players are one natural unit apart."""
_COST_UNITS, _LONGEST_REACH = 1e8, 1000.0
"""Weights are whole numbers. With these they fit 64 bits, and the solver's 128 once ties are broken."""
_TIE_BITS = 30
_TIES = np.random.default_rng(0).integers(1 << _TIE_BITS, size=(MOST_EXACT, MOST_EXACT))
"""Added below the weights' last place, they make the best matching unique, whatever order the solver works in."""


def pair_duels(wave: Wave, table: Table) -> None:
    """As many duels as can be, with the longest wait of each group of tickets that possible duels link, at least cost.

    A ticket that is left waiting costs as much as a duel at the edge of its reach. Of equal costs, longer waits win.
    """
    waiting, made = np.arange(len(wave.tickets)), 0
    width = MOST_EXACT if len(waiting) <= MOST_EXACT else _WINDOW
    while len(waiting) > 1:
        window = waiting[:width]
        due = len(window) if len(waiting) <= width else width - _LOOKAHEAD
        costs = np.full((due, len(window)), np.nan)
        _pair_costs(wave, table, window, made, costs)
        pairs = window[_best_pairs(costs, wave.tickets[window])]
        _seat_pairs(wave, pairs, made)
        made, waiting = made + len(pairs), waiting[due:]
        waiting = waiting[wave.tickets["match"][waiting] == WAITING]


def _best_pairs(costs: np.ndarray, tickets: np.ndarray) -> np.ndarray:
    """`costs` has a row for each ticket that is due, and is NaN where two cannot meet.

    The sets of tickets that can be seated together form a matroid, so seating the longest waits costs no duel.
    """
    a, b = np.nonzero(~np.isnan(costs))
    graph: rustworkx.PyGraph = rustworkx.PyGraph()
    graph.extend_from_weighted_edge_list(list(zip(a.tolist(), b.tolist(), range(len(a)), strict=True)))
    is_due = np.arange(len(tickets)) < len(costs)
    ranks = is_due * (1 + np.unique(tickets["priority"], return_inverse=True)[1])
    claims = is_due.astype(np.int64)
    for linked in map(list, rustworkx.connected_components(graph)):
        claims[linked] *= 1 + (ranks[linked] == ranks[linked].max())
    of_pairs, of_waiting = (
        np.rint(each * _COST_UNITS).astype(np.int64)
        for each in (costs[a, b], is_due * _COST_OF_A_GAP * tickets["reach"].clip(max=_LONGEST_REACH) ** 2)
    )
    worth = claims * (len(tickets) * (of_pairs.max(initial=0) + of_waiting.max()) + 1) + of_waiting
    ties = (ranks[a] + ranks[b]) * (MOST_EXACT << _TIE_BITS) + _TIES[a, b]
    weights = (worth[a] + worth[b] - of_pairs).astype(object) * (MOST_EXACT**3 << _TIE_BITS) + ties.astype(object)
    pairs = rustworkx.max_weight_matching(graph, weight_fn=weights.tolist().__getitem__)
    return np.array(sorted(map(sorted, pairs)), np.int64).reshape(-1, 2)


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
