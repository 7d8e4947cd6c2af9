"""The learned part of a game's offset: advantage and covariates, as the columns of a regression."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ladderline.games.table import Games
from ladderline.models.shared.response import offsets
from ladderline.scale import ELO

PRIOR_PRECISION = 1.0
"""Of an effect at its column's usual size, in natural units: enough to keep it finite, and no more."""
SMALLEST_SCALE = 1e-9
LARGEST_ADVANTAGE = 5000.0


class Effects(NamedTuple):
    known: np.ndarray
    """Each game's handicap and pinned advantage, in natural units."""
    columns: np.ndarray
    """Games by learned effects, each column scaled to a root mean square of 1 over the games that use it."""
    scales: np.ndarray
    names: list[str | None]
    """Each column's covariate, or None for the advantage."""
    pinned_advantage: float | None

    @classmethod
    def of(cls, games: Games, pinned_advantage: float | None) -> "Effects":
        given = effect_columns(games, pinned_advantage)
        names = [name for name, values in given.items() if values.any()]
        columns, scales = np.empty((len(games), len(names))), np.empty(len(names))
        for column, name in enumerate(names):
            values = given[name]
            scales[column] = max(np.sqrt(np.square(values).sum() / np.count_nonzero(values)), SMALLEST_SCALE)
            columns[:, column] = values / scales[column]
        plain = games.handicap is None and not pinned_advantage
        known = np.zeros(len(games)) if plain else offsets(games, (pinned_advantage or 0.0) / ELO)
        return cls(known, columns, scales, names, pinned_advantage)

    def offsets(self, sizes: np.ndarray) -> np.ndarray:
        return self.known + np.einsum("gk,k->g", self.columns, sizes) if self.names else self.known

    def params(self, sizes: np.ndarray) -> dict[str, Any]:
        """`advantage` in Elo and `effects` in Elo per unit, each only if the games or the user gave one."""
        effects = dict(zip(self.names, (ELO * sizes / self.scales).tolist(), strict=True))
        advantage = effects.pop(None, self.pinned_advantage)
        return ({} if advantage is None else {"advantage": advantage}) | ({"effects": effects} if effects else {})


def effect_columns(games: Games, pinned_advantage: float | None) -> dict[str | None, np.ndarray]:
    """The columns whose effects are to be learned, by covariate. The advantage's has the name None."""
    given: dict[str | None, np.ndarray] = {None: games.advantage} if pinned_advantage is None else {}
    given.update(sorted(games.covariates.items()))
    return given


def offsets_under(params: Mapping[str, Any], games: Games) -> np.ndarray:
    """Each game's offset in natural units, by the advantage and effects in a fit's `params`."""
    effects = {name: size / ELO for name, size in params.get("effects", {}).items()}
    return offsets(games, params.get("advantage", 0.0) / ELO, effects)
