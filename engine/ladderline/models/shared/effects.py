"""The learned part of a game's offset: advantage, covariates and outnumbering, as the columns of a regression.

Offsets are between two sides, and are 0 for a ranked game. There each side's value gains `size_offsets_under` instead.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ladderline.games.table import Games
from ladderline.models.shared.response import offsets
from ladderline.models.shared.sides import a_less_b, size_causes
from ladderline.scale import ELO

PRIOR_PRECISION = 1.0
"""Of an effect at its column's usual size, in natural units: enough to keep it finite, and no more."""
SMALLEST_SCALE = 1e-9
LARGEST_ADVANTAGE = 5000.0
OUTNUMBERING = ""
"""The name of the effect of a side's size. No covariate can have it."""
OUTNUMBERING_SCALE = 0.25
"""In doublings: about what one player more is to a side of five."""
_PARAMS = {None: "advantage", OUTNUMBERING: "outnumbering"}


class Effects(NamedTuple):
    known: np.ndarray
    """Each game's handicap and pinned advantage, in natural units."""
    columns: np.ndarray
    """Games by learned effects, each column scaled to a root mean square of 1 over the games that use it.

    Outnumbering is scaled by OUTNUMBERING_SCALE.
    """
    scales: np.ndarray
    names: list[str | None]
    """Each column's covariate, None for the advantage, or OUTNUMBERING."""
    pinned_advantage: float | None

    @classmethod
    def of(cls, games: Games, pinned_advantage: float | None) -> "Effects":
        given = effect_columns(games, pinned_advantage)
        names = [name for name, values in given.items() if values.any() or name == OUTNUMBERING]
        columns, scales = np.empty((len(games), len(names))), np.empty(len(names))
        for column, name in enumerate(names):
            values = given[name]
            scales[column] = OUTNUMBERING_SCALE if name == OUTNUMBERING else _usual_size(values, games.weight)
            columns[:, column] = values / scales[column]
        plain = games.handicap is None and not pinned_advantage
        known = np.zeros(len(games)) if plain else offsets(games, (pinned_advantage or 0.0) / ELO)
        return cls(known, columns, scales, names, pinned_advantage)

    def offsets(self, sizes: np.ndarray) -> np.ndarray:
        return self.known + np.einsum("gk,k->g", self.columns, sizes) if self.names else self.known

    def params(self, sizes: np.ndarray) -> dict[str, Any]:
        params = effect_params(dict(zip(self.names, (ELO * sizes / self.scales).tolist(), strict=True)))
        return ({} if self.pinned_advantage is None else {"advantage": self.pinned_advantage}) | params


def effect_params(sizes: Mapping[str | None, float]) -> dict[str, Any]:
    """`advantage` in Elo, `outnumbering` in Elo per doubling and `effects` in Elo per unit, each only if learned."""
    named = {param: sizes[name] for name, param in _PARAMS.items() if name in sizes}
    effects = {name: size for name, size in sizes.items() if name not in _PARAMS}
    return named | ({"effects": effects} if effects else {})


def effect_sizes(params: Mapping[str, Any]) -> dict[str | None, float]:
    """The reverse of `effect_params`."""
    return {name: params[param] for name, param in _PARAMS.items() if param in params} | params.get("effects", {})


def effect_columns(games: Games, pinned_advantage: float | None) -> dict[str | None, np.ndarray]:
    """The columns whose effects are to be learned, by name. OUTNUMBERING is there if any game's sides are unequal."""
    given: dict[str | None, np.ndarray] = {None: games.advantage} if pinned_advantage is None else {}
    given.update(sorted(games.covariates.items()))
    if (causes := size_causes(games)) is not None:
        given[OUTNUMBERING] = a_less_b(games, causes) * (games.side_counts() == 2)
    return given


def offsets_under(params: Mapping[str, Any], games: Games) -> np.ndarray:
    """Each game's offset in natural units, by the advantage, effects and outnumbering in a fit's `params`."""
    effects = {name: size / ELO for name, size in params.get("effects", {}).items()}
    total = offsets(games, params.get("advantage", 0.0) / ELO, effects)
    if params.get("outnumbering"):
        total += a_less_b(games, size_offsets_under(params, games)) * (games.side_counts() == 2)
    return total


def size_offsets_under(params: Mapping[str, Any], games: Games) -> np.ndarray:
    """What its size adds to each side's value, in natural units. For two sides `offsets_under` has this already."""
    causes = size_causes(games) if params.get("outnumbering") else None
    return np.zeros(len(games.sides) - 1) if causes is None else causes * (params["outnumbering"] / ELO)


def _usual_size(values: np.ndarray, weight: np.ndarray | None) -> float:
    if weight is not None:
        return max(np.sqrt(np.average(np.square(values), weights=weight * (values != 0))), SMALLEST_SCALE)
    return max(np.sqrt(np.square(values).sum() / np.count_nonzero(values)), SMALLEST_SCALE)
