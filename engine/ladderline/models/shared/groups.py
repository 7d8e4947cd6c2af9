"""Groups of players that no chain of games joins. Ratings from two such groups are not on one scale."""

import numpy as np

from ladderline.arrays import for_kernel
from ladderline.games.table import Games
from ladderline.kernels import kernel_no_alloc

NO_GROUP = -1


def find_groups(games: Games) -> np.ndarray:
    """Each player's group, numbered from 0, or NO_GROUP for one who has no games.

    Seeded players share the scale of the system that they came from, so they count as joined.
    """
    parent = np.full(len(games.players), NO_GROUP, np.int32)
    if games.seeds:
        seeded = np.fromiter(games.seeds, np.int64, len(games.seeds))
        seeded = seeded[games.games_played()[seeded] > 0]
        parent[seeded] = seeded.min(initial=len(parent))
    _join(parent, for_kernel(games.entry_bounds(), np.int32), for_kernel(games.members, np.int32))
    return parent


def count_groups(games: Games) -> int:
    """1 for a connected pool, more for a disconnected one, and 0 for one with no games."""
    return int(find_groups(games).max(initial=NO_GROUP)) + 1


@kernel_no_alloc
def _join(parent: np.ndarray, bounds: np.ndarray, members: np.ndarray) -> None:
    """Union-find in which a parent never has a higher number than its child; then number the roots."""
    for game in range(len(bounds) - 1):
        first, last, joined = bounds[game], bounds[game + 1], NO_GROUP
        if last - first == 2 and parent[members[first]] == parent[members[first + 1]] != NO_GROUP:
            continue
        for entry in range(first, last):
            root = members[entry]
            if parent[root] == NO_GROUP:
                parent[root] = root
            while parent[root] != root:
                parent[root] = parent[parent[root]]
                root = parent[root]
            if joined == NO_GROUP:
                joined = root
            elif root < joined:
                parent[joined] = root
                joined = root
            elif root > joined:
                parent[root] = joined
    groups = 0
    for player in range(len(parent)):
        if parent[player] == player:
            parent[player] = groups
            groups += 1
        elif parent[player] != NO_GROUP:
            parent[player] = parent[parent[player]]
