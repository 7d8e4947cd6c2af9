"""A game of more than two sides: reading what is known before it, and learning from its result."""

import math
from typing import Any, NamedTuple

import numpy as np

from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline.models.forecast.filter.evidence import (
    MEAN_GAMES,
    Evidence,
    accumulate,
    advance_clock,
    effect_of,
    learn_effect,
    next_part,
    week_of,
)
from ladderline.models.forecast.filter.game_arrays import GameArrays, share_of, size_of, weight_of
from ladderline.models.forecast.filter.places import SIDE, Scratch, weigh_places
from ladderline.models.forecast.filter.players import (
    Update,
    advance,
    is_anchor,
    seasonal,
    total_variance,
    update_player,
)
from ladderline.models.forecast.filter.signals import read_player, settledness
from ladderline.models.forecast.filter.state import LARGEST_LAPSE_HABIT, OUTNUMBERING, SEEDED_ORIGIN, Records
from ladderline.models.forecast.filter.teams import note_line_up
from ladderline.models.shared.response import logistic
from ladderline.times import DAY_MS

_TOTAL = np.dtype(
    [(name, "f8") for name in ("level", "surplus", "strength", "variance", "slope", "curvature", "kept", "lapses")]
)
"""A side before the game, and what it learns. `lapses` is how many more it had than expected."""
_TIE_GAMES = 200.0
_USUAL_FIELD = 20.0


class FieldScratch(NamedTuple):
    sides: np.ndarray
    totals: np.ndarray
    places: Scratch

    @classmethod
    def new(cls, sides: int) -> "FieldScratch":
        return cls(np.zeros(sides, SIDE), np.zeros(sides, _TOTAL), Scratch.new())


@kernel_no_alloc
def read_many_sides(games: GameArrays, row: int, records: Records, signals: np.ndarray, shifts: np.ndarray) -> None:
    """Fill in a blank record of signals for each side. No record of the state is changed."""
    terms, pool, day = records.terms[0], records.pool[0], games.time[row] / DAY_MS
    first, usual_size, week = games.first_side[row], _usual_size(games, row), week_of(day)
    for side in range(first, games.first_side[row + 1]):
        signal, size, habit = signals[side - first], size_of(games, side), 0.0
        signal.lead = effect_of(records.effects[OUTNUMBERING], _surplus(size, usual_size))
        if len(shifts):
            signal.lead += shifts[side - first].lead
            signal.variance = shifts[side - first].variance
        for entry in range(games.sides[side], games.sides[side + 1]):
            player, part = records.players[games.members[entry]], share_of(games, entry) / size
            read_player(signal, player, part, day, week, terms, pool)
            signal.strangeness += part / 2 * settledness(player)
            signal.origin = signal.origin or player.origin
            habit += part * _lapse_habit(player)
        signal.in_field, signal.threshold = 1.0, pool.field_ties
        signal.lapse = _lapse_chance(habit, signal.lead, terms, pool) if pool.fields else 0.0


@kernel_no_alloc
def learn_many_sides(games: GameArrays, row: int, records: Records, scratch: FieldScratch, shifts: np.ndarray) -> None:
    """Any `shifts` are given the result's evidence."""
    terms, pool, day = records.terms[0], records.pool[0], games.time[row] / DAY_MS
    by_rank = games.by_rank[games.first_side[row] : games.first_side[row + 1]]
    sides, totals = scratch.sides[: len(by_rank)], scratch.totals[: len(by_rank)]
    advance_clock(pool, day, terms)
    origin = _advance_sides(games, row, records, sides, totals, shifts)
    if sides[0].rank != sides[-1].rank:
        _weigh(sides, totals, weight_of(games, row), terms, scratch.places)
    levels, entry_slope, entry_curvature, week = 0.0, 0.0, 0.0, week_of(day)
    for total in totals:
        levels += total.level
    for place, side in enumerate(by_rank):
        total, size = totals[place], size_of(games, side)
        if len(shifts):
            shift = shifts[side - games.first_side[row]]
            shift.slope, shift.curvature = total.slope, total.curvature
        opposition = (levels - total.level) / (len(totals) - 1)
        for entry in range(games.sides[side], games.sides[side + 1]):
            player, part = records.players[games.members[entry]], share_of(games, entry) / size
            slope, curvature = part * total.slope, part**2 * total.curvature
            if player.games == 0:
                entry_slope, entry_curvature = entry_slope + slope, entry_curvature + part * total.curvature
            update = Update(slope, curvature, part, 0.0, total.level, opposition, player.draw_habit, week)
            update_player(player, update, terms, pool)
            habit = player.lapse_habit / (1 + 1 / terms.field_lapse_games)
            habit += terms.field_lapse_player_gain * part * total.lapses
            player.lapse_habit, player.origin = min(max(habit, -LARGEST_LAPSE_HABIT), LARGEST_LAPSE_HABIT), origin
    pool.entry += terms.entry_gain * entry_slope / (1 + 2 * terms.entry_gain * entry_curvature)
    pool.mean += (levels / len(totals) - pool.mean) * min(max(1 / pool.games, len(totals) / (2 * MEAN_GAMES)), 1.0)
    _learn_outnumbering(totals, records.effects[OUTNUMBERING], terms)
    _learn_ties_and_lapses(sides, totals, terms, pool)


@kernel_inline
def _advance_sides(
    games: GameArrays, row: int, records: Records, sides: np.ndarray, totals: np.ndarray, shifts: np.ndarray
) -> float:
    """Bring the players to the game's day and sum each side up, best first. Returns the origin that they now share."""
    terms, pool, day = records.terms[0], records.pool[0], games.time[row] / DAY_MS
    origin, usual_size, week = SEEDED_ORIGIN + pool.games, _usual_size(games, row), week_of(day)
    for place in range(len(sides)):
        side, total, habit = games.by_rank[games.first_side[row] + place], totals[place], 0.0
        first, last, size = games.sides[side], games.sides[side + 1], size_of(games, side)
        if last - first > 1:
            note_line_up(games.members[first:last], records.players, terms)
        total.level, total.variance, total.slope, total.curvature, total.lapses = 0.0, 0.0, 0.0, 0.0, 0.0
        total.surplus, total.kept = _surplus(size, usual_size), 1.0
        total.strength = effect_of(records.effects[OUTNUMBERING], total.surplus)
        if len(shifts):
            total.strength += shifts[side - games.first_side[row]].lead
            total.variance = shifts[side - games.first_side[row]].variance
        for entry in range(first, last):
            player, part = records.players[games.members[entry]], share_of(games, entry) / size
            advance(player, day, terms, pool)
            level = player.level + pool.circle_level[int(player.circle)]
            total.level += part * level
            total.strength += part * (level + player.form + seasonal(player, week, pool))
            total.variance += part**2 * total_variance(player)
            habit += part * _lapse_habit(player)
            if 0 < player.origin < origin:
                origin = player.origin
        sides[place].rank, sides[place].lapse = games.ranks[side], _lapse_chance(habit, total.strength, terms, pool)
    return origin


@kernel_inline
def _weigh(sides: np.ndarray, totals: np.ndarray, weight: float, terms: Any, scratch: Scratch) -> None:
    done = 0.0
    while done < weight:
        part = next_part(done, weight)
        for place, total in enumerate(totals):
            sides[place].strength = total.strength + total.variance * total.slope
            sides[place].variance = total.variance * total.kept
        weigh_places(sides, terms, scratch)
        for place, total in enumerate(totals):
            side = sides[place]
            total.slope, total.curvature, total.kept = accumulate(
                total.slope, total.curvature, total.kept, Evidence(side.slope, side.curvature, 0.0), part, side.variance
            )
            if not done:
                total.lapses = part * (side.lapsed - side.lapse)
        done += part


@kernel_inline
def _learn_outnumbering(totals: np.ndarray, effect: Any, terms: Any) -> None:
    """The whole field counts as one game whose cause is the root mean square of the sides'."""
    square, slope, curvature = 0.0, 0.0, 0.0
    for total in totals:
        square += total.surplus**2 / len(totals)
        slope, curvature = slope + total.slope * total.surplus, curvature + total.curvature * total.surplus**2
    if square > 0:
        learn_effect(effect, math.sqrt(square), Evidence(slope / math.sqrt(square), curvature / square, 0.0), terms)


@kernel_inline
def _learn_ties_and_lapses(sides: np.ndarray, totals: np.ndarray, terms: Any, pool: Any) -> None:
    count, tied_pairs, surprise, information = len(sides), 0.0, 0.0, 0.0
    for place in range(count):
        tied_pairs += place + 1 - sides[place].rank
        surprise += totals[place].lapses
        information += sides[place].lapse * (1 - sides[place].lapse) + 0.05
    pool.fields += 1
    pool.field_ties += (tied_pairs / (count * (count - 1) / 2) - pool.field_ties) / min(pool.fields, _TIE_GAMES)
    gain = terms.field_lapse_pool_gain * count / _USUAL_FIELD
    pool.field_lapse = min(max(pool.field_lapse + gain / (1 + gain) * surprise / information, -4.0), 4.0)


@kernel_inline
def _lapse_habit(player: Any) -> float:
    """An anchor has no lapses. They would explain away its losses to players who are rated far too low."""
    return -20.0 if is_anchor(player) else player.lapse_habit


@kernel_inline
def _lapse_chance(habit: float, strength: float, terms: Any, pool: Any) -> float:
    log_odds = math.log(terms.field_lapse) + pool.field_lapse + habit
    # At most four in five, however weak the side: a place must go on saying something.
    return 0.8 * logistic(max(log_odds - terms.field_lapse_by_level * (strength - pool.mean), -20.0))


@kernel_inline
def _usual_size(games: GameArrays, row: int) -> float:
    total = 0.0
    for side in range(games.first_side[row], games.first_side[row + 1]):
        total += size_of(games, side)
    return total / (games.first_side[row + 1] - games.first_side[row])


@kernel_inline
def _surplus(size: float, usual_size: float) -> float:
    """For sides of nearly one size, two of these differ by the cause of the same effect in a game of two."""
    surplus = (size - usual_size) / (size + usual_size)
    return surplus if abs(surplus) > 1e-9 else 0.0
