"""Pairs of sides within games: what forecasts of ranked games are asked about and scored on."""

import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ladderline.games.table import Games
from ladderline.models.base import Forecasts

PAIRS_AT_ONCE = 1 << 17
SAMPLED_FOR_EACH_SIDE = 8


class Pairs(NamedTuple):
    """Sides are numbered through the table. In each pair `first` is below `second`, and plays the part of A."""

    game: np.ndarray
    first: np.ndarray
    second: np.ndarray
    result: np.ndarray
    """Coded as a game's: 2 when `first` finished ahead, 1 for a tie, 0 when `second` did."""

    def chances(self, forecasts: Forecasts) -> np.ndarray:
        """p_a, p_draw and p_b for each pair, from a model's forecasts of the same table."""
        return forecasts[self.game] if isinstance(forecasts, np.ndarray) else forecasts(self.first, self.second)


def all_pairs(games: Games) -> Iterator[Pairs]:
    """Every pair of every game, in order, in blocks of about PAIRS_AT_ONCE. A game may span blocks."""
    game, ranks = games.per_side(np.arange(len(games))), games.side_ranks()
    later = games.per_side(games.side_bounds()[1:]) - 1 - np.arange(len(game))
    before = np.cumsum(later) - later
    starts = np.flatnonzero(np.diff(before // PAIRS_AT_ONCE, prepend=-1))
    for sides in np.split(np.arange(len(game)), starts[1:]):
        first = np.repeat(sides, later[sides])
        if len(first):
            yield _pairs(game, ranks, first, first + 1 + _counting(later[sides]))


def sampled_pairs(games: Games) -> tuple[Pairs, np.ndarray]:
    """A number of pairs that is linear in the field, in order of game; and how many of all pairs each stands for.

    A game of up to 17 sides gives all its pairs. In a larger one each side meets 16 others, spread evenly over the
    finishing order. The choice depends on neither the order in which sides were sent nor the players' numbers.
    """
    counts, bounds, ranks = games.side_counts().astype(np.int64), games.side_bounds(), games.side_ranks()
    game = games.per_side(np.arange(len(games)))
    sampled = counts > 2 * SAMPLED_FOR_EACH_SIDE + 1
    place, field, large = np.arange(len(game)) - bounds[game], counts[game], sampled[game]
    partners = np.where(large, SAMPLED_FOR_EACH_SIDE, field - 1 - place)
    one, turn = np.repeat(np.arange(len(game)), partners), _counting(partners)
    ahead = np.where(large[one], 1 + (2 * turn + 1) * (field[one] - 1) // (4 * SAMPLED_FOR_EACH_SIDE), 1 + turn)
    other = one - place[one] + (place[one] + ahead) % field[one]
    if sampled.any():
        order = np.lexsort((_lots(games), ranks, game))
        one, other = order[one], order[other]
    pairs = _pairs(game, ranks, np.minimum(one, other), np.maximum(one, other))
    return pairs, np.where(sampled, (counts - 1) / (2 * SAMPLED_FOR_EACH_SIDE), 1.0)[pairs.game]


def _pairs(game: np.ndarray, ranks: np.ndarray, first: np.ndarray, second: np.ndarray) -> Pairs:
    return Pairs(game[first], first, second, (1 + np.sign(ranks[second] - ranks[first])).astype(np.int8))


def _counting(lengths: np.ndarray) -> np.ndarray:
    """0 to length - 1 for each of the lengths, end to end."""
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)


def _lots(games: Games) -> np.ndarray:
    """A number for each side that follows from its players' names, by which tied sides are put in order."""
    players, position = np.unique(games.members, return_inverse=True)
    lots = np.array([zlib.crc32(games.players[player].encode()) for player in players.tolist()], np.int64)
    return np.add.reduceat(lots[position], games.sides[:-1])
