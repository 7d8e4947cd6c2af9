"""Each player's count of games, last game and most recent results."""

from typing import NamedTuple

import numpy as np

from ladderline.arrays import with_room
from ladderline.games.table import NEVER, Games
from ladderline.kernels import kernel
from ladderline_streams.pool.rows import RECENT


class PlayerStats(NamedTuple):
    played: np.ndarray
    last_played: np.ndarray
    recent: np.ndarray
    """By player, newest first: minute since 1970, first opponent, and 4 × opponents + the player's result."""

    @classmethod
    def empty(cls) -> "PlayerStats":
        return cls(np.zeros(0, np.int32), np.zeros(0, np.int64), np.zeros((0, RECENT, 3), np.int32))

    def with_room(self, players: int) -> "PlayerStats":
        if len(self.played) >= players:
            return self
        played, last_played, recent = self
        return PlayerStats(
            with_room(played, players), with_room(last_played, players, NEVER), with_room(recent, players)
        )

    def add(self, games: Games) -> None:
        _add(self, games.time, games.sides, games.members, games.result)


@kernel
def _add(stats: PlayerStats, time: np.ndarray, sides: np.ndarray, members: np.ndarray, result: np.ndarray) -> None:
    played, last_played, recent = stats
    for side in range(2 * len(time)):
        game, other = side // 2, side ^ 1
        minute = time[game] // 60_000
        code = 4 * (sides[other + 1] - sides[other]) + (2 - result[game] if side % 2 else result[game])
        for entry in range(sides[side], sides[side + 1]):
            player = members[entry]
            played[player] += 1
            last_played[player] = max(last_played[player], time[game])
            slot = 0
            while slot < RECENT and recent[player, slot, 2] != 0 and recent[player, slot, 0] > minute:
                slot += 1
            if slot < RECENT:
                for older in range(RECENT - 1, slot, -1):
                    for field in range(3):
                        recent[player, older, field] = recent[player, older - 1, field]
                recent[player, slot, 0] = minute
                recent[player, slot, 1] = members[sides[other]]
                recent[player, slot, 2] = code
