"""The incremental step (Coulom, section 3.2), at a cost that does not grow with a player's history.

A player keeps a window of their last few terms, in order of day, with their own rating at each. Older terms are folded
into a Gaussian message. A term is a game, or several equal games of one day. It holds only the difference between its
sides, which each member adjusts when they move: so opponents are never looked up, and a team's term is as small as any.
"""

from typing import NamedTuple

import numpy as np

from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline.models.shared.categories import likelihood
from ladderline.models.shared.response import logistic
from ladderline.models.shared.walk import pace

WINDOW = 16
NO_TERM = -1
NO_DAY = -(2**30)
PLAYER = np.dtype(
    [
        ("mean", "f8"),  # The message: all that folded terms, or a seed, say of the rating on day `anchor`.
        ("variance", "f8"),  # 0 while the prior is still the virtual games.
        ("rating", "f8"),  # As last reported, in Elo.
        ("deviation", "f8"),
        ("anchor", "i8"),
        ("folded", "f4"),
        ("size", "i1"),
        ("unstepped", "u1"),
        ("listed", "?"),
    ],
    align=True,
)
SLOT = np.dtype([("term", "i4"), ("rating", "f4"), ("side", "i1")])
"""`side` is the size of the player's side, negative for side B."""
TERM = np.dtype([("difference", "f4"), ("day", "i4"), ("games", "f4"), ("category", "i1"), ("members", "u1")])
"""A term with no members is free, and its `day` is the next free term."""
POOL = np.dtype(
    [("w2", "f8"), ("prior", "f8"), ("beginners", "f8"), ("credit", "f8")]
    + [(name, "i8") for name in ("players", "terms", "free")]
    + [("cursor", "i4")]
)

_LONGEST_STEP = 1.0


class Windows(NamedTuple):
    pool: np.ndarray
    players: np.ndarray
    slots: np.ndarray
    """Players by WINDOW."""
    terms: np.ndarray
    categories: np.ndarray
    scratch: np.ndarray
    fetched: np.ndarray
    """Room for one step's work: WINDOW by 2 numbers, and WINDOW terms."""


class Belief(NamedTuple):
    mean: float
    variance: float
    day: int
    games: float


@kernel_inline
def recall(pool: np.void, player: np.void, first_rating: float) -> Belief:
    """The player's message. The virtual games become one by their slope and curvature at the first rating."""
    if player["variance"]:
        return Belief(player["mean"], player["variance"], player["anchor"], np.float64(player["folded"]))
    p = logistic(first_rating)
    variance = 1.0 / max(2.0 * pool["prior"] * p * (1.0 - p), 1e-6)
    return Belief(first_rating + variance * pool["prior"] * (1.0 - 2.0 * p), variance, NO_DAY, 0.0)


@kernel_inline
def parabola(term: np.void, slot: np.void, category: np.void) -> tuple[float, float]:
    """A term's gradient in the rating of one of its members, and minus its second derivative."""
    found, share = likelihood(category, np.float64(term["difference"])), 1.0 / slot["side"]
    weight = term["games"] * share
    return weight * (found.near_gradient + found.far_gradient), weight * share * (
        found.near_curvature + found.far_curvature
    )


@kernel_inline
def observe(pool: np.void, belief: Belief, term: np.void, slot: np.void, slopes: tuple) -> tuple[Belief, float]:
    """Carry a belief to a term's day and add the term's parabola. Returns the variance gained on the way too."""
    (gradient, curvature), days = slopes, term["day"] - belief.day
    drift = max(days, 0) * pool["w2"] * pace(pool["beginners"], belief.games) * (belief.day != NO_DAY)
    if days < 0:
        # A game from before the message tells less about the message's day, by the drift in between.
        fade = belief.variance / (belief.variance - days * pool["w2"])
        gradient, curvature = fade * gradient, fade * curvature
    variance = (belief.variance + drift) / (1.0 + (belief.variance + drift) * curvature)
    mean = belief.mean + variance * (gradient - curvature * (belief.mean - slot["rating"]))
    return Belief(mean, variance, max(belief.day, term["day"]), belief.games + term["games"]), drift


@kernel_no_alloc
def fold(pool: np.void, player: np.void, term: np.void, slot: np.void, category: np.void) -> None:
    """Make a term part of the player's message."""
    before = recall(pool, player, np.float64(slot["rating"]))
    belief, _ = observe(pool, before, term, slot, parabola(term, slot, category))
    player["mean"], player["variance"], player["anchor"], player["folded"] = belief


@kernel_no_alloc
def step(windows: Windows, number: int) -> tuple[float, float]:
    """One bounded Newton step on a player's window. Returns the largest move, and the variance on the last day.

    The tridiagonal system of appendix B is solved as a Kalman filter and smoother over the terms.
    """
    pools, players, slots, terms, categories, scratch, fetched = windows
    pool, player = pools[0], players[number]
    belief = recall(pool, player, np.float64(slots[number, 0]["rating"]))
    # The terms lie all over memory. Fetched in a loop of their own, they arrive together.
    for index in range(player["size"]):
        fetched[index] = terms[slots[number, index]["term"]]
    for index in range(player["size"]):
        term = fetched[index]
        scratch[index, 0], scratch[index, 1] = parabola(term, slots[number, index], categories[term["category"]])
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
        terms[slot["term"]]["difference"] += (slot["rating"] - before) / slot["side"]
    player["unstepped"] = 0
    return largest, belief.variance
