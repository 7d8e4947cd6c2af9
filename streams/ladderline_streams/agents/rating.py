"""The rating agent: journal records are applied to their pools and committed."""

import asyncio
import time
from collections import Counter, deque
from collections.abc import Awaitable, Callable
from functools import partial
from typing import NamedTuple

from ladderline.errors import NewerFormatError
from ladderline_streams import limits
from ladderline_streams.agents.receipts import pools_with_work, propose_receipts
from ladderline_streams.claim import PartitionClaim
from ladderline_streams.journal import records
from ladderline_streams.journal.ladder_steps import GameStep
from ladderline_streams.journal.records import Drop, Entry, EventBatch, ForeignRecord, Receipts, Record, RefitDone
from ladderline_streams.runtime.tasks import computed
from ladderline_streams.transport.contract import Transport

_COMMIT_AT_PLAYERS = limits.COMMIT_PLAYERS // 2
_TURN_S, _THREAD_TURN_S = 0.005, 0.1
_LARGE_RECORD_BYTES = 20_000
_RECEIPT_ROUNDS = 2
_FEW_RECORDS = 20
_FLOOD_COMMIT_S, _FLOOD_PLAYER_S, _FLOOD_COMMIT_BYTES = 5.0, 0.00015, 64 << 20
"""A flooded pool's commit writes every player. It waits for the first time or for the second for each player,
whichever is longer, but for no more of the journal than these bytes."""

Decoded = tuple[Entry, Record | ForeignRecord]


class RatingJob(NamedTuple):
    claim: PartitionClaim
    entries: list[Entry]
    transport: Transport
    read_on: Callable[[], Awaitable[list[Entry]]]
    """The records after `entries`, or none if none comes soon."""


async def rate(job: RatingJob) -> None:
    """Records are applied one by one, so the result does not depend on how many share a commit.

    Receipts go through the journal. Where that is quick the commit waits for them, so that a game and its receipt show
    together and each row is written once.
    """
    claim = job.claim
    async with claim.lock:
        run = _Run(claim)
        await run.apply(job.entries)
        while (awaited := await run.next_awaited(job.transport)) is not None:
            if not await run.read_to(awaited, job.read_on):
                break
        await run.commit()
        if claim.partition.pending.failures:
            await claim.commit(None)


def decode(entry: Entry) -> Record | ForeignRecord:
    try:
        return records.decode(entry.data)
    except ForeignRecord as error:
        return error


class _Run:
    """Records on their way to as few commits as they allow."""

    def __init__(self, claim: PartitionClaim) -> None:
        self._claim = claim
        self._pools: set[str] = set()
        self._waiting: deque[Decoded] = deque()
        self._flooded: set[str] = set()
        self._last: Entry | None = None
        self._moved = self._bytes = self._receipt_rounds = 0
        self._began = time.monotonic()

    async def next_awaited(self, transport: Transport) -> int | None:
        """Propose the receipts that are due. Returns the offset to read on to, or None if it is time to commit."""
        claim, last, proposed = self._claim, -1, 0
        if pools := pools_with_work(claim, self._pools):
            last, proposed = await propose_receipts(transport, claim, pools)
        claim.end = max(claim.end, last + 1)
        other_records = claim.end - 1 - proposed - claim.partition.offset
        is_behind = other_records > (_FEW_RECORDS if pools else 0)
        flood_goes_on = is_behind or time.monotonic() < claim.backlog_until
        if flood_goes_on and self._may_put_off_commit():
            return claim.partition.offset + 1
        if not pools or is_behind or self._receipt_rounds == _RECEIPT_ROUNDS:
            return None
        self._receipt_rounds += 1
        return last

    async def read_to(self, offset: int, read_on: Callable[[], Awaitable[list[Entry]]]) -> bool:
        """Returns whether that record came."""
        while self._claim.partition.offset < offset:
            if not (entries := await read_on()):
                return False
            await self.apply(entries)
        return True

    async def apply(self, entries: list[Entry]) -> None:
        self._bytes += sum(len(entry.data) for entry in entries)
        try:
            decoded = [(entry, decode(entry)) for entry in entries]
        except NewerFormatError:
            # Memory must not be ahead of Redis once the lock is free: another task's commit would keep the old offset.
            await self.commit()
            raise
        self._waiting += decoded
        self._flooded |= _flooded(self._claim, decoded)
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

    def _may_put_off_commit(self) -> bool:
        players = sum(_players(self._claim, name) for name in self._flooded)
        in_time = time.monotonic() - self._began < max(_FLOOD_COMMIT_S, _FLOOD_PLAYER_S * players)
        return bool(self._flooded) and in_time and self._bytes < _FLOOD_COMMIT_BYTES

    def _is_slow(self, entry: Entry, record: Record | ForeignRecord) -> bool:
        if isinstance(record, ForeignRecord):
            return False
        if len(entry.data) > _LARGE_RECORD_BYTES:
            return True
        if isinstance(record, Receipts) and all(isinstance(step, GameStep) for step in record.steps):
            return False
        return self._claim.holds_large([record.pool] if record.pool else list(self._claim.pools))

    def _apply_some(self, in_thread: bool) -> bool:
        """One turn's worth. Returns whether a commit must come next."""
        turn_ends = time.monotonic() + (_THREAD_TURN_S if in_thread else _TURN_S)
        while True:
            entry, record = self._waiting.popleft()
            self._apply(entry, record)
            # A commit holds at most one drop or refit, as its last record, since each replaces a pool's keys.
            if self._moved > _COMMIT_AT_PLAYERS or isinstance(record, Drop | RefitDone):
                return True
            # And an erased id must have left the keys before a new player takes it.
            if self._claim.partition.pending.erased:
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
        self._pools.add(record.pool)
        before = _moved(claim, record.pool)
        prefetched = None
        try:
            if record.pool not in claim.partition.quarantined:
                prefetched = claim.writer.sealed_ids.prefetch(claim.partition.query(entry, record))
        except Exception as error:
            claim.partition.offset = entry.offset
            claim.partition.quarantine(record.pool, entry.offset, error)
        claim.partition.apply(entry, record, prefetched)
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
        elif isinstance(record, Receipts):
            games[record.pool] += sum(len(step.statuses) for step in record.steps if isinstance(step, GameStep))
    return {name for name, count in games.items() if count >= max(_players(claim, name) // 2, limits.RECORD_EVENTS)}


def _players(claim: PartitionClaim, name: str) -> int:
    return len(claim.pools[name].history.ledger.players) if name in claim.pools else 0
