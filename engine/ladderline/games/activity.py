"""How often and how lately each player has played."""

from typing import NamedTuple

import numpy as np

from ladderline.arrays import for_kernel
from ladderline.games.table import NEVER, Games
from ladderline.kernels import kernel_no_alloc


class Activity(NamedTuple):
    games_played: np.ndarray
    last_played: np.ndarray
    """NEVER for a player with no games."""

    @classmethod
    def of(cls, games: Games) -> "Activity":
        played, last = np.zeros(len(games.players), np.int64), np.full(len(games.players), NEVER, np.int64)
        bounds, members = for_kernel(games.entry_bounds(), np.int32), for_kernel(games.members, np.int32)
        _tally(for_kernel(games.time, np.int64), bounds, members, played, last)
        return cls(played, last)


@kernel_no_alloc
def _tally(time: np.ndarray, bounds: np.ndarray, members: np.ndarray, played: np.ndarray, last: np.ndarray) -> None:
    entry = 0
    for game in range(len(time)):
        while entry < bounds[game + 1]:
            player = np.uint32(members[entry])
            played[player] += 1
            last[player] = max(last[player], time[game])
            entry += 1
