"""A period's games, added to their players' rows: the sums of Glickman's equations 9 and 10.

A game of many sides counts as each of its pairs of sides, weighted as `shared/sides.py` says.
"""

from typing import NamedTuple

import numpy as np

from ladderline.arrays import for_kernel
from ladderline.games.table import Games
from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline.models.shared.opponents import MOST_EXACT, against, gather, opponents_room
from ladderline.models.shared.response import attenuation, logistic
from ladderline.models.shared.sides import Comparisons, is_plain
from ladderline.prefetch import prefetch_row

_NO_NUMBERS, _NO_VALUES, _NO_ROOM = np.zeros(0, np.int32), np.zeros(0), np.zeros((0, 0))
_VALUE, _VARIANCE, _MOVED = 0, 1, 2
_LEAST_COEFFICIENT = 0.01
"""A lead is measured in the player's own rating, but one who took next to no part must not make it boundless."""


class Pairings(NamedTuple):
    """Games that are all one against one, and count once."""

    members: np.ndarray
    result: np.ndarray
    offset: np.ndarray

    @classmethod
    def of(cls, games: Games, offset: np.ndarray) -> "Pairings":
        return cls(
            for_kernel(games.members, np.int32), for_kernel(games.result, np.int8), for_kernel(offset, np.float64)
        )


class Sides(NamedTuple):
    """Games of any kind, with room to work on one. All is empty for a table that `Pairings` describes in full."""

    compared: Comparisons
    ranks: np.ndarray
    bonus: np.ndarray
    """By side: what is added to its players' mean, in natural units."""
    times: np.ndarray
    """By game: its own weight."""
    totals: np.ndarray
    """For each side of the game in hand: its value, that value's variance, and how far its players' steps move it."""
    room: np.ndarray

    @classmethod
    def of(cls, games: Games, offset: np.ndarray, outnumbering: float) -> "Sides":
        if is_plain(games) or not len(games):
            return _NO_SIDES
        compared, counts = Comparisons.of(games), games.side_counts()
        bonus = outnumbering * compared.size * games.per_side(counts > 2)
        bonus[compared.first_side[:-1]] += offset * (counts == 2)
        times = np.ones(len(games)) if games.weight is None else for_kernel(games.weight, np.float64)
        room = opponents_room() if games.ranked else _NO_ROOM
        return cls(compared, for_kernel(games.side_ranks(), np.int32), bonus, times, np.empty((3, counts.max())), room)


_NO_COMPARISONS = Comparisons(_NO_NUMBERS, _NO_NUMBERS, _NO_NUMBERS, _NO_VALUES, _NO_VALUES, _NO_VALUES, _NO_VALUES)
_NO_SIDES = Sides(_NO_COMPARISONS, _NO_NUMBERS, _NO_VALUES, _NO_VALUES, _NO_ROOM, _NO_ROOM)


@kernel_no_alloc
def add_pairings(table: np.ndarray, pairings: Pairings, first: int, last: int) -> None:
    members, result, offset = pairings
    members, result, offset = members[2 * first : 2 * last], result[first:last], offset[first:last]
    for game in range(len(result)):
        prefetch_row(table, members, 2 * game, 3)
        prefetch_row(table, members, 2 * game + 1, 3)
        a, b = table[np.uint32(members[2 * game])], table[np.uint32(members[2 * game + 1])]
        _add_pairing(a, b, offset[game], 0.5 * result[game], 1.0)


@kernel_no_alloc
def echo_pairings(table: np.ndarray, pairings: Pairings, first: int, last: int) -> None:
    """Once each `own_step` is known: how far the opponents' steps move each player's gradient."""
    members, _, offset = pairings
    for game in range(first, last):
        a, b = table[members[2 * game]], table[members[2 * game + 1]]
        lead = offset[game] + a["prior_mean"] - b["prior_mean"]
        _echo(a, 1.0, b["g"], lead, -b["own_step"])
        _echo(b, 1.0, a["g"], -lead, -a["own_step"])


@kernel_no_alloc
def add_games(table: np.ndarray, sides: Sides, first: int, last: int, echo: bool) -> None:
    """As `add_pairings`, or with `echo` as `echo_pairings`, for games of any kind."""
    first_side, first_entry, members, _, score, _, _ = sides.compared
    for game in range(first, last):
        side, end = first_side[game], first_side[game + 1]
        entry, entries = first_entry[side], first_entry[end] - first_entry[side]
        if entries == 2 and not echo:
            offset = sides.bonus[side] - sides.bonus[side + 1]
            _add_pairing(table[members[entry]], table[members[entry + 1]], offset, score[side], sides.times[game])
            continue
        _total_sides(table, sides, side, end)
        if end - side <= MOST_EXACT:
            _add_each_pair(table, sides, game, echo)
        else:
            _add_field(table, sides, game, echo)
        for each in range(entry, entry if echo else entry + entries):
            row = table[members[each]]
            row["games"] += sides.times[game]
            row["in_team"] |= entries > end - side


@kernel_inline
def _add_pairing(a: np.void, b: np.void, offset: float, score: float, times: float) -> None:
    lead = offset + a["prior_mean"] - b["prior_mean"]
    g_a, g_b = b["g"], a["g"]
    expected_a, expected_b = logistic(g_a * lead), logistic(-g_b * lead)
    _count(a, times, g_a, score, expected_a, expected_a * (1.0 - expected_a))
    _count(b, times, g_b, 1.0 - score, expected_b, expected_b * (1.0 - expected_b))
    _count_lead(a, times * g_a, lead)
    _count_lead(b, times * g_b, -lead)
    a["games"] += times
    b["games"] += times


@kernel_inline
def _count(row: np.void, times: float, slope: float, score: float, expected: float, density: float) -> None:
    """`slope` is that of the log-odds in the player's rating: g, times their part in their side."""
    weight = times * slope
    row["won"] += weight * score
    row["expected"] += weight * expected
    row["weight"] += weight
    row["information"] += weight * slope * density
    row["count"] += times


@kernel_inline
def _count_lead(row: np.void, weight: float, lead: float) -> None:
    row["lead"] += weight * lead
    row["lead_squared"] += weight * lead * lead
    row["lead_cubed"] += weight * lead * lead * lead


@kernel_inline
def _echo(row: np.void, weight: float, g: float, lead: float, moved: float) -> None:
    expected = logistic(g * lead)
    row["echo"] += weight * g * g * expected * (1.0 - expected) * moved


@kernel_inline
def _total_sides(table: np.ndarray, sides: Sides, first: int, last: int) -> None:
    compared, totals = sides.compared, sides.totals
    for side in range(first, last):
        value, variance, moved = sides.bonus[side], 0.0, 0.0
        for entry in range(compared.first_entry[side], compared.first_entry[side + 1]):
            row, part = table[compared.members[entry]], compared.coefficient[entry]
            value += part * row["prior_mean"]
            variance += part * part * row["prior_variance"]
            moved += part * row["own_step"]
        own = side - first
        totals[_VALUE, own], totals[_VARIANCE, own], totals[_MOVED, own] = value, variance, moved


@kernel_no_alloc
def _add_each_pair(table: np.ndarray, sides: Sides, game: int, echo: bool) -> None:
    """For each player, g allows for all who are not known exactly: the other side, and the team-mates."""
    compared, totals = sides.compared, sides.totals
    first, times = compared.first_side[game], compared.weight[game]
    count = compared.first_side[game + 1] - first
    for own in range(count):
        for entry in range(compared.first_entry[first + own], compared.first_entry[first + own + 1]):
            row, part = table[compared.members[entry]], compared.coefficient[entry]
            mates_variance = max(totals[_VARIANCE, own] - part * part * row["prior_variance"], 0.0)
            mates_moved = totals[_MOVED, own] - part * row["own_step"]
            scale = 1.0 / max(part, _LEAST_COEFFICIENT)
            for other in range(count):
                if other == own:
                    continue
                lead = totals[_VALUE, own] - totals[_VALUE, other]
                g = attenuation(mates_variance + totals[_VARIANCE, other])
                if echo:
                    _echo(row, times * part, g, lead, mates_moved - totals[_MOVED, other])
                    continue
                expected = logistic(g * lead)
                score = 0.5 + 0.5 * np.sign(sides.ranks[first + other] - sides.ranks[first + own])
                _count(row, times, part * g, score, expected, expected * (1.0 - expected))
                _count_lead(row, times * part * g, lead * scale)


@kernel_no_alloc
def _add_field(table: np.ndarray, sides: Sides, game: int, echo: bool) -> None:
    """In time linear in the field. One g serves all, that of an average player against an average side."""
    compared, totals = sides.compared, sides.totals
    first = compared.first_side[game]
    count = compared.first_side[game + 1] - first
    values, others = totals[_VALUE][:count], count - 1.0
    centre, variance, moved = 0.0, 0.0, 0.0
    for own in range(count):
        players = compared.first_entry[first + own + 1] - compared.first_entry[first + own]
        centre += values[own] / count
        variance += totals[_VARIANCE, own] * (2.0 - 1.0 / players) / count
        moved += totals[_MOVED, own]
    g, squares, cubes = attenuation(variance), 0.0, 0.0
    for own in range(count):
        centred = values[own] - centre
        values[own], squares, cubes = g * centred, squares + centred**2, cubes + centred**3
    points, times = gather(values, sides.room), compared.weight[game] * others
    for own in range(count):
        wins, density = against(sides.room, points, values[own], values[own])
        centred = values[own] / g
        # The powers of this side's lead, summed over all sides. Its lead over itself adds nothing.
        lead, lead_squared = count * centred, count * centred**2 + squares
        lead_cubed = count * centred**3 + 3.0 * centred * squares - cubes
        gained = totals[_MOVED, own] - (moved - totals[_MOVED, own]) / others
        for entry in range(compared.first_entry[first + own], compared.first_entry[first + own + 1]):
            row, part = table[compared.members[entry]], compared.coefficient[entry]
            if echo:
                row["echo"] += times * part * g * g * density / others * (gained - part * row["own_step"])
                continue
            scale = 1.0 / max(part, _LEAST_COEFFICIENT)
            _count(row, times, part * g, compared.score[first + own], min(wins / others, 1.0), density / others)
            weight = compared.weight[game] * part * g
            row["lead"] += weight * scale * lead
            row["lead_squared"] += weight * scale**2 * lead_squared
            row["lead_cubed"] += weight * scale**3 * lead_cubed
