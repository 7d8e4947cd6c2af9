"""The audit log, as a hash: the entries by number, their reasons, and each player's index of them."""

from collections.abc import Iterable, Iterator
from typing import Any

import msgspec

from ladderline.games.erasures import Erased
from ladderline_streams import limits
from ladderline_streams.journal.notes import redacted
from ladderline_streams.pool.audit_entries import names_of
from ladderline_streams.projections.base import Command, Projection, Read, Source, set_fields

ENTRY, REASON, COUNT, PLAYER = "e", "r", "n", "p"
"""The fields are `e7` and `r7` for entry 7, `n` and `n3` for the counts of all and of player 3, and `p3:0` for the
number of that player's first entry."""
_SCAN_FIELDS = 1000


class Audit(Projection):
    part, write_ahead, archived = "audit", True, 500

    def update(self, key: str, source: Source) -> Iterable[Command]:
        return set_fields(key, _fields(source), limits.WRITE_PLAYERS)

    async def forget(self, key: str, source: Source, erased: Erased, read: Read) -> Iterable[Command]:
        """Any reason may name the player, so all are read. Those of this commit have been redacted in memory."""
        names, changed, cursor = list(names_of(erased)), {}, None
        while cursor != 0:
            cursor, found = await read("HSCAN", key, cursor or 0, "MATCH", f"{REASON}*", "COUNT", _SCAN_FIELDS)
            for field, reason in found.items():
                if (kept := redacted(reason.decode(), names).encode()) != reason:
                    changed[field] = kept
        for each in source.change.audit:
            changed.pop(f"{REASON}{each.number}".encode(), None)
        return set_fields(key, changed.items(), limits.WRITE_PLAYERS)


def _fields(source: Source) -> Iterator[tuple[str, Any]]:
    """A count follows what it counts, so a reader never meets a gap."""
    for number, entry, reason, places in source.change.audit:
        yield f"{ENTRY}{number}", msgspec.msgpack.encode(entry)
        if reason:
            yield f"{REASON}{number}", reason
        for player, place in zip(entry.players, places, strict=True):
            yield f"{PLAYER}{player}:{place}", number
            yield f"{COUNT}{player}", place + 1
        yield COUNT, number + 1
