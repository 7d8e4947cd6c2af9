"""What voided games cost their players. It is all that a refund needs, so it outlasts the sealing of those games."""

from collections.abc import Iterator

import numpy as np

from ladderline.games.ledger import Ledger
from ladderline.games.table import Games
from ladderline_streams.receipts.layout import HISTORY, statuses

LOSS = np.dtype([("row", "<i8"), ("player", "<i4"), ("points", "<i2"), ("defeat", "?")])
"""One player in one game. `defeat` marks a game that was loaded as history, and so cost no points by receipt."""
_PART_ENTRIES = 20_000


def losses_in(ledger: Ledger, games: Games, rows: np.ndarray, pointers: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """For games as they were sent, with their numbers, their receipts' pointers and their entries' changes."""
    games = ledger.merged(games)
    seats = (games.per_entry(np.arange(len(games))) << 32) + games.members
    _, seat, taken = np.unique(seats, return_inverse=True, return_counts=True)
    # Nothing goes to the player whose own games were voided, nor to one who played against themselves.
    victim = ~ledger.accounts.voided_entries(games) & (taken[seat] == 1)
    losses = np.zeros(len(seats), LOSS)
    losses["row"], losses["player"] = games.per_entry(rows), games.members
    losses["points"] = np.maximum(-changes, 0) * victim
    losses["defeat"] = games.per_entry(statuses(pointers) == HISTORY) & (games.entry_scores() < 1) & victim
    return losses


def in_parts(losses: np.ndarray) -> Iterator[np.ndarray]:
    """Parts of whole games that fit into a journal record. `losses` is in order of row."""
    cuts = np.searchsorted(losses["row"], losses["row"][_PART_ENTRIES::_PART_ENTRIES])
    # A step counts its rows in 32 bits.
    wraps = 1 + np.flatnonzero(np.diff(losses["row"] >> 31))
    return (part for part in np.split(losses, np.union1d(cuts, wraps)) if len(part))
