"""Sealed games as WHR keeps them: one Gaussian for each player, which is the prior of their next game."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ladderline.arrays import table_columns, table_from_columns
from ladderline.games.table import Games
from ladderline.models.fitted import sealed_header, sealed_state
from ladderline.models.live import Packed
from ladderline.models.shared.categories import Categories
from ladderline.models.shared.groups import NO_GROUP
from ladderline.models.shared.walk import pace
from ladderline.models.whr.sealed_response import SealedResponse
from ladderline.scale import CENTRE, ELO

MESSAGE = np.dtype(
    [
        ("mean", "f8"),  # All that the sealed games and the first prior say of the rating on `day`, in natural units.
        ("variance", "f8"),  # 0 for an anchor.
        ("rating", "f8"),  # On that day, by the later games too. A fit starts there.
        ("games", "f8"),  # By weight. 0 for a player with no sealed games, whose other fields mean nothing.
        ("day", "i4"),  # Of the last sealed game.
        ("group", "i4"),
        ("seeded", "?"),
    ]
)


@dataclass(frozen=True)
class Sealed:
    messages: np.ndarray
    """By player number, for all of the pool's players."""
    response: SealedResponse

    @classmethod
    def empty(cls, players: int, categories: Categories) -> "Sealed":
        return cls(np.zeros(players, MESSAGE), SealedResponse.empty(categories))

    @property
    def played(self) -> np.ndarray:
        """A mask of the players who have sealed games."""
        return self.messages["games"] > 0.0

    def with_seeds_in_force(self, games: Games) -> Games:
        """A player with sealed games keeps the prior that they had then, so a sealed anchor stays one."""
        played, messages = self.played, self.messages
        seeds = {player: seed for player, seed in games.seeds.items() if not played[player]}
        for anchor in np.flatnonzero(played & (messages["variance"] == 0.0)).tolist():
            seeds[anchor] = round(CENTRE + ELO * float(messages["mean"][anchor]), 9), 0.0
        return replace(games, seeds=seeds)

    def drift_days(self, players: np.ndarray, days: np.ndarray, beginners: float) -> np.ndarray:
        """The days of usual drift between these players' messages and `days`. An earlier day has none."""
        messages = self.messages[players]
        elapsed = np.maximum(days - messages["day"], 0.0)
        return elapsed * [pace(beginners, games) for games in messages["games"].tolist()] if beginners else elapsed

    def groups_with(self, group: np.ndarray, games: Games) -> np.ndarray:
        """What `find_groups` gives for the sealed games and `games` together, from its `group` for `games` alone."""
        played, count = self.played, len(group)
        if not played.any():
            return group
        seeded = self.messages["seeded"] & played
        seeded[list(games.seeds)] |= group[list(games.seeds)] != NO_GROUP
        # Each player is joined to a point for their sealed group, one for their new group, and one for all seeds.
        players = [np.flatnonzero(mask) for mask in (played, group != NO_GROUP, seeded)]
        points = count + self.messages["group"][players[0]], 2 * count + group[players[1]], 3 * count + 0 * players[2]
        ends = np.concatenate(players), np.concatenate(points)
        _, label = connected_components(coo_array((np.ones(len(ends[0])), ends), (3 * count + 1,) * 2), directed=False)
        joined, active = np.full(count, NO_GROUP, np.int32), played | (group != NO_GROUP)
        joined[active] = np.unique(label[:count][active], return_inverse=True)[1]
        return joined

    def pack(self) -> Packed:
        arrays = table_columns("players", self.messages) | self.response.arrays()
        return sealed_state("whr", {"effects": self.response.names}, arrays)

    @classmethod
    def restore(cls, packed: Packed, players: int, categories: Categories) -> "Sealed":
        response = SealedResponse.restore(sealed_header("whr", packed)["effects"], packed.arrays, categories)
        stored = table_from_columns("players", packed.arrays, MESSAGE)
        return cls(np.append(stored, np.zeros(players - len(stored), MESSAGE)), response)


def as_seed(packed: Packed, player: int) -> tuple[float, float]:
    """What a player's sealed games say of them: a rating and a deviation, in Elo."""
    mean, variance = (float(packed.arrays[f"players.{field}"][player]) for field in ("mean", "variance"))
    return CENTRE + ELO * mean, ELO * variance**0.5
