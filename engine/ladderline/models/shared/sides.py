"""What a side is, for every model: a game becomes weighted comparisons of sums of its players' ratings.

A side's value is the mean of its players' ratings, weighted by their shares, plus the learned worth of its size. A game
compares each of its n sides with each other one. Every such pair is a Bradley-Terry game, a tie being half a win, that
counts `pair_weight(n)` times the game's own weight. So, in natural units, side i has

    gradient  = weight * ((n - 1) * score[i] - sum over j != i of logistic(value[i] - value[j]))
    curvature = weight * sum over j != i of logistic'(value[i] - value[j])

and a player has these times their coefficient, and times its square. Two sides are the case n = 2, where a model may
add an advantage, margins and a draw threshold; ranked games have none of these. The pairs are never listed:
`opponents.py` takes the sums in time linear in n. The result enters by `score` alone, so the order of tied sides cannot
matter.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ladderline.arrays import for_kernel
from ladderline.errors import InputError
from ladderline.games.columns import Columns
from ladderline.games.events import Game, parse_event
from ladderline.games.table import Games
from ladderline.models.base import Side


class Comparisons(NamedTuple):
    """Any table, as kernels read it. One that `is_plain` needs only its `members` and `result`, and none of this."""

    first_side: np.ndarray
    """int32: game g has sides first_side[g]:first_side[g + 1]."""
    first_entry: np.ndarray
    """int32: side s has entries first_entry[s]:first_entry[s + 1]."""
    members: np.ndarray
    """int32 by entry: the player."""
    coefficient: np.ndarray
    """By entry: see `coefficients`."""
    score: np.ndarray
    """By side: the share of the other sides that it beat, a tie counting half."""
    size: np.ndarray
    """By side: see `size_causes`."""
    weight: np.ndarray
    """By game: how many times each of its pairs of sides counts."""

    @classmethod
    def of(cls, games: Games) -> "Comparisons":
        numbers = (for_kernel(each, np.int32) for each in (games.side_bounds(), games.sides, games.members))
        first_side, first_entry, members = numbers
        causes = size_causes(games)
        size = np.zeros(len(games.sides) - 1) if causes is None else causes
        return cls(
            first_side, first_entry, members, coefficients(games), games.side_scores(), size, pair_weights(games)
        )


def is_plain(games: Columns) -> bool:
    """Whether every game is one against one, counted once and in full. Game g is then entries 2g and 2g + 1."""
    return games.one_on_one and games.weight is None and games.shares is None


def pair_weight(sides: np.ndarray | int) -> np.ndarray | float:
    """How much one pair counts in a game of this many sides: 1 for two, and less for more.

    One performance decides all of a side's pairs. Among n equals its number of wins has variance (n² - 1) / 12, where
    independent pairs would give (n - 1) / 4. This is the ratio, so the curvature equals the gradient's variance and
    deviations are honest. A large field then tells as much about a player as three games of two.
    """
    return 3.0 / (sides + 1.0)


def pair_weights(games: Columns) -> np.ndarray:
    """For each game, how many times each of its pairs of sides counts."""
    weights = np.asarray(pair_weight(games.side_counts()))
    return weights if games.weight is None else weights * games.weight


def side_sizes(games: Columns) -> np.ndarray:
    """The players on each side, each counted by their share."""
    if games.shares is None or not len(games):
        return np.diff(games.sides).astype(np.float64)
    return np.add.reduceat(games.shares, games.sides[:-1])


def coefficients(games: Columns) -> np.ndarray:
    """For each entry, the player's part in their side's value. A side's add up to 1."""
    return (1.0 if games.shares is None else games.shares) / games.side_to_entries(side_sizes(games))


def size_causes(games: Columns) -> np.ndarray | None:
    """For each side, how many doublings larger it is than the smallest of its game. None if that is always 0.

    A side's value gains this times the learned worth of outnumbering, `outnumbering` in a fit's `params`.
    """
    if (games.shares is None and int(games.sides[-1]) == len(games.sides) - 1) or not len(games):
        return None
    # Shares that add up to a whole player need not do so exactly.
    doublings = np.log2(side_sizes(games).round(9))
    doublings -= games.per_side(np.minimum.reduceat(doublings, games.side_bounds()[:-1]))
    return doublings if doublings.any() else None


def side_values(games: Columns, values: np.ndarray) -> np.ndarray:
    """Each side's weighted mean of one value for each entry."""
    if games.sides[-1] == len(games.sides) - 1:
        return values
    return np.add.reduceat(values if games.shares is None else values * games.shares, games.sides[:-1]) / side_sizes(
        games
    )


def a_less_b(games: Columns, by_side: np.ndarray) -> np.ndarray:
    """For each game, the first side's value less the second's."""
    if games.first_side is None:
        return by_side[::2] - by_side[1::2]
    return by_side[games.first_side[:-1]] - by_side[games.first_side[:-1] + 1]


def signed_coefficients(games: Columns) -> np.ndarray:
    """For games of two sides: each entry's coefficient in side A's value less side B's."""
    return coefficients(games) * (1.0 - 2.0 * games.entry_sides())


def refuse_unsupported(model: str, games: Games) -> None:
    """For a model that takes only games of two sides, each counted once, and no anchors."""
    weighted = games.weight is not None and (games.weight != 1.0).any()
    for found, what in ((games.ranked, "ranked games"), (weighted, "rating_weight"), (games.anchors, "anchors")):
        if found:
            raise InputError(f"{model} does not take {what}: use WHR (--model whr) or Glicko (--model glicko)")


def fixture(a: Side, b: Side, advantage: str | None, handicap: float, covariates: Mapping[str, float] | None) -> Game:
    """A game to be predicted, checked as a played one is. Its time and result mean nothing."""
    sides = {name: side if isinstance(side, str | int) else list(side) for name, side in (("a", a), ("b", b))}
    terms = {"advantage": advantage, "handicap": handicap, "covariates": dict(covariates or {})}
    game = parse_event(sides | terms | {"result": "draw"}, 0)
    assert isinstance(game, Game)
    return game
