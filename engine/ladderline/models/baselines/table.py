"""Games as the baselines' kernels read them."""

from typing import NamedTuple

import numpy as np

from ladderline.arrays import for_kernel
from ladderline.games.table import Games
from ladderline.kernels import kernel_inline_early
from ladderline.models.shared.response import offsets
from ladderline.models.shared.sides import signed_coefficients
from ladderline.models.shared.walk import seed_priors
from ladderline.scale import ELO
from ladderline.times import DAY_MS


class Table(NamedTuple):
    """Oldest first, in natural units. Game g's seats are start[g]:start[g + 1]."""

    start: np.ndarray
    player: np.ndarray
    weight: np.ndarray
    offset: np.ndarray
    score: np.ndarray
    """Side A's; a draw is half a win."""
    day: np.ndarray
    shares: np.ndarray
    """By seat. Empty if all are 1."""

    @classmethod
    def of(cls, games: Games, advantage: float) -> "Table":
        """From games sorted by time, and the advantage in Elo."""
        start, offset = games.entry_bounds().copy(), offsets(games, advantage / ELO)
        players = for_kernel(games.members, np.int32)
        shares = np.zeros(0) if games.shares is None else for_kernel(games.shares, np.float64)
        return cls(start, players, signed_coefficients(games), offset, games.result / 2.0, games.time // DAY_MS, shares)


def seeds(games: Games) -> tuple[np.ndarray, np.ndarray]:
    """Each player's prior mean and precision in natural units; both are zero for a player with no seed."""
    mean, precision = np.zeros((2, len(games.players)))
    seeded, means, variances = seed_priors(games.seeds)
    mean[seeded], precision[seeded] = means, 1.0 / variances
    return mean, precision


@kernel_inline_early
def difference(table: Table, ratings: np.ndarray, game: int) -> float:
    total = table.offset[game]
    for seat in range(table.start[game], table.start[game + 1]):
        total += table.weight[seat] * ratings[table.player[seat]]
    return total
