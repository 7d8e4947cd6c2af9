"""The matcher: make matches of neighbours in rating, see that the longest waits have seats, then even them out."""

from typing import NamedTuple

import numpy as np

from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline.matching.dealing import NOTICEABLE, Table, best_redeal, cost, deal, exchange, other_side
from ladderline.matching.duels import MOST_EXACT, pair_duels
from ladderline.matching.search import Search, find_match
from ladderline.matching.wave import (
    WAITING,
    Tickets,
    Wave,
    common_region,
    meets_all,
    members_of,
    nearer,
    new_wave,
    seat,
    spend,
    unseat,
)

_STEPS_PER_PASS, _STEPS_PER_TICKET = 30_000_000, 10_000
"""The work of one pass over the queue is a token bucket: it starts with the first, and each ticket adds the second."""
_MOST_PASSES = 8
_BY_RATING, _FOR_SPREAD, _FOR_COST = range(3)
"""The kinds of pass. The last two go by priority, and differ in how they judge a change of seat."""


class Seating(NamedTuple):
    match: np.ndarray
    side: np.ndarray
    region: np.ndarray
    """By ticket. `match` is WAITING for one with no seat, and `region` is the first that its whole match accepts."""
    steps: int
    """The work that it took, apart from the pairing of duels."""


def match_tickets(tickets: Tickets, sides: int, size: int) -> Seating:
    """Matches of `sides` sides with `size` players each. There must be a ticket, and none larger than a side."""
    order = np.lexsort((-tickets.sizes, tickets.ratings))
    wave = new_wave(tickets, order, sides, size)
    search, table, is_duel = Search.new(wave), Table.new(sides), sides * size == 2
    if is_duel:
        pair_duels(wave, table)
    else:
        _seat_in_turn(wave, search, table, np.arange(len(order)), _BY_RATING)
    if not is_duel or len(order) > MOST_EXACT:
        _seat_longest_waits(wave, search, table)
    regions = np.zeros(len(wave.matches) + 1, np.int64)
    if not is_duel:
        _common_regions(wave, regions)
        made = np.flatnonzero(wave.matches["count"])
        ratings = np.bincount(wave.tickets["match"] + 1, wave.tickets["traits"][:, -1])[made + 1]
        exchange(wave, table, made[np.lexsort((ratings, regions[made]))])
    _common_regions(wave, regions)
    seated = wave.tickets[np.argsort(order)]
    return Seating(seated["match"], seated["side"], regions[seated["match"]], spend(wave, 0))


def _seat_longest_waits(wave: Wave, search: Search, table: Table) -> None:
    order, limit = np.argsort(-wave.tickets["priority"], kind="stable"), spend(wave, 0) + _STEPS_PER_PASS
    # Two outliers on opposite sides make an even match, which no change of one seat improves. So spread goes first.
    for aim in (_FOR_SPREAD, _FOR_COST):
        for _ in range(_MOST_PASSES):
            if spend(wave, 0) > limit or not _seat_in_turn(wave, search, table, order, aim):
                break


@kernel_no_alloc
def _seat_in_turn(wave: Wave, search: Search, table: Table, order: np.ndarray, aim: int) -> bool:
    """Find a seat for each ticket that has none, and say whether any got one.

    By rating, a ticket looks among those above it that are waiting. By priority it looks both ways, then for a seat to
    take over, and at last among the matches of lower priority, which it breaks up. Those who lose a seat come later.
    """
    has_changed, by_priority, bucket = False, aim != _BY_RATING, spend(wave, 0) + _STEPS_PER_PASS
    for ticket in order:
        bucket += _STEPS_PER_TICKET
        if wave.tickets[ticket].match != WAITING:
            continue
        for priority in (0, wave.tickets[ticket].priority):
            lowest = 0 if by_priority else ticket
            count = find_match(wave, search, ticket, lowest, priority, _step_limit(wave, bucket))
            if count:
                _make_match(wave, table, search.levels[:count])
            elif by_priority and not priority:
                _take_over_seat(wave, table, ticket, aim, _step_limit(wave, bucket))
            if wave.tickets[ticket].match != WAITING or not by_priority:
                break
        has_changed |= wave.tickets[ticket].match != WAITING
    return has_changed


@kernel_inline
def _step_limit(wave: Wave, bucket: int) -> int:
    """Where one search must end. A bucket that is too low to find a large match is left to fill."""
    done, enough = spend(wave, 0), 8 * (wave.sides * wave.size) ** 2 + _STEPS_PER_TICKET
    return done + (max((bucket - done) // 16, enough) if bucket - done >= enough else _STEPS_PER_TICKET // 4)


@kernel_no_alloc
def _make_match(wave: Wave, table: Table, chosen: np.ndarray) -> None:
    for each in chosen:
        broken = wave.tickets[each.ticket].match
        if broken != WAITING:
            for member in members_of(wave, broken):
                wave.tickets[member].match = WAITING
            wave.matches[broken].count = wave.matches[broken].priority = 0
    match = 0
    while wave.matches[match].count:
        match += 1
    for each in chosen:
        seat(wave, each.ticket, match, each.side)
    deal(wave, table, match)


@kernel_no_alloc
def _take_over_seat(wave: Wave, table: Table, ticket: int, aim: int, limit: int) -> None:
    """The best of the nearest seats of its size: that of a shorter wait, or of an equal one if the match gains."""
    own, best, least = wave.tickets[ticket], -1, np.inf
    below, above, tries = ticket - 1, ticket + 1, 2 * wave.sides * wave.size
    while (tries > 0 or best < 0) and spend(wave, 1) < limit:
        other = nearer(wave, ticket, below, above, 0)
        if other < 0:
            break
        below, above, holder = min(below, other - 1), max(above, other + 1), wave.tickets[other]
        must_yield = holder.priority < own.priority
        may_yield = must_yield or (holder.priority == own.priority and tries > 0)
        if holder.match == WAITING or holder.size != own.size or not may_yield:
            continue
        match, side = holder.match, holder.side
        unevenness, spread = cost(wave, table, match)
        _replace(wave, other, ticket)
        if meets_all(wave, ticket, match) and common_region(wave, match) >= 0:
            new_unevenness, new_spread = cost(wave, table, match)
            change = new_spread - spread
            if aim == _FOR_COST:
                gain, _ = best_redeal(wave, table, (match, side), (match, other_side(wave, side)))
                change += new_unevenness + gain - unevenness
            tries -= 1
            if change < least and (must_yield or change < -NOTICEABLE):
                best, least = other, change
        _replace(wave, ticket, other)
    if best >= 0:
        _replace(wave, best, ticket)
        deal(wave, table, own.match)


@kernel_no_alloc
def _replace(wave: Wave, leaving: int, coming: int) -> None:
    match = wave.tickets[leaving].match
    unseat(wave, leaving)
    seat(wave, coming, match, wave.tickets[leaving].side)


@kernel_no_alloc
def _common_regions(wave: Wave, regions: np.ndarray) -> None:
    for match in range(len(wave.matches)):
        regions[match] = common_region(wave, match)
