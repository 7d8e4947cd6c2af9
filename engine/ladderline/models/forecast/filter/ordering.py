"""The order in which to learn from games that share an instant, and from sides that tie.

A file often gives a whole tournament one date, and may list its final first, or all of a player's wins before their
losses. So the order is made from what the games hold, and not from how they were listed:

1. By round. Beating someone says more once their earlier wins are known, and a knockout's rounds can be told from who
   played: a game's round is the smallest of its players' numbers of games at that instant.
2. Within a round, each player's wins, draws and losses are spread evenly. A filter that saw all the wins first would
   take the losses for a sudden fall.
3. What is left is settled by a hash of the players' names.
"""

from typing import NamedTuple

import numpy as np

from ladderline.arrays import for_kernel
from ladderline.games.table import Games
from ladderline.kernels import kernel, kernel_inline

_MOST_ROUNDS = 10.0


class _Listed(NamedTuple):
    time: np.ndarray
    entries: np.ndarray
    """Game g has entries entries[g]:entries[g + 1]."""
    members: np.ndarray
    outcome: np.ndarray
    """By entry: 0, 1 or 2 for a finish below, at or above the middle."""
    ranks: np.ndarray
    """By entry."""
    details: np.ndarray
    """By game: a number that tells apart games of the same players and ranks."""


@kernel_inline
def scramble(value: int) -> int:
    """A hash of 32 bits."""
    value = (value ^ (value >> 29)) * 0x5851F42D4C957F2D
    value = (value ^ (value >> 32)) * 0x2545F4914F6CDD1D
    return (value >> 32) & 0xFFFFFFFF


def sides_by_rank(games: Games, name_hashes: np.ndarray) -> np.ndarray:
    """The sides' numbers, game after game and best first."""
    hashes = np.add.reduceat(name_hashes[games.members], games.sides[:-1])
    return np.lexsort((hashes, games.side_ranks(), games.per_side(np.arange(len(games))))).astype(np.int32)


def learning_order(games: Games, covariates: np.ndarray, players: np.ndarray) -> np.ndarray:
    """For each place among `games`, which are sorted by time, how far on from it lies the game to learn there."""
    outcome = games.side_to_entries((1 + np.sign(games.side_scores() - 0.5)).astype(np.int32))
    numbers = (
        for_kernel(each, np.int32) for each in (games.entry_bounds(), games.members, outcome, games.entry_ranks())
    )
    entries, members, outcome, ranks = numbers
    listed = _Listed(for_kernel(games.time, np.int64), entries, members, outcome, ranks, _details(games, covariates))
    # Made here, since `bounded_heap` cannot see an array that a kernel makes.
    return _order(listed, players, np.zeros(len(games), np.int32))


def _details(games: Games, covariates: np.ndarray) -> np.ndarray:
    """It does not depend on which side is called A. The factors only keep one column from cancelling another."""
    for_a = games.advantage + covariates @ np.sqrt(2.0 + np.arange(covariates.shape[1]))
    if games.handicap is not None:
        for_a += 0.013 * games.handicap
    details = np.where(games.result == 1, np.abs(for_a), (games.result - 1) * for_a)
    if games.scores is not None:
        details += 0.0017 * np.nan_to_num(games.scores.max(axis=1) + 0.61 * games.scores.min(axis=1))
    if games.weight is not None:
        details += 0.37 * (games.weight - 1)
    if games.shares is not None:
        details += 0.23 * np.add.reduceat(games.shares - 1, games.entry_bounds()[:-1])
    return details


@kernel
def _order(games: _Listed, players: np.ndarray, order: np.ndarray) -> np.ndarray:
    first = 0
    for last in range(1, len(games.time) + 1):
        if last == len(games.time) or games.time[last] != games.time[first]:
            if last - first > 1:
                for place, row in enumerate(_order_instant(games, first, last, players)):
                    order[first + place] = row - place
            first = last
    return order


@kernel
def _order_instant(games: _Listed, first: int, last: int, players: np.ndarray) -> np.ndarray:
    """The games first:last, counted from 0, in the order to learn them."""
    start, stop = games.entries[first], games.entries[last]
    # Each player's games by outcome, and how many of them are placed. `scratch` is the player's row here.
    counts, placed = np.zeros((stop - start + 1, 3), np.int32), np.zeros((stop - start + 1, 3), np.int32)
    keys = np.zeros(last - first)
    for row in range(first, last):
        hashed = 0
        for entry in range(games.entries[row], games.entries[row + 1]):
            player = players[games.members[entry]]
            player.scratch = player.scratch or entry - start + 1.0
            counts[int(player.scratch), games.outcome[entry]] += 1
            hashed += scramble(int(player.name_hash) + (games.ranks[entry] << 33))
        keys[row - first] = hashed % (1 << 24) + 0.5 + games.details[row] / (2 + 2 * abs(games.details[row]))
    by_hash = np.argsort(keys, kind="mergesort")
    for place, row in enumerate(by_hash):
        fewest, along, total = _MOST_ROUNDS, 0, 0
        for entry in range(games.entries[first + row], games.entries[first + row + 1]):
            own, outcome = int(players[games.members[entry]].scratch), games.outcome[entry]
            played = counts[own, 0] + counts[own, 1] + counts[own, 2]
            # Whole numbers add up the same in any order.
            along += int(played * (placed[own, outcome] + 0.5) / counts[own, outcome] * (1 << 24))
            fewest, total = min(fewest, played), total + played
            placed[own, outcome] += 1
        keys[place] = fewest + along / total / (1 << 24)
    for entry in range(start, stop):
        players[games.members[entry]].scratch = 0.0
    return by_hash[np.argsort(keys, kind="mergesort")]
