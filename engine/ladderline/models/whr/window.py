"""The incremental step (Coulom, section 3.2), at a cost that does not grow with a player's history.

A player keeps a window of their last few terms, in order of day, with their own rating at each. Older terms are folded
into a Gaussian message. A term is a game, or several equal games of one day. It holds only the difference between its
sides, which each member adjusts when they move: so opponents are never looked up, and a team's term is as small as any.
"""

from typing import NamedTuple

import numpy as np

from ladderline.kernels import kernel
from ladderline.models.categories import slopes
from ladderline.models.response import logistic
from ladderline.models.walk import pace

WINDOW = 16
NO_TERM = -1
NO_DAY = -(2**30)
PLAYER = np.dtype(
    [
        ("mean", "f8"),  # The message: all that folded terms, or a seed, say of the rating on day `anchor`.
        ("variance", "f8"),  # 0 while the prior is still the virtual games.
        ("rating", "f8"),  # As last reported, in Elo.
        ("deviation", "f8"),
        ("anchor", "i4"),
        ("folded", "f4"),
        ("size", "u1"),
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
    + [(name, "i8") for name in ("players", "terms", "free", "cursor")]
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
    """WINDOW by 2."""


class Belief(NamedTuple):
    mean: float
    variance: float
    day: int
    games: float


@kernel
def recall(pool: np.void, player: np.void, first_rating: float) -> Belief:
    """The player's message. The virtual games become one by their slope and curvature at the first rating."""
    if player["variance"]:
        return Belief(player["mean"], player["variance"], np.int64(player["anchor"]), np.float64(player["folded"]))
    p = logistic(first_rating)
    variance = 1.0 / max(2.0 * pool["prior"] * p * (1.0 - p), 1e-6)
    return Belief(first_rating + variance * pool["prior"] * (1.0 - 2.0 * p), variance, NO_DAY, 0.0)


@kernel
def observe(pool: np.void, belief: Belief, term: np.void, slot: np.void, category: np.void) -> tuple[Belief, float]:
    """Carry a belief to a term's day and add the term, as a parabola about the slot's rating. Also returns the drift."""
    drift, weight, days = 0.0, np.float64(term["games"]), term["day"] - belief.day
    if days < 0:
        # A game from before the message tells less about the message's day, by the drift in between.
        weight *= belief.variance / (belief.variance - days * pool["w2"])
    elif belief.day != NO_DAY:
        drift = days * pool["w2"] * pace(pool["beginners"], belief.games)
    found, share = slopes(category, np.float64(term["difference"])), 1.0 / slot["side"]
    gradient = weight * share * (found.low_gradient + found.high_gradient)
    curvature = weight * share * share * (found.low_curvature + found.high_curvature)
    variance = (belief.variance + drift) / (1.0 + (belief.variance + drift) * curvature)
    mean = belief.mean + variance * (gradient - curvature * (belief.mean - slot["rating"]))
    return Belief(mean, variance, max(belief.day, term["day"]), belief.games + term["games"]), drift


@kernel
def fold(pool: np.void, player: np.void, term: np.void, slot: np.void, category: np.void) -> None:
    """Make a term part of the player's message."""
    rating = np.float64(slot["rating"])
    belief, _ = observe(pool, recall(pool, player, rating), term, slot, category)
    player["mean"] = belief.mean
    player["variance"], player["anchor"], player["folded"] = belief.variance, belief.day, belief.games


@kernel
def step(windows: Windows, number: int) -> tuple[float, float]:
    """One bounded Newton step on a player's window. Returns the largest move, and the variance on the last day.

    The tridiagonal system of appendix B is solved as a Kalman filter and smoother over the terms.
    """
    pools, players, slots, terms, categories, scratch = windows
    pool, player = pools[0], players[number]
    belief = recall(pool, player, np.float64(slots[number, 0]["rating"]))
    for index in range(player["size"]):
        slot, variance = slots[number, index], belief.variance
        term = terms[slot["term"]]
        belief, drift = observe(pool, belief, term, slot, categories[term["category"]])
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
