"""The rating agent: journal records are applied to their pools and committed."""

import asyncio
import time
from collections import Counter
from typing import NamedTuple

from ladderline_streams import limits
from ladderline_streams.claim import PartitionClaim
from ladderline_streams.journal import records
from ladderline_streams.journal.records import Drop, Entry, EventBatch, ForeignRecord, Record, RefitDone

_COMMIT_AT_PLAYERS = limits.COMMIT_PLAYERS // 2
_TURN_S = 0.005


class RatingJob(NamedTuple):
    claim: PartitionClaim
    entries: list[Entry]


async def rate(delivery: RatingJob) -> None:
    """Records are applied one by one, so the result does not depend on how many share a commit."""
    claim, entries = delivery
    decoded = [_decode(entry) for entry in entries]
    async with claim.lock:
        partition, flooded = claim.partition, _flooded(claim, decoded)
        moved, turn_ends = 0, time.monotonic() + _TURN_S
        for entry, record in zip(entries, decoded, strict=True):
            if isinstance(record, ForeignRecord):
                partition.set_aside(entry, str(record))
            else:
                before = _moved(claim, record.pool)
                partition.apply(entry, record)
                moved += 0 if record.pool in flooded else _moved(claim, record.pool) - before
                if isinstance(record, EventBatch):
                    claim.last_games[record.pool] = time.monotonic()
            # A commit holds at most one drop or refit, as its last record, since each replaces a pool's keys.
            if moved > _COMMIT_AT_PLAYERS or isinstance(record, Drop | RefitDone) or entry is entries[-1]:
                await claim.commit(entry)
                moved = 0
            elif time.monotonic() > turn_ends:
                await asyncio.sleep(0)
                turn_ends = time.monotonic() + _TURN_S


def _decode(entry: Entry) -> Record | ForeignRecord:
    try:
        return records.decode(entry.data)
    except ForeignRecord as error:
        return error


def _moved(claim: PartitionClaim, name: str) -> int:
    return len(claim.pools[name].view.moved) if name in claim.pools else 0


def _flooded(claim: PartitionClaim, decoded: list[Record | ForeignRecord]) -> set[str]:
    """Pools with so many games waiting that writing every player once is cheaper than a run of commits."""
    games: Counter[str] = Counter()
    for record in decoded:
        if isinstance(record, EventBatch):
            games[record.pool] += len(record)
    players = {name: len(claim.pools[name].history.ledger.players) if name in claim.pools else 0 for name in games}
    return {name for name, count in games.items() if count > max(players[name] // 2, limits.COMMIT_PLAYERS)}
