"""Each player's counts of games, last game and most recent results."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ladderline.arrays import for_kernel, with_room
from ladderline.games.table import NEVER, Games
from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline.prefetch import prefetch_row
from ladderline_streams.pool.rows import MOST_OPPONENTS, RECENT

LOSS, DRAW, WIN = range(3)


class PlayerStats(NamedTuple):
    played: np.ndarray
    last_played: np.ndarray
    recent: np.ndarray
    """By player, newest first: minute since 1970, best opponent, and 4 × opponents + the player's result."""
    results: np.ndarray
    """By player: losses, draws and wins, which are outright last places, all others, and outright first places."""

    @classmethod
    def empty(cls) -> "PlayerStats":
        recent = np.zeros((0, RECENT, 3), np.int32)
        return cls(np.zeros(0, np.int32), np.zeros(0, np.int64), recent, np.zeros((0, 3), np.int32))

    def with_room(self, players: int) -> "PlayerStats":
        if len(self.played) >= players:
            return self
        return PlayerStats(*(with_room(each, players, NEVER if each is self.last_played else 0) for each in self))

    def add(self, games: Games) -> None:
        bounds = (for_kernel(each, np.int32) for each in (games.side_bounds(), games.sides, games.members))
        _add(self, _Table(for_kernel(games.time, np.int64), *bounds, games.side_scores()))  # type: ignore[call-arg]

    def recount(self, games: Games, times: int) -> None:
        """Add earlier games to the counts, or with -1 take them off. The recent results follow with the next refit."""
        scores = games.entry_scores()
        np.add.at(self.played, games.members, times)
        np.add.at(self.results, (games.members, DRAW + (scores == 1) - (scores == 0)), times)
        if times > 0:
            np.maximum.at(self.last_played, games.members, games.per_entry(games.time))

    def merge(self, merged_into: Mapping[int, int]) -> None:
        """Give the counts of each of these accounts to the player whom it has become."""
        for source, player in merged_into.items():
            if not self.played[player]:
                self.recent[player] = self.recent[source]
            self.last_played[player] = max(self.last_played[player], self.last_played[source])
            for counts in (self.played, self.results):
                counts[player], counts[source] = counts[player] + counts[source], 0


class _Table(NamedTuple):
    time: np.ndarray
    first_side: np.ndarray
    first_entry: np.ndarray
    members: np.ndarray
    score: np.ndarray


@kernel_no_alloc
def _add(stats: PlayerStats, games: _Table) -> None:
    time, first_side, first_entry, members, score = games
    for game in range(len(time)):
        first, last = first_side[game], first_side[game + 1]
        best, second = (first, first + 1) if score[first] >= score[first + 1] else (first + 1, first)
        for side in range(first + 2, last):
            if score[side] > score[second]:
                best, second = (side, best) if score[side] > score[best] else (best, side)
        for side in range(first, last):
            result = DRAW + (score[side] == 1.0) - (score[side] == 0.0)
            opponents = first_entry[last] - first_entry[first] - first_entry[side + 1] + first_entry[side]
            rival = members[first_entry[second if side == best else best]]
            for entry in range(first_entry[side], first_entry[side + 1]):
                prefetch_row(stats.recent, members, entry, 3)
                prefetch_row(stats.results, members, entry, 1)
                prefetch_row(stats.last_played, members, entry, 1)
                player = members[entry]
                stats.played[player] += 1
                stats.results[player, result] += 1
                stats.last_played[player] = max(stats.last_played[player], time[game])
                _remember(
                    stats.recent[player], time[game] // 60_000, rival, 4 * min(opponents, MOST_OPPONENTS) + result
                )


@kernel_inline
def _remember(recent: np.ndarray, minute: int, rival: int, code: int) -> None:
    slot = 0
    while slot < RECENT and recent[slot, 2] != 0 and recent[slot, 0] > minute:
        slot += 1
    if slot < RECENT:
        for older in range(RECENT - 1, slot, -1):
            for field in range(3):
                recent[older, field] = recent[older - 1, field]
        recent[slot, 0], recent[slot, 1], recent[slot, 2] = minute, rival, code
