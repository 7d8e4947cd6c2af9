"""Ranked games in the incremental step: each side gets one comparison, against the rest of its field.

A side's expected score is the mean of a logistic over its opponents. The comparison stands one flatter logistic in for
that mean, with the same value and slope at the side's rating. So it has the gradient and curvature of all the side's
pairs there, and the right limits far away. The field is gathered again while its ratings settle, and then held fixed
until the next full fit.
"""

import math
from typing import NamedTuple

import numpy as np

from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline.models.shared.opponents import against, gather, opponents_room
from ladderline.models.shared.response import logistic
from ladderline.models.shared.sides import Comparisons
from ladderline.models.whr.entering import Curves, enter, enter_fitted, fitted_rating, new_comparison
from ladderline.models.whr.window import AGAINST_FIELD, MOST_ROUNDS, SETTLED_STEP, WHOLE_SCORE, Windows, step

_SUREST = 1e-9
_FLATTEST = 0.02
_FEWEST_UPSETS = 1e-3
"""With fewer expected wins or losses than this a side is outside its field, which then acts as one opponent."""


class Fields(NamedTuple):
    """The games, and room for the work on one of them."""

    comparisons: Comparisons
    value: np.ndarray
    number: np.ndarray
    """By side: that of its comparison."""
    opponents: np.ndarray

    @classmethod
    def of(cls, comparisons: Comparisons) -> "Fields":
        most = int(np.diff(comparisons.first_side).max(initial=0))
        return cls(
            comparisons, np.empty(most), np.empty(most, np.int64), opponents_room() if most > 2 else np.empty((0, 0))
        )


@kernel_no_alloc
def add_field(windows: Windows, fields: Fields, game: int, day: int, worth: float) -> tuple[float, float]:
    """Enter a ranked game and step its players until they settle. `worth` is that of outnumbering.

    Returns the game's gradient and curvature in the worth, from before it counted.
    """
    first_side, first_entry, members, _, _, _, _ = fields.comparisons
    low, high = first_side[game], first_side[game + 1]
    for side in range(low, high):
        count = first_entry[side + 1] - first_entry[side]
        fields.number[side - low] = new_comparison(windows.pool[0], windows.comparisons, day, AGAINST_FIELD, count)
        for entry in range(first_entry[side], first_entry[side + 1]):
            enter(windows, members[entry], fields.number[side - low], day, 0.0)
    slopes = _linearise(windows, fields, game, worth)
    for _ in range(MOST_ROUNDS):
        largest = 0.0
        for entry in range(first_entry[low], first_entry[high]):
            largest = max(largest, step(windows, members[entry])[0])
        _linearise(windows, fields, game, worth)
        if largest < SETTLED_STEP:
            break
    return slopes


@kernel_no_alloc
def add_fitted_field(windows: Windows, fields: Fields, game: int, day: int, worth: float, curves: Curves) -> None:
    """Enter a ranked game at the ratings of a full fit."""
    first_side, first_entry, members, coefficient, _, size, _ = fields.comparisons
    low, high = first_side[game], first_side[game + 1]
    for side in range(low, high):
        fields.value[side - low] = worth * size[side]
        for entry in range(first_entry[side], first_entry[side + 1]):
            fields.value[side - low] += coefficient[entry] * fitted_rating(curves, members[entry], day)
    points = gather(fields.value[: high - low], fields.opponents)
    for side in range(low, high):
        count = first_entry[side + 1] - first_entry[side]
        number = new_comparison(windows.pool[0], windows.comparisons, day, AGAINST_FIELD, count)
        steepness = _match(windows.comparisons[number], fields, game, side, points)
        for entry in range(first_entry[side], first_entry[side + 1]):
            enter_fitted(windows, curves, members[entry], number, steepness * coefficient[entry])


@kernel_no_alloc
def _linearise(windows: Windows, fields: Fields, game: int, worth: float) -> tuple[float, float]:
    """Match each side's comparison to the field as it stands. Returns the gradient and curvature in the worth."""
    first_side, first_entry, members, coefficient, _, size, _ = fields.comparisons
    low, high, mean_size = first_side[game], first_side[game + 1], 0.0
    for side in range(low, high):
        mean_size += size[side] / (high - low)
        fields.value[side - low] = worth * size[side]
        for entry in range(first_entry[side], first_entry[side + 1]):
            slot = windows.slots[members[entry], _position(windows, members[entry], fields.number[side - low])]
            fields.value[side - low] += coefficient[entry] * slot["rating"]
    points, gradient, curvature = gather(fields.value[: high - low], fields.opponents), 0.0, 0.0
    for side in range(low, high):
        comparison = windows.comparisons[fields.number[side - low]]
        steepness = _match(comparison, fields, game, side, points)
        for entry in range(first_entry[side], first_entry[side + 1]):
            slot = windows.slots[members[entry], _position(windows, members[entry], fields.number[side - low])]
            slot["coefficient"] = steepness * coefficient[entry]
        if mean_size:
            expected, cause = logistic(np.float64(comparison["difference"])), steepness * (size[side] - mean_size)
            gradient += comparison["games"] * cause * (comparison["score"] / WHOLE_SCORE - expected)
            curvature += (
                comparison["games"] * cause * cause * expected * (1.0 - expected) * (high - low) / (high - low - 1)
            )
    return gradient, curvature


@kernel_inline
def _match(comparison: np.void, fields: Fields, game: int, side: int, points: int) -> float:
    """Set a side's comparison from its gathered field. Returns how fast the difference moves with the side's value."""
    first_side = fields.comparisons.first_side
    others, value = first_side[game + 1] - first_side[game] - 1, fields.value[side - first_side[game]]
    wins, curvature = against(fields.opponents, points, value, value)
    expected, steepness = min(max(wins / others, _SUREST), 1.0 - _SUREST), 1.0
    if min(wins, others - wins) > _FEWEST_UPSETS:
        steepness = min(max(curvature / (wins * (1.0 - expected)), _FLATTEST), 1.0)
    comparison["difference"] = math.log(expected / (1.0 - expected))
    comparison["games"] = fields.comparisons.weight[game] * others / steepness
    comparison["score"] = int(fields.comparisons.score[side] * WHOLE_SCORE + 0.5)
    return steepness


@kernel_inline
def _position(windows: Windows, player: int, number: int) -> int:
    """Where a comparison that has just been entered is in a player's window."""
    position = windows.players[player]["size"] - 1
    while windows.slots[player, position]["comparison"] != number:
        position -= 1
    return position
