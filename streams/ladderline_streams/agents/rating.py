"""The rating agent: journal records are applied to their pools and committed."""

import asyncio
import time
from collections import Counter, deque
from functools import partial
from typing import NamedTuple

from ladderline_streams import limits
from ladderline_streams.claim import PartitionClaim
from ladderline_streams.journal import records
from ladderline_streams.journal.records import Drop, Entry, EventBatch, ForeignRecord, Record, RefitDone
from ladderline_streams.tasks import computed

_COMMIT_AT_PLAYERS = limits.COMMIT_PLAYERS // 2
_TURN_S, _THREAD_TURN_S = 0.005, 0.1
_LARGE_RECORD_BYTES = 20_000

Decoded = tuple[Entry, Record | ForeignRecord]


class RatingJob(NamedTuple):
    claim: PartitionClaim
    entries: list[Entry]


async def rate(job: RatingJob) -> None:
    """Records are applied one by one, so the result does not depend on how many share a commit."""
    claim = job.claim
    async with claim.lock:
        run = _Run(claim, [(entry, decode(entry)) for entry in job.entries])
        await run.apply_all()
        await run.commit()


def decode(entry: Entry) -> Record | ForeignRecord:
    try:
        return records.decode(entry.data)
    except ForeignRecord as error:
        return error


class _Run:
    """Records on their way to as few commits as they allow."""

    def __init__(self, claim: PartitionClaim, decoded: list[Decoded]) -> None:
        self._claim, self._waiting = claim, deque(decoded)
        self._flooded = _flooded(claim, decoded)
        self._last: Entry | None = None
        self._moved = 0

    async def apply_all(self) -> None:
        while self._waiting:
            slow = self._is_slow(*self._waiting[0])
            if await computed(partial(self._apply_some, slow), slow=slow):
                await self.commit()
            elif self._waiting:
                await asyncio.sleep(0)

    async def commit(self) -> None:
        if self._last is not None:
            await self._claim.commit(self._last)
            self._last, self._moved = None, 0

    def _is_slow(self, entry: Entry, record: Record | ForeignRecord) -> bool:
        if isinstance(record, ForeignRecord):
            return False
        names = [record.pool] if record.pool else list(self._claim.pools)
        return len(entry.data) > _LARGE_RECORD_BYTES or self._claim.holds_large(names)

    def _apply_some(self, in_thread: bool) -> bool:
        """One turn's worth. Returns whether a commit must come next."""
        turn_ends = time.monotonic() + (_THREAD_TURN_S if in_thread else _TURN_S)
        while True:
            entry, record = self._waiting.popleft()
            self._apply(entry, record)
            # A commit holds at most one drop or refit, as its last record, since each replaces a pool's keys.
            if self._moved > _COMMIT_AT_PLAYERS or isinstance(record, Drop | RefitDone):
                return True
            if (
                not self._waiting
                or time.monotonic() > turn_ends
                or (not in_thread and self._is_slow(*self._waiting[0]))
            ):
                return False

    def _apply(self, entry: Entry, record: Record | ForeignRecord) -> None:
        claim, self._last = self._claim, entry
        if isinstance(record, ForeignRecord):
            claim.partition.set_aside(entry, str(record))
            return
        before = _moved(claim, record.pool)
        claim.partition.apply(entry, record)
        self._moved += 0 if record.pool in self._flooded else _moved(claim, record.pool) - before
        if isinstance(record, EventBatch):
            claim.last_games[record.pool] = time.monotonic()


def _moved(claim: PartitionClaim, name: str) -> int:
    return len(claim.pools[name].view.moved) if name in claim.pools else 0


def _flooded(claim: PartitionClaim, decoded: list[Decoded]) -> set[str]:
    """Pools with so many games waiting that writing every player once is cheaper than a run of commits."""
    games: Counter[str] = Counter()
    for _, record in decoded:
        if isinstance(record, EventBatch):
            games[record.pool] += len(record)
    players = {name: len(claim.pools[name].history.ledger.players) if name in claim.pools else 0 for name in games}
    return {name for name, count in games.items() if count > max(players[name] // 2, limits.COMMIT_PLAYERS)}
