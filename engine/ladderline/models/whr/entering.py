"""A comparison's way into its players' windows: from a new game, or from a fitted history."""

from typing import NamedTuple

import numpy as np

from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline.models.whr.window import MOST_ROUNDS, NO_COMPARISON, SETTLED_STEP, WINDOW, Windows, fold, step


class Curves(NamedTuple):
    """The ratings of a full fit, read in order of time."""

    day: np.ndarray
    rating: np.ndarray
    cursors: np.ndarray
    """By player: their present point, and the number of their games still to come."""


@kernel_inline
def place(players: np.ndarray, slots: np.ndarray, comparisons: np.ndarray, number: int, day: int) -> tuple[int, float]:
    """Where a comparison of this day belongs in the window, and the player's rating there."""
    index = players[number]["size"]
    if not index:
        return index, players[number]["mean"]
    while index and comparisons[slots[number, index - 1]["comparison"]]["day"] > day:
        index -= 1
    return index, slots[number, max(index - 1, 0)]["rating"]


@kernel_inline
def new_comparison(pool: np.void, comparisons: np.ndarray, day: int, code: int, members: int) -> int:
    """The number of a free comparison, whose difference and games the caller sets."""
    number = pool["free"]
    if number == NO_COMPARISON:
        number = pool["comparisons"]
        pool["comparisons"] += 1
    else:
        pool["free"] = comparisons[number]["day"]
    comparison = comparisons[number]
    comparison["day"], comparison["score"] = day, 0
    comparison["category"], comparison["members"] = code, members
    return number


@kernel_inline
def release(pool: np.void, comparison: np.void, number: int) -> None:
    comparison["members"] -= 1
    if not comparison["members"]:
        comparison["day"], pool["free"] = pool["free"], number


@kernel_no_alloc
def enter(windows: Windows, number: int, comparison: int, day: int, coefficient: float) -> None:
    """Put a comparison into a window. A full one first folds its oldest."""
    pools, players, slots, comparisons, categories, _, _ = windows
    player = players[number]
    position, rating = place(players, slots, comparisons, number, day)
    if player["size"] == WINDOW:
        oldest = comparisons[slots[number, 0]["comparison"]]
        fold(pools[0], player, oldest, slots[number, 0], categories)
        release(pools[0], oldest, slots[number, 0]["comparison"])
        position = max(position - 1, 0)
        for index in range(position):
            slots[number, index] = slots[number, index + 1]
    else:
        for index in range(player["size"], position, -1):
            slots[number, index] = slots[number, index - 1]
        player["size"] += 1
    slot = slots[number, position]
    slot["comparison"], slot["rating"], slot["coefficient"] = comparison, rating, coefficient
    player["unstepped"] += 1


@kernel_inline
def catch_up(windows: Windows, number: int) -> None:
    """A comparison must not be folded before the ratings have answered to it."""
    for _ in range(MOST_ROUNDS if windows.players[number]["unstepped"] >= WINDOW // 2 else 0):
        if step(windows, number)[0] < SETTLED_STEP:
            break


@kernel_inline
def fitted_rating(curves: Curves, number: int, day: int) -> float:
    curves.cursors[number, 0] += curves.day[curves.cursors[number, 0]] < day
    return curves.rating[curves.cursors[number, 0]]


@kernel_inline
def enter_fitted(windows: Windows, curves: Curves, number: int, comparison: int, coefficient: float) -> None:
    """Keep a comparison of the history if it is among the player's last, and otherwise fold it at once."""
    pools, players, slots, comparisons, categories, _, _ = windows
    slot = slots[number, players[number]["size"]]
    slot["comparison"], slot["rating"] = comparison, curves.rating[curves.cursors[number, 0]]
    slot["coefficient"] = coefficient
    curves.cursors[number, 1] -= 1
    if curves.cursors[number, 1] < WINDOW:
        players[number]["size"] += 1
    else:
        fold(pools[0], players[number], comparisons[comparison], slot, categories)
        release(pools[0], comparisons[comparison], comparison)
