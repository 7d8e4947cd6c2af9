"""What a model offers in order to follow a stream between refits."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from ladderline.games.table import NEVER, Games
from ladderline.periods import Period

NOBODY = np.zeros(0, np.int32)


class Changes(NamedTuple):
    """What a batch did. Players may be listed in any order, and more than once."""

    players: np.ndarray = NOBODY
    """Those whose `values` a reader must be given again."""
    settled: np.ndarray = NOBODY
    """Those whose value as of the last period boundary changed."""
    late: int = 0
    """Games that belonged to a closed period."""
    closed: int = 0
    """Periods holding games that closed."""
    entries: np.ndarray = NOBODY
    """The numbers of the entries of the forecast's `table` that a reader must be given again."""


class Packed(NamedTuple):
    header: Any
    """Plain JSON values, or None."""
    arrays: Mapping[str, np.ndarray]


class LiveModel(Protocol):
    """Its state follows from the calls made and nothing else. Players are numbers; one not yet seen is a newcomer."""

    @classmethod
    def start(cls, fit: Any, games: Games, closed_until_ms: int = NEVER) -> Self:
        """Carry on from `fit`, which was made from `games`. Periods that end by `closed_until_ms` are closed."""

    def seed(self, players: np.ndarray, ratings: np.ndarray, deviations: np.ndarray) -> None:
        """Set the prior, in Elo, of those of `players` who have no games yet."""

    def add(self, games: Games, closed_until_ms: int = NEVER) -> Changes:
        """Count a batch, which may be empty, then close the periods that end by `closed_until_ms`."""

    def values(self, players: np.ndarray) -> Mapping[str, np.ndarray]:
        """These players' part of a row, by the fields of the model's `LiveSpec`."""

    def pack(self) -> Packed:
        """The whole state."""

    @classmethod
    def restore(cls, packed: Packed, period: Period) -> Self:
        """The state that `pack` gave, bit for bit. `period` is the pool's."""

    def open_periods(self) -> list[int]:
        """The periods that hold games and have not closed."""
        return []
