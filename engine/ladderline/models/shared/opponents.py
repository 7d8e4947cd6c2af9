"""Sums over all the other sides of a ranked game, in time linear in the field. `sides.py` says what they are for.

A small field is summed side by side. A large one is first spread over a grid of values by cubic B-splines, whose few
points then stand in for it. The logistic is so smooth that the sums are off by less than 4e-5 for each side.

    room = opponents_room()                      # once, outside the kernel
    points = gather(values[:n], room)            # once for each game
    wins, curvature = against(room, points, values[i], values[i])

To allow for uncertain ratings, multiply all values by Glickman's g first.
"""

import math

import numpy as np

from ladderline.kernels import kernel_inline, kernel_no_alloc

MOST_EXACT = 32
"""A field of more sides than this is put on the grid."""
SPACING = 0.25
LARGEST_VALUE = 300.0
"""In natural units, 52,000 Elo. Values are held within this of zero, which bounds the grid."""
GRID_POINTS = int(2 * LARGEST_VALUE / SPACING) + 8
_STRENGTH, _MASS = 0, 1


def opponents_room() -> np.ndarray:
    return np.zeros((2, GRID_POINTS))


@kernel_inline
def bounded(value: float) -> float:
    return min(value, LARGEST_VALUE) if value > -LARGEST_VALUE else -LARGEST_VALUE


@kernel_inline
def grid_span(values: np.ndarray) -> tuple[int, int]:
    """The grid that holds these values with a point to spare at each end: its first point's number, and its length."""
    low = high = bounded(values[0])
    for side in range(1, len(values)):
        low, high = min(low, bounded(values[side])), max(high, bounded(values[side]))
    origin = math.floor(low / SPACING) - 2
    return origin, math.floor(high / SPACING) + 4 - origin


@kernel_inline
def grid_place(value: float, origin: int) -> tuple[int, float]:
    """The first of the four points that share a value, and how far the value lies past the second, from 0 to 1."""
    position = bounded(value) / SPACING
    below = math.floor(position)
    return below - 1 - origin, position - below


@kernel_inline
def spline(past: float) -> tuple[float, float, float, float]:
    """The four points' parts."""
    short = 1.0 - past
    return (
        short**3 / 6.0,
        2.0 / 3.0 - past * past * (1.0 - 0.5 * past),
        2.0 / 3.0 - short * short * (1.0 - 0.5 * short),
        past**3 / 6.0,
    )


@kernel_inline
def sharpen(row: np.ndarray, points: int) -> None:
    """Take away the variance that the splines add, which leaves an error of the fourth order in the spacing."""
    before = 0.0
    for point in range(points):
        here, after = row[point], row[point + 1] if point + 1 < points else 0.0
        row[point], before = here - (before - 2.0 * here + after) / 6.0, here


@kernel_no_alloc
def gather(values: np.ndarray, room: np.ndarray) -> int:
    """Put the values of all of a game's sides, in natural units, in `room`. Returns the number of points there."""
    if len(values) <= MOST_EXACT:
        for side in range(len(values)):
            room[_STRENGTH, side], room[_MASS, side] = math.exp(bounded(values[side])), 1.0
        return len(values)
    origin, points = grid_span(values)
    for point in range(points):
        room[_STRENGTH, point], room[_MASS, point] = math.exp((origin + point) * SPACING), 0.0
    for side in range(len(values)):
        first, past = grid_place(values[side], origin)
        parts = spline(past)
        for point in range(4):
            room[_MASS, first + point] += parts[point]
    sharpen(room[_MASS], points)
    return points


@kernel_no_alloc
def against(room: np.ndarray, points: int, value: float, own: float) -> tuple[float, float]:
    """How many of the other sides a side of this value should beat, and the derivative of that in the value.

    `own` is the value with which the side itself was gathered. `value` may differ, as when a step is iterated.
    """
    strength, wins, curvature = math.exp(bounded(value)), 0.0, 0.0
    for point in range(points):
        scale = 1.0 / (strength + room[_STRENGTH, point])
        part = room[_MASS, point] * strength * scale
        wins += part
        curvature += part * room[_STRENGTH, point] * scale
    chance = 0.5 if own == value else strength / (strength + math.exp(bounded(own)))
    return max(wins - chance, 0.0), max(curvature - chance * (1.0 - chance), 0.0)
