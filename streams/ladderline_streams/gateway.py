"""The API's way into the journal: games, requests for refits, and drops."""

import asyncio
import secrets
from collections.abc import Sequence

from ladderline.games.events import Event, Game
from ladderline_streams import limits
from ladderline_streams.errors import Busy, NoSuchPool, RefitFailed
from ladderline_streams.journal import records
from ladderline_streams.journal.records import Drop, Record, RefitRequest
from ladderline_streams.journal.routing import partition_of
from ladderline_streams.store import progress
from ladderline_streams.store.connection import REDIS_ERRORS, Client, retry_redis
from ladderline_streams.store.keys import PartitionKeys, PoolKeys
from ladderline_streams.transport.contract import Transport

_POLL_S = 0.03


async def journal_records(transport: Transport, by_pool: dict[str, list[bytes]]) -> dict[int, int]:
    """Append each pool's records in order, pools side by side. Returns the last offset used on each partition."""
    last: dict[int, int] = {}

    async def append(pool: str, run: list[bytes]) -> None:
        partition = partition_of(pool, transport.partitions)
        for record in run:
            offset = await transport.append(partition, pool, record)
            last[partition] = max(offset, last.get(partition, -1))

    pools = list(by_pool.items())
    if len(pools) == 1:
        await append(*pools[0])
        return last
    for first in range(0, len(pools), 128):
        for outcome in await asyncio.gather(
            *(append(*each) for each in pools[first : first + 128]), return_exceptions=True
        ):
            if outcome is not None:
                raise outcome
    return last


def _encode(events: Sequence[Event], received_ms: int) -> dict[str, list[bytes]]:
    named = [
        event._replace(id=secrets.token_urlsafe(15)) if type(event) is Game and event.id is None else event
        for event in events
    ]
    return records.encode_events(named, received_ms)


class Gateway:
    """Failures that a client should retry come out as ServiceError. The caller puts a deadline on each wait."""

    def __init__(self, transport: Transport, redis: Client) -> None:
        self.transport, self._redis = transport, redis
        self._appended: dict[int, int] = {}
        self._committed: dict[int, int] = {}

    async def submit(self, events: Sequence[Event], received_ms: int) -> None:
        """Returns once the events are durable. A game with no id is given one."""
        large = len(events) > limits.RECORD_EVENTS
        by_pool = await asyncio.to_thread(_encode, events, received_ms) if large else _encode(events, received_ms)
        for partition in {partition_of(pool, self.transport.partitions) for pool in by_pool}:
            await self._check_backlog(partition)
        self._appended |= await journal_records(self.transport, by_pool)

    async def request_refit(self, pool: str) -> int:
        """Ask for a refit that covers everything acknowledged so far. Returns the offset that it must cover."""
        await self.transport.intake_caught_up()
        return await self._append(RefitRequest(pool))

    async def wait_for_refit(self, pool: str, offset: int) -> None:
        keys = PoolKeys.of(self.transport.prefix, self.transport.partitions, pool)
        while True:
            await self.wait_until_committed(pool, offset)
            state = await retry_redis(lambda: progress.refit_progress(self._redis, keys))
            if state.covers >= offset:
                return
            if state.failure is not None and state.failure["covers"] >= offset:
                raise RefitFailed(f"the refit failed, and the last good ratings stay: {state.failure['error']}")
            if state.quarantine is not None and state.quarantine.tried_at >= offset:
                raise RefitFailed(f"the pool is quarantined, and the last good ratings stay: {state.quarantine.error}")
            if state.offset >= offset and not state.exists:
                raise NoSuchPool(pool)
            await asyncio.sleep(_POLL_S)

    async def drop(self, pool: str) -> None:
        """Returns once the pool has gone, with every game acknowledged so far."""
        await self.transport.intake_caught_up()
        await self.wait_until_committed(pool, await self._append(Drop(pool)))

    async def wait_until_committed(self, pool: str, offset: int) -> None:
        keys = PartitionKeys(self.transport.prefix, partition_of(pool, self.transport.partitions))
        while await retry_redis(lambda: progress.stored_offset(self._redis, keys)) < offset:
            await asyncio.sleep(_POLL_S)

    async def _append(self, record: Record) -> int:
        partition = partition_of(record.pool, self.transport.partitions)
        return await self.transport.append(partition, record.pool, records.encode(record))

    async def _check_backlog(self, partition: int) -> None:
        """Redis is asked only when what was last heard from it is not enough."""
        appended = self._appended.get(partition, -1)
        if appended - self._committed.get(partition, -1) > limits.BACKLOG_RECORDS:
            try:
                keys = PartitionKeys(self.transport.prefix, partition)
                self._committed[partition] = await progress.stored_offset(self._redis, keys)
            except REDIS_ERRORS as error:
                raise Busy(f"Redis is not answering, so games are not being rated: {error}") from None
            if (waiting := appended - self._committed[partition]) > limits.BACKLOG_RECORDS:
                raise Busy(f"the rating agent is {waiting} journal records behind")
