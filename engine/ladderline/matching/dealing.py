"""The cost of a match, and the local search that lowers it by dealing the tickets of two sides again.

The cost is a sum over players: the squared distance of their side's traits from the mean side's, plus `SPREAD_WEIGHT`
times that of their ticket's rating from the mean rating.
"""

from typing import NamedTuple

import numpy as np

from ladderline.kernels import kernel_no_alloc
from ladderline.matching.wave import (
    SIDE_TRAITS,
    SPREAD_WEIGHT,
    Wave,
    common_region,
    has_bit,
    meets_all,
    members_of,
    random_below,
    seat,
    spend,
    unseat,
)

NOTICEABLE = 1e-9
"""A smaller change in cost may be rounding."""
_REDEALT = 10
"""Tickets that one step deals again, in every possible way."""
_STEPS_PER_TICKET, _TURNS_PER_TICKET = 2000, 8
_EVEN_ENOUGH = 0.02
"""A side's distance from the mean strength. With two sides, that is a chance of 51%."""
_NEAR_EXCHANGES, _MOST_EXCHANGES = 2, 40
_TRAITS = SIDE_TRAITS + 1


class Table(NamedTuple):
    """Scratch space."""

    held: np.ndarray
    """The sum of each side's traits."""
    slope: np.ndarray
    movers: np.ndarray
    moves: np.ndarray
    """For each mover, what the first side gains in each trait, and in players, if it changes sides."""

    @classmethod
    def new(cls, sides: int) -> "Table":
        movers, moves = np.zeros(_REDEALT, np.int64), np.zeros((_REDEALT, _TRAITS + 1))
        return cls(np.zeros((sides, _TRAITS)), np.zeros(_TRAITS), movers, moves)


@kernel_no_alloc
def cost(wave: Wave, table: Table, match: int) -> tuple[float, float]:
    """Its two parts: unevenness and spread. It leaves each side's distance from the mean side in `table.held`."""
    held, unevenness, spread = table.held, 0.0, 0.0
    held[:] = 0.0
    for member in members_of(wave, match):
        for trait in range(_TRAITS):
            held[wave.tickets[member].side, trait] += wave.tickets[member].traits[trait]
    mean_rating = held[:, SIDE_TRAITS].sum() / (wave.sides * wave.size)
    for member in members_of(wave, match):
        spread += SPREAD_WEIGHT * wave.tickets[member].size * (wave.tickets[member].rating - mean_rating) ** 2
    for trait in range(SIDE_TRAITS):
        mean = held[:, trait].sum() / wave.sides
        for side in range(wave.sides):
            held[side, trait] -= mean
            unevenness += wave.size * held[side, trait] ** 2
    spend(wave, 4 * wave.matches[match].count)
    return unevenness, spread


@kernel_no_alloc
def best_redeal(wave: Wave, table: Table, here: tuple[int, int], there: tuple[int, int]) -> tuple[float, int]:
    """The best exchange between two sides, each a (match, side): its change in cost, and a bitset of `table.movers`."""
    count = _choose_movers(wave, table, here, there)
    moves, slope, apart = table.moves, table.slope, here[0] != there[0]
    # The cost is quadratic in the traits that change sides.
    curvature = 2 * wave.size * (1 - apart / wave.sides)
    spread_curvature = -2 * SPREAD_WEIGHT * apart / (wave.sides * wave.size)
    strength = newcomers = parties = ratings = players = best = 0.0
    chosen = 0
    # In Gray code, each subset differs from the last by one ticket.
    for number in range(1, 1 << count):
        at = 0
        while not number >> at & 1:
            at += 1
        sign = 1.0 if (number ^ number >> 1) >> at & 1 else -1.0
        strength, newcomers = strength + sign * moves[at, 0], newcomers + sign * moves[at, 1]
        parties, ratings = parties + sign * moves[at, 2], ratings + sign * moves[at, 3]
        players += sign * moves[at, 4]
        if players == 0:
            change = slope[0] * strength + slope[1] * newcomers + slope[2] * parties + slope[3] * ratings
            change += curvature * (strength**2 + newcomers**2 + parties**2) + spread_curvature * ratings**2
            if change < best - NOTICEABLE:
                best, chosen = change, number ^ number >> 1
    spend(wave, 1 << count)
    return best, chosen


@kernel_no_alloc
def _redeal(wave: Wave, table: Table, here: tuple[int, int], there: tuple[int, int]) -> None:
    _, chosen = best_redeal(wave, table, here, there)
    for at in range(_REDEALT):
        if chosen >> at & 1:
            unseat(wave, table.movers[at])
    for at in range(_REDEALT):
        if chosen >> at & 1:
            match, side = here if table.moves[at, _TRAITS] > 0 else there
            seat(wave, table.movers[at], match, side)


@kernel_no_alloc
def _choose_movers(wave: Wave, table: Table, here: tuple[int, int], there: tuple[int, int]) -> int:
    """A reservoir sample of the tickets that may change sides. It also leaves the cost's gradient in `table.slope`."""
    table.slope[:] = 0.0
    seen, apart = 0, here[0] != there[0]
    for (match, side), other, sign in ((here, there[0], 1.0), (there, here[0], -1.0)):
        region = common_region(wave, other) if apart else 0
        for member in members_of(wave, match):
            ticket = wave.tickets[member]
            beyond_mean = (ticket.side == side) - 1 / wave.sides
            for trait in range(SIDE_TRAITS):
                table.slope[trait] += 2 * sign * wave.size * ticket.traits[trait] * beyond_mean
            table.slope[SIDE_TRAITS] -= 2 * sign * SPREAD_WEIGHT * ticket.traits[SIDE_TRAITS] / (wave.sides * wave.size)
            if ticket.side != side:
                continue
            if apart and not (has_bit(wave.regions[member], region) and meets_all(wave, member, other)):
                continue
            at = seen if seen < _REDEALT else random_below(wave, seen + 1)
            seen += 1
            if at < _REDEALT:
                table.movers[at], table.moves[at, _TRAITS] = member, -sign * ticket.size
                for trait in range(_TRAITS):
                    table.moves[at, trait] = -sign * ticket.traits[trait]
        spend(wave, 4 * wave.matches[match].count)
    return min(seen, _REDEALT)


@kernel_no_alloc
def other_side(wave: Wave, side: int) -> int:
    return (side + 1 + random_below(wave, wave.sides - 1)) % wave.sides


@kernel_no_alloc
def deal(wave: Wave, table: Table, match: int) -> None:
    """Even out the sides of one match. For two sides and up to `_REDEALT` tickets, the result is the best there is."""
    count = wave.matches[match].count
    if count == wave.sides:
        return
    limit = spend(wave, 0) + _STEPS_PER_TICKET * count
    for turn in range(1 if wave.sides == 2 and count <= _REDEALT else _TURNS_PER_TICKET * count):
        side = turn % wave.sides
        _redeal(wave, table, (match, side), (match, other_side(wave, side)))
        if spend(wave, 0) > limit:
            break


@kernel_no_alloc
def exchange(wave: Wave, table: Table, matches: np.ndarray) -> None:
    """Exchange tickets between matches, which are sorted by rating. One that stays uneven tries further ones."""
    for at, match in enumerate(matches):
        limit = spend(wave, 0) + 4 * _STEPS_PER_TICKET * wave.matches[match].count
        for turn in range(_MOST_EXCHANGES):
            cost(wave, table, match)
            side = random_below(wave, wave.sides)
            for each in range(wave.sides):
                if abs(table.held[each, 0]) > abs(table.held[side, 0]) + NOTICEABLE:
                    side = each
            if spend(wave, 0) > limit or (turn >= _NEAR_EXCHANGES and abs(table.held[side, 0]) < _EVEN_ENOUGH):
                break
            distance = 1 + random_below(wave, 1 << turn // 4)
            other = at + distance if turn % 2 else at - distance
            if 0 <= other < len(matches):
                _redeal(wave, table, (match, side), (matches[other], random_below(wave, wave.sides)))
    for match in matches:
        deal(wave, table, match)
