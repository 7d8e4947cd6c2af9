"""A fit of a pool's games on top of its sealed history, and the form in which that history is stored."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from ladderline.errors import FormatError, check_format
from ladderline.games.table import Games
from ladderline.models.base import Curves
from ladderline.models.live import LiveModel, Packed

FORMAT = 1


class Fitted(ABC):
    """What a refit needs of one model. Each method does its own pass over the games, and only when it is called."""

    ratings: np.ndarray
    groups: int
    """Only the skill model has these two. They cover the sealed games and the given ones together."""
    notes: list[str]

    @property
    @abstractmethod
    def params(self) -> dict[str, Any]:
        """As a `Fit` has them."""

    @property
    @abstractmethod
    def newcomer(self) -> tuple[float, float]: ...

    @abstractmethod
    def live(self, closed_until_ms: int) -> LiveModel:
        """A new live model that carries on from the fit."""

    def curves(self) -> Curves | None:
        """The smoothed points of the given games alone, if the model can give them."""
        return None

    @abstractmethod
    def seal(self, folded: Games, closed_until_ms: int) -> Packed:
        """The state that stands for the sealed games and `folded`, which are the given games before some cut in time.

        `closed_until_ms` is at most the cut.
        """


def sealed_state(kind: str, header: dict[str, Any], arrays: Mapping[str, np.ndarray]) -> Packed:
    return Packed({"format": FORMAT, "kind": kind, **header}, arrays)


def sealed_header(kind: str, sealed: Packed) -> dict[str, Any]:
    """The header of a `sealed_state`, once it is known that this release can read it."""
    header = sealed.header
    if isinstance(header, dict):
        check_format(f"the sealed state of {kind}", header.get("format", 0), FORMAT)
        if header.get("kind") == kind:
            return header
    raise FormatError(f"this is not a sealed state of {kind}: a full refit makes one")


def seed_unplayed(live: Any, games: Games, played: np.ndarray) -> None:
    """Call `live.seed` for the seeded players outside `played`, the mask of those who have sealed games."""
    if fresh := [player for player in games.seeds if not played[player]]:
        live.seed(np.array(fresh, np.int64), *np.array([games.seeds[player] for player in fresh], np.float64).T)
