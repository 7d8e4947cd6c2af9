"""What a player's present rating descends from. A game that it does not descend from can no longer be refunded."""

from typing import Any

import numpy as np


class Lineage:
    def __init__(self) -> None:
        self.aliases: dict[int, list[int]] = {}
        """The accounts that each player has taken over."""
        self._cut_at: dict[int, int] = {}
        """For an account whose rating was set outright, or discarded by a merge, the number of games by then."""
        self.manual: dict[int, int | None] = {}
        """The points that `adjust` events added. None once one has set the rating outright."""

    def accounts(self, player: int) -> list[int]:
        return [player, *self.aliases.get(player, ())]

    def cut(self, player: int, rows: int) -> None:
        self._cut_at |= dict.fromkeys(self.accounts(player), rows)

    def holds(self, accounts: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Whether each game, as played under that account, still bears on a rating."""
        return rows >= np.array([self._cut_at.get(each, 0) for each in accounts.tolist()], np.int64)

    def note_manual(self, player: int, change: int, is_outright: bool, rows: int) -> None:
        so_far = self.manual.get(player, 0)
        self.manual[player] = None if is_outright or so_far is None else so_far + change
        if is_outright:
            self.cut(player, rows)

    def merge(self, player: int, source: int, takes_rating: bool, rows: int) -> None:
        self.cut(player if takes_rating else source, rows)
        manual = self.manual.pop(source, 0)
        if takes_rating:
            self.manual.pop(player, None)
            self.manual |= {} if manual == 0 else {player: manual}
        taken = [each for each in (source, *self.aliases.pop(source, ())) if each != player]
        self.aliases[player] = sorted({*self.aliases.get(player, ()), *taken})

    def pack(self) -> list[Any]:
        return [sorted(each.items()) for each in (self.aliases, self._cut_at, self.manual)]

    def restore(self, packed: list[Any]) -> None:
        self.aliases, self._cut_at, self.manual = map(dict, packed)
