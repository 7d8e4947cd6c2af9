"""Whether a game that is sent again is the one that was stored under its id."""

from typing import NamedTuple

import numpy as np

from ladderline.games.columns import COLUMNS
from ladderline.games.events import DRAW
from ladderline.games.table import Games


class SealedResends(NamedTuple):
    """The games that have left the ledger's table, and have one of the ids that `ids_to_look_up` gave for a batch."""

    positions: np.ndarray
    """Among those ids, of which the batch's games' come first."""
    originals: Games
    rows: np.ndarray = np.zeros(0, np.intp)
    ids: bytes = b""

    def first_versions(self, games: int) -> tuple[np.ndarray, Games]:
        """For a batch of that many games, the positions of those that are sealed, and each one's first row."""
        revisions = self.originals.revision
        own = (self.positions < games) & (True if revisions is None else revisions == 0)
        return self.positions[own], self.originals.take(own)


def differ(resent: Games, stored: Games) -> np.ndarray:
    """Whether each resent game has other players, or another result or value that `conflicts`, than the stored one."""
    counts = resent.side_counts()
    differs = (counts != stored.side_counts()) | ((resent.result != stored.result) & (counts == 2))
    differs |= np.diff(resent.entry_bounds()) != np.diff(stored.entry_bounds())
    for name, column in COLUMNS.items():
        new, old = getattr(resent, name), getattr(stored, name)
        if column.conflicts and new is not None and old is not None:
            differs |= (
                column.given(new) & column.given(old) & ((new != old).any(axis=1) if column.shape else new != old)
            )
    rows = np.flatnonzero(~differs)
    if len(rows):
        resent, stored = resent.take(rows), stored.take(rows)
        unequal = (_canonical(resent) != _canonical(stored)).any(axis=0)
        differs[rows] = np.logical_or.reduceat(unequal, resent.entry_bounds()[:-1])
    return differs


def _canonical(games: Games) -> np.ndarray:
    """Each entry's player, rank and lowest team-mate, as rows, in an order that does not depend on the one sent."""
    if games.one_on_one:
        pairs = games.members.reshape(-1, 2)
        return np.where((games.result == DRAW)[:, None], np.sort(pairs), pairs).reshape(1, -1)
    lowest = games.side_to_entries(np.minimum.reduceat(games.members, games.sides[:-1]))
    order = np.lexsort((games.members, games.per_entry(np.arange(len(games)))))
    return np.array((games.members, games.entry_ranks(), lowest))[:, order]
