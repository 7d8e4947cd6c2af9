"""Turning a queue into the matches that the forecast finds even."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from ladderline.games.queue import Queue
from ladderline.matching.matcher import Seating, match_tickets
from ladderline.matching.wave import WAITING, Tickets
from ladderline.models.conditions import Conditions
from ladderline.models.forecast.predict.balancing import Strengths, player_strengths
from ladderline.models.forecast.predict.finishes import predict_ranked_states
from ladderline.models.forecast.predict.stored import predict_states
from ladderline.models.predictions import Match, Matching
from ladderline.scale import ELO

_ROUNDING = 1e-3
"""In Elo. Stored states have 32 bits, and a ticket that is exactly at the edge of another's reach is within it."""


def match_states(
    params: Mapping[str, Any], states: np.ndarray, queue: Queue, *, conditions: Conditions | None = None
) -> Matching:
    """`states` and `conditions` have a row for each of the queue's players. The longest wait is listed first."""
    if not queue.ids:
        return Matching(matches=[], waiting=[])
    tickets = _tickets(player_strengths(params, states, conditions), queue)
    seating = match_tickets(tickets, queue.sides, queue.size)
    by_wait = np.argsort(-tickets.waited, kind="stable")
    line_ups = _line_ups(seating, by_wait)
    firsts = (np.cumsum(tickets.sizes) - tickets.sizes).tolist()
    rows = [
        row
        for ticket in chain.from_iterable(chain.from_iterable(line_ups))
        for row in range(firsts[ticket], firsts[ticket] + len(queue.parties[ticket]))
    ]
    p_first = _p_first(params, states, np.array(rows, np.int64).reshape(-1, queue.sides, queue.size), conditions)
    ratings, matches = (ELO * tickets.ratings).tolist(), []
    for sides, chances in zip(line_ups, p_first, strict=True):
        members = list(chain.from_iterable(sides))
        is_anywhere = not any(queue.accepts[ticket] for ticket in members)
        match = Match(
            sides=[[queue.ids[ticket] for ticket in side] for side in sides],
            where=None if is_anywhere else queue.regions[seating.region[members[0]]],
            p_first=chances,
            spread=max(map(ratings.__getitem__, members)) - min(map(ratings.__getitem__, members)),
        )
        matches.append(match)
    waiting = by_wait[seating.match[by_wait] == WAITING]
    return Matching(matches=matches, waiting=[queue.ids[ticket] for ticket in waiting.tolist()])


def _tickets(players: Strengths, queue: Queue) -> Tickets:
    """A player counts as a newcomer if their variance is nearer to a newcomer's than to a usual regular's."""
    sizes = np.array(list(map(len, queue.parties)))
    settled = players.variances[players.variances < players.newcomer_variance]
    is_new = players.variances > (players.newcomer_variance + (np.median(settled) if len(settled) else 0.0)) / 2
    ticket_of = np.repeat(np.arange(len(sizes)), sizes)
    ratings, strengths, newcomers = (np.bincount(ticket_of, each) for each in (players.ratings, players.values, is_new))
    waited = np.array(queue.waited)
    reach = (queue.gap + queue.widen * waited + _ROUNDING) / ELO
    accepts = _pairs(queue.accepts, {region: number for number, region in enumerate(queue.regions)})
    return Tickets(
        sizes, ratings / sizes, strengths, newcomers, waited, reach, accepts, _pairs(queue.avoid, queue.ticket_of)
    )


def _pairs(lists: Sequence[Sequence[str]], numbers: Mapping[str, int]) -> np.ndarray:
    """Rows of a list's place and the number of a name on it, where that has one."""
    places = np.repeat(np.arange(len(lists)), list(map(len, lists)))
    named = np.array([numbers.get(name, -1) for name in chain(*lists)], np.int64)
    return np.column_stack((places, named))[named >= 0]


def _line_ups(seating: Seating, order: np.ndarray) -> list[list[list[int]]]:
    """The tickets on each side of each match. All three come as their first ticket does in `order`."""
    matches: dict[int, dict[int, list[int]]] = {}
    for ticket, match, side in zip(
        order.tolist(), seating.match[order].tolist(), seating.side[order].tolist(), strict=True
    ):
        if match != WAITING:
            matches.setdefault(match, {}).setdefault(side, []).append(ticket)
    return [list(sides.values()) for sides in matches.values()]


def _p_first(
    params: Mapping[str, Any], states: np.ndarray, rows: np.ndarray, conditions: Conditions | None
) -> list[list[float]]:
    """`rows` has the row in `states` of each player of each side of each match."""
    count, sides, size = rows.shape

    def of_field(field: np.ndarray) -> list[float]:
        its_own = conditions.take(field) if conditions else None
        return predict_ranked_states(params, states[field], [size] * sides, conditions=its_own)[:, 0].tolist()

    if sides > 2 or not count:
        return list(map(of_field, rows.reshape(count, sides * size)))
    a, b, sizes = rows[:, 0].ravel(), rows[:, 1].ravel(), np.full(count, size)
    in_order = conditions.take(np.append(a, b)) if conditions else None
    chances = predict_states(params, states[a], states[b], sizes_a=sizes, sizes_b=sizes, conditions=in_order)
    return (chances[:, ::2] + chances[:, 1:2] / 2).tolist()
