"""How far back in time an event changes a pool's history. Behind the cut, only a full refit can take it in."""

from collections.abc import Iterator, Sequence

import numpy as np

from ladderline.games.batch import pack_strings
from ladderline.games.corrections import Ban, Correction, Merge, RestorePlayer, Unmerge, VoidPlayer
from ladderline.games.ledger import Ledger
from ladderline.games.table import NEVER
from ladderline.periods import Period
from ladderline.times import DAY_MS


def game_dirty_since(time_ms: int, period: Period) -> int:
    """The last instant of a new game's day and period. Before a cut that lies within both, it is not late."""
    end_ms = (time_ms // DAY_MS + 1) * DAY_MS
    if period.length_ms % DAY_MS and period.unit not in ("mo", "y"):
        end_ms = min(end_ms, int(period.start(period.index(time_ms) + 1)))
    return end_ms - 1


def sealed_dirty_since(corrections: Sequence[Correction], ledger: Ledger, sealed_players: np.ndarray) -> Iterator[int]:
    """A time for each correction of a player that may concern a sealed game. The games themselves are not read."""
    for each in corrections:
        if isinstance(each, VoidPlayer | Ban | RestorePlayer | Merge | Unmerge):
            # A player who was erased in the same batch is no longer found by this id.
            player = int(ledger.names.find(pack_strings([each.player]))[0])
            linked = ledger.accounts.with_linked([player])
            if player < 0 or any(sealed_players[other] for other in linked if other < len(sealed_players)):
                yield each.since if isinstance(each, VoidPlayer) and each.since is not None else int(NEVER)
