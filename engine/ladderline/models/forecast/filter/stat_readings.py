"""Statistics as a normal reading of each player's strength, taken once the game's result has been learned.

The reading is y = w·z / β, where z are the standard scores, w their weights and β = |w|. It is expected to be

    β ((θ - θ_side) + by_side (θ_side - θ_game) + by_game (θ_game - θ_pool) + by_result s) + habit

with θ the strengths and their means, and s the slope of the result's log-likelihood, since winners have the better
statistics whatever their strength. The habit is what the player's role or style adds: it stops statistics that do not
win games from raising a level for ever. The noise has a part of the player's own, one of the side and one of the game,
and that covariance is inverted in linear time by the Sherman-Morrison formula.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline.models.forecast.filter.game_arrays import (
    GameArrays,
    first_side_of,
    share_of,
    side_count,
    size_of,
    weight_of,
)
from ladderline.models.forecast.filter.items import HABIT_TERM
from ladderline.models.forecast.filter.players import is_anchor, total_variance
from ladderline.models.forecast.filter.state import Records
from ladderline.models.forecast.filter.terms import FIRST_STAT_WEIGHT

_ENTRY = np.dtype(
    [(name, "f8") for name in ("strength", "variance", "habit", "beta", "precision", "error", "slope", "curvature")]
)
"""`habit` is the number of that item, or -1 for a player with no reading."""
_SIDE = np.dtype([(name, "f8") for name in ("strength", "variance", "precision", "error", "noise", "kept")])
"""`precision` and `error` are sums over its players, the second weighted by the first. `kept` is the share of them that
the side's `noise` leaves."""
_MOST_LEARNED = 0.9
"""The share of a variance that one reading may take away."""


class StatScratch(NamedTuple):
    entries: np.ndarray
    sides: np.ndarray

    @classmethod
    def new(cls, entries: int) -> "StatScratch":
        return cls(np.zeros(entries, _ENTRY), np.zeros(entries, _SIDE))


class _Step(NamedTuple):
    """The log-likelihood's derivatives in a player's strength and habit, and minus its second derivatives."""

    slope: float
    habit_slope: float
    curvature: float
    cross: float
    habit_curvature: float


@kernel_no_alloc
def learn_stats(games: GameArrays, row: int, records: Records, shifts: np.ndarray, scratch: StatScratch) -> None:
    """`shifts` hold the slopes of the result, and the game's items have been brought to its day."""
    if not _gather(games, row, records, scratch.entries):
        return
    terms, first, count = records.terms[0], first_side_of(games, row), side_count(games, row)
    precision, error = _weigh_errors(games, row, records, shifts, scratch)
    shared = terms.stat_game_noise**2 / (1 + terms.stat_game_noise**2 * precision)
    game_error = error * (1 - shared * precision)
    for number in range(count):
        side, size = scratch.sides[number], size_of(games, first + number)
        side_error = side.kept * (side.error - side.precision * shared * error)
        for entry in range(games.sides[first + number], games.sides[first + number + 1]):
            own = scratch.entries[entry - games.sides[first]]
            if own.habit < 0:
                continue
            # The player's strength moves their own reading by β, their side's by β u more, and everyone's by β v more.
            part = share_of(games, entry) / size
            u, v = part * (terms.stat_by_side - 1), part * (terms.stat_by_game - terms.stat_by_side) / count
            habit_slope = own.precision * (own.error - shared * error - side.noise * side_error)
            with_side = side.kept * own.precision
            with_itself = own.precision * (1 - side.noise * with_side)
            with_game = with_side + u * side.kept * side.precision + v * precision
            curvature = with_itself + 2 * (u + v) * with_side + u * (u + 2 * v) * side.kept * side.precision
            step = _Step(
                own.beta * (habit_slope + u * side_error + v * game_error),
                habit_slope,
                own.beta**2 * max(curvature + v**2 * precision - shared * with_game**2, 0.0),
                own.beta * (with_itself + (u + v) * with_side - shared * with_side * with_game),
                with_itself - shared * with_side**2,
            )
            _update(records.players[games.members[entry]], records.items[int(own.habit)], step)
            own.slope, own.curvature = step.slope, step.curvature
    for at in range(games.first_link[row], games.first_link[row + 1]):
        link = games.links[at]
        if link.entry >= 0 and link.term != HABIT_TERM and scratch.entries[link.entry].variance > 0:
            item, own = records.items[link.item], scratch.entries[link.entry]
            item.mean += item.variance * own.slope
            item.variance *= 1 - min(item.variance * own.curvature, _MOST_LEARNED)


@kernel_inline
def _gather(games: GameArrays, row: int, records: Records, entries: np.ndarray) -> bool:
    """Note each player's strength with their offsets, and their reading as `error`. False if nobody has one."""
    first, last = games.sides[first_side_of(games, row)], games.sides[first_side_of(games, row + 1)]
    for entry in range(first, last):
        player, own = records.players[games.members[entry]], entries[entry - first]
        own.strength = player.level + records.pool[0].circle_level[int(player.circle)] + player.form
        own.variance = 0.0 if is_anchor(player) else total_variance(player)
        own.habit, own.slope, own.curvature = -1.0, 0.0, 0.0
    any_reading = False
    for at in range(games.first_link[row], games.first_link[row + 1]):
        link = games.links[at]
        if link.term == HABIT_TERM:
            own, square, total = entries[link.entry], 0.0, 0.0
            for stat in range(games.stats.shape[1]):
                score, weight = games.stats[first + link.entry, stat], records.values[FIRST_STAT_WEIGHT + stat]
                if not math.isnan(score):
                    square, total = square + weight**2, total + weight * score
            if square > 0:
                own.habit, own.beta, own.error, any_reading = (
                    link.item,
                    math.sqrt(square),
                    total / math.sqrt(square),
                    True,
                )
        elif link.entry >= 0 and entries[link.entry].variance > 0:
            entries[link.entry].strength += records.items[link.item].mean
            entries[link.entry].variance += records.items[link.item].variance
    return any_reading


@kernel_inline
def _weigh_errors(
    games: GameArrays, row: int, records: Records, shifts: np.ndarray, scratch: StatScratch
) -> tuple[float, float]:
    """Turn the readings into errors, and fill in the sides. Returns the game's sums of `precision` and `error`."""
    terms, first, count, mean = records.terms[0], first_side_of(games, row), side_count(games, row), 0.0
    for number in range(count):
        side, size = scratch.sides[number], size_of(games, first + number)
        side.strength, side.variance, side.precision, side.error = 0.0, 0.0, 0.0, 0.0
        for entry in range(games.sides[first + number], games.sides[first + number + 1]):
            own, part = scratch.entries[entry - games.sides[first]], share_of(games, entry) / size
            side.strength += part * own.strength
            side.variance += part**2 * own.variance
        mean += side.strength / count
    precision, error, noise = 0.0, 0.0, terms.stat_noise**2 / min(weight_of(games, row), 1.0)
    for number in range(count):
        side, beta = scratch.sides[number], 0.0
        expected = terms.stat_by_side * (side.strength - mean) + terms.stat_by_game * (mean - records.pool[0].mean)
        expected += terms.stat_by_result * shifts[number].slope - side.strength
        for entry in range(games.sides[first + number], games.sides[first + number + 1]):
            own = scratch.entries[entry - games.sides[first]]
            if own.habit >= 0:
                habit = records.items[int(own.habit)]
                largest = 0.95 * math.sqrt(habit.variance * min(own.variance, _level_variance(games, entry, records)))
                habit.covariance = min(max(habit.covariance, -largest), largest)
                doubt = habit.variance + 2 * own.beta * habit.covariance + own.beta**2 * own.variance
                own.precision = 1 / (noise / share_of(games, entry) ** 2 + doubt)
                own.error -= own.beta * (own.strength + expected) + habit.mean
                side.precision += own.precision
                side.error += own.precision * own.error
                beta = max(beta, own.beta)
        # The players' own variances cover the side's only as far as it counts once.
        side.noise = terms.stat_side_noise**2 + beta**2 * max(terms.stat_by_side**2 - 1, 0.0) * side.variance
        side.kept = 1 / (1 + side.noise * side.precision)
        precision, error = precision + side.kept * side.precision, error + side.kept * side.error
    return precision, error


@kernel_inline
def _level_variance(games: GameArrays, entry: int, records: Records) -> float:
    return records.players[games.members[entry]].level_variance


@kernel_inline
def _update(player: Any, habit: Any, step: _Step) -> None:
    """A Kalman step for level, form and habit. The covariance of form and habit is not kept."""
    level, form, link = player.level_variance + player.covariance, player.form_variance + player.covariance, 0.0
    if is_anchor(player):
        level, form = 0.0, 0.0
    else:
        link = habit.covariance
    player.level += level * step.slope + link * step.habit_slope
    player.form += form * step.slope
    habit.mean += link * step.slope + habit.variance * step.habit_slope
    # The curvature times the level's covariances with strength and habit.
    by_strength, by_habit = step.curvature * level + step.cross * link, step.cross * level + step.habit_curvature * link
    learned = link**2 * step.curvature + habit.variance * (
        2 * link * step.cross + habit.variance * step.habit_curvature
    )
    habit.covariance = link - link * by_strength - habit.variance * by_habit
    habit.variance -= min(learned, _MOST_LEARNED * habit.variance)
    player.level_variance -= min(level * by_strength + link * by_habit, _MOST_LEARNED * player.level_variance)
    player.form_variance -= min(form**2 * step.curvature, _MOST_LEARNED * player.form_variance)
    largest = 0.99 * math.sqrt(player.level_variance * player.form_variance)
    player.covariance = min(max(player.covariance - form * by_strength, -largest), largest)
