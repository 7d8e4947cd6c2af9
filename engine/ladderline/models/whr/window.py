"""The incremental step (Coulom, section 3.2), at a cost that does not grow with a player's history.

A player keeps a window of their last few comparisons, in order of day, with their own rating at each. Older ones are
folded into a Gaussian message. A comparison is a game of two sides, several equal games of one day, or one side of a
ranked game against its field. It holds only a difference, which each member adjusts when they move: so opponents are
never looked up, and a team's comparison is as small as any.
"""

from typing import NamedTuple

import numpy as np

from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline.models.shared.categories import likelihood
from ladderline.models.shared.response import logistic
from ladderline.models.shared.walk import pace
from ladderline.prefetch import AHEAD, prefetch, prefetch_row

WINDOW = 16
NO_COMPARISON = -1
NO_DAY = -(2**30)
PLAYER = np.dtype(
    [
        ("mean", "f8"),  # The message: all that folded comparisons, or a seed, say of the rating on day `day`.
        ("variance", "f8"),  # 0 while the prior is still the virtual games.
        ("rating", "f8"),  # As last reported, in Elo.
        ("deviation", "f8"),
        ("day", "i8"),
        ("folded", "f4"),
        ("size", "i1"),
        ("unstepped", "u1"),
        ("listed", "?"),
        ("anchored", "?"),
    ],
    align=True,
)
SLOT = np.dtype([("comparison", "i4"), ("rating", "f4"), ("coefficient", "f4")])
"""`coefficient` is that of the player's rating in the comparison's difference."""
COMPARISON = np.dtype(
    [("difference", "f4"), ("day", "i4"), ("games", "f4"), ("score", "u2"), ("category", "i1"), ("members", "u1")]
)
"""One with no members is free, and its `day` is the next free one. `score` serves only those AGAINST_FIELD."""
WHOLE_SCORE = 65_534
"""A `score` of 1. That tells every place in the largest field apart, and keeps a comparison to 16 bytes."""
AGAINST_FIELD = -1
"""The category of a side of a ranked game: see `live_fields.py`."""
POOL = np.dtype(
    [("w2", "f8"), ("prior", "f8"), ("beginners", "f8"), ("credit", "f8")]
    + [(name, "i8") for name in ("players", "comparisons", "free")]
    + [("cursor", "i4")]
)

SETTLED_STEP = 0.15
MOST_ROUNDS = 8
_LONGEST_STEP = 1.0


class Windows(NamedTuple):
    pool: np.ndarray
    players: np.ndarray
    slots: np.ndarray
    """Players by WINDOW."""
    comparisons: np.ndarray
    categories: np.ndarray
    scratch: np.ndarray
    fetched: np.ndarray
    """Room for one step's work: WINDOW by 2 numbers, and WINDOW comparisons."""


class Belief(NamedTuple):
    mean: float
    variance: float
    day: int
    games: float


@kernel_inline
def prefetch_window(windows: Windows, numbers: np.ndarray, position: int) -> None:
    """For players a little after `position` in a list: first their slots, and then the comparisons that those name."""
    prefetch_row(windows.players, numbers, position, 2)
    prefetch_row(windows.slots, numbers, position, 4)
    if position + AHEAD // 3 < len(numbers):
        number = numbers[position + AHEAD // 3]
        for index in range(windows.players[number]["size"]):
            prefetch(windows.comparisons, windows.slots[number, index]["comparison"], 1)


@kernel_inline
def recall(pool: np.void, player: np.void, first_rating: float) -> Belief:
    """The player's message. The virtual games become one by their slope and curvature at the first rating."""
    if player["variance"]:
        return Belief(player["mean"], player["variance"], player["day"], np.float64(player["folded"]))
    p = logistic(first_rating)
    variance = 1.0 / max(2.0 * pool["prior"] * p * (1.0 - p), 1e-6)
    return Belief(first_rating + variance * pool["prior"] * (1.0 - 2.0 * p), variance, NO_DAY, 0.0)


@kernel_inline
def parabola(comparison: np.void, slot: np.void, categories: np.ndarray) -> tuple[float, float]:
    """A comparison's gradient in the rating of one of its members, and minus its second derivative."""
    difference, coefficient = np.float64(comparison["difference"]), np.float64(slot["coefficient"])
    if comparison["category"] == AGAINST_FIELD:
        expected = logistic(difference)
        gradient, curvature = comparison["score"] / WHOLE_SCORE - expected, expected * (1.0 - expected)
    else:
        found = likelihood(categories[comparison["category"]], difference)
        gradient, curvature = found.near_gradient + found.far_gradient, found.near_curvature + found.far_curvature
    weight = comparison["games"] * coefficient
    return weight * gradient, weight * coefficient * curvature


@kernel_inline
def observe(pool: np.void, belief: Belief, comparison: np.void, slot: np.void, slopes: tuple) -> tuple[Belief, float]:
    """Carry a belief to a comparison's day and add its parabola. Returns the variance gained on the way too."""
    (gradient, curvature), days = slopes, comparison["day"] - belief.day
    drift = max(days, 0) * pool["w2"] * pace(pool["beginners"], belief.games) * (belief.day != NO_DAY)
    if days < 0:
        # A game from before the message tells less about the message's day, by the drift in between.
        fade = belief.variance / (belief.variance - days * pool["w2"])
        gradient, curvature = fade * gradient, fade * curvature
    variance = (belief.variance + drift) / (1.0 + (belief.variance + drift) * curvature)
    mean = belief.mean + variance * (gradient - curvature * (belief.mean - slot["rating"]))
    games = 1.0 if comparison["category"] == AGAINST_FIELD else comparison["games"]
    return Belief(mean, variance, max(belief.day, comparison["day"]), belief.games + games), drift


@kernel_no_alloc
def fold(pool: np.void, player: np.void, comparison: np.void, slot: np.void, categories: np.ndarray) -> None:
    """Make a comparison part of the player's message."""
    if player["anchored"]:
        return
    before = recall(pool, player, np.float64(slot["rating"]))
    belief, _ = observe(pool, before, comparison, slot, parabola(comparison, slot, categories))
    player["mean"], player["variance"], player["day"], player["folded"] = belief


@kernel_no_alloc
def step(windows: Windows, number: int) -> tuple[float, float]:
    """One bounded Newton step on a player's window. Returns the largest move, and the variance on the last day.

    The tridiagonal system of appendix B is solved as a Kalman filter and smoother over the comparisons.
    """
    pools, players, slots, comparisons, categories, scratch, fetched = windows
    pool, player = pools[0], players[number]
    if player["anchored"]:
        player["unstepped"] = 0
        return 0.0, 0.0
    belief = recall(pool, player, np.float64(slots[number, 0]["rating"]))
    # The comparisons lie all over memory. Fetched in a loop of their own, they arrive together.
    for index in range(player["size"]):
        fetched[index] = comparisons[slots[number, index]["comparison"]]
    for index in range(player["size"]):
        scratch[index, 0], scratch[index, 1] = parabola(fetched[index], slots[number, index], categories)
    for index in range(player["size"]):
        slopes, variance = (scratch[index, 0], scratch[index, 1]), belief.variance
        belief, drift = observe(pool, belief, fetched[index], slots[number, index], slopes)
        scratch[index, 0], scratch[index, 1] = belief.mean, variance / (variance + drift)
    largest, later, gain = 0.0, 0.0, 0.0
    for index in range(player["size"] - 1, -1, -1):
        later = scratch[index, 0] + gain * (later - scratch[index, 0])
        scratch[index, 0], gain = later - slots[number, index]["rating"], scratch[index, 1]
        largest = max(largest, abs(scratch[index, 0]))
    length = _LONGEST_STEP / max(largest, _LONGEST_STEP)
    for index in range(player["size"]):
        slot = slots[number, index]
        before = slot["rating"]
        slot["rating"] = before + length * scratch[index, 0]
        comparisons[slot["comparison"]]["difference"] += (slot["rating"] - before) * np.float64(slot["coefficient"])
    player["unstepped"] = 0
    return largest, belief.variance
