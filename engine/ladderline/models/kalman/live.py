"""The Kalman smoother in a running pool. A step costs the cube of the players, so its values move only at refits."""

from typing import Self

import numpy as np

from ladderline.games.table import NEVER, Games
from ladderline.models.base import Fit
from ladderline.models.live import Changes, LiveModel, Packed
from ladderline.periods import Period


class LiveKalman(LiveModel):
    def __init__(self, known: np.ndarray, newcomer: tuple[float, float]) -> None:
        self._known, self._newcomer = known, newcomer

    @classmethod
    def start(cls, fit: Fit, games: Games, closed_until_ms: int = NEVER) -> Self:
        return cls(np.column_stack((fit.ratings, fit.deviations)), (float(fit.newcomer[0]), float(fit.newcomer[1])))

    def seed(self, players: np.ndarray, ratings: np.ndarray, deviations: np.ndarray) -> None:
        """A seed waits for the next refit, as a game does."""

    def add(self, games: Games, closed_until_ms: int = NEVER) -> Changes:
        return Changes()

    def values(self, players: np.ndarray) -> dict[str, np.ndarray]:
        pairs, known = np.tile(self._newcomer, (len(players), 1)), players < len(self._known)
        pairs[known] = self._known[players[known]]
        return {"kalman": pairs}

    def pack(self) -> Packed:
        return Packed(self._newcomer, {"known": self._known})

    @classmethod
    def restore(cls, packed: Packed, period: Period) -> Self:
        return cls(packed.arrays["known"], tuple(packed.header))
