"""What each entry of the state vector means: thresholds, then effects, abilities and, with a trend, slopes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ladderline.games.table import Games
from ladderline.models.kalman.categories import Categories

_SMALLEST_UNIT = 1e-9


@dataclass(frozen=True, eq=False)
class States:
    categories: Categories
    covariates: dict[str, float]
    """Each covariate's typical size. Its state is the effect of that much, so that one prior suits any unit."""
    players: np.ndarray
    """The numbers of the players who have games."""
    names: list[str]
    sloped: bool
    with_seed: np.ndarray
    """For each of `players`, whether a seed gives the start."""

    @classmethod
    def of(cls, games: Games, categories: Categories, sloped: bool) -> "States":
        sizes = {
            name: max(float(np.sqrt(np.mean(values[values != 0] ** 2))), _SMALLEST_UNIT)
            for name, values in sorted(games.covariates.items())
            if values.any()
        }
        players = np.flatnonzero(games.games_played())
        names = [games.players[player] for player in players.tolist()]
        return cls(categories, sizes, players, names, sloped, np.isin(players, list(games.seeds)))

    @property
    def size(self) -> int:
        return self.slopes.stop

    @cached_property
    def thresholds(self) -> slice:
        return slice(0, self.categories.cuts)

    @cached_property
    def effects(self) -> slice:
        return slice(self.thresholds.stop, self.thresholds.stop + len(self.covariates))

    @cached_property
    def abilities(self) -> slice:
        return slice(self.effects.stop, self.effects.stop + len(self.players))

    @cached_property
    def slopes(self) -> slice:
        return slice(self.abilities.stop, self.abilities.stop + self.sloped * len(self.players))

    def numbered(self, block: str) -> dict[str, int]:
        """The states of one block, by the names that parameters give them."""
        names = {
            "thresholds": ["win", *(f"log_gap_{gap}" for gap in range(1, self.categories.cuts))],
            "effects": list(self.covariates),
            "abilities": self.names,
            "slopes": self.names if self.sloped else [],
        }[block]
        return {name: state for state, name in enumerate(names, getattr(self, block).start)}

    @cached_property
    def units(self) -> np.ndarray:
        """What each state is divided by to give the value that users see."""
        units = np.ones(self.size)
        units[self.effects] = list(self.covariates.values())
        return units

    @cached_property
    def seeded(self) -> np.ndarray:
        """Whether each state is the ability or the slope of a player with a seed."""
        return np.concatenate((np.zeros(self.abilities.start, np.bool_), np.tile(self.with_seed, 1 + self.sloped)))

    def of_players(self, numbers: np.ndarray) -> np.ndarray:
        return self.abilities.start + np.searchsorted(self.players, numbers)
