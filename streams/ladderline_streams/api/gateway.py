"""The API's way into the journal: events, settings, requests for refits, drops and erasures."""

import asyncio
import secrets
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from ladderline.games.events import EVERY_POOL, Event, Game
from ladderline.times import now_ms
from ladderline_streams import limits
from ladderline_streams.errors import Busy, NoSuchPool, RefitFailed, ServiceError
from ladderline_streams.journal import records
from ladderline_streams.journal.notes import Note, Notes
from ladderline_streams.journal.records import Drop, Erasure, EventBatch, Fragment, PoolOverrides, Record, RefitRequest
from ladderline_streams.journal.routing import partition_of
from ladderline_streams.runtime.tasks import run_in_thread_if
from ladderline_streams.settings import LINK
from ladderline_streams.store.connection.client import REDIS_ERRORS, Client, retry_redis
from ladderline_streams.store.keys import PartitionKeys, PoolKeys
from ladderline_streams.store.reads import progress
from ladderline_streams.store.reads.commits import PollBackoff
from ladderline_streams.store.reads.links import Links
from ladderline_streams.store.reads.reader import Reader
from ladderline_streams.transport.contract import Transport, journal_everywhere, journal_records


class Submitted(NamedTuple):
    events: list[Event]
    """Every game has an id."""
    records: dict[str, list[bytes]]
    offsets: dict[str, list[int]]
    everywhere: dict[int, int]
    """By partition, the last offset of the events for every pool."""


def _encode(
    events: Sequence[Event], received_ms: int, notes: Notes | None
) -> tuple[list[Event], dict[str, list[bytes]]]:
    named = [
        event._replace(id=secrets.token_urlsafe(15)) if type(event) is Game and event.id is None else event
        for event in events
    ]
    return named, records.encode_events(named, received_ms, notes=notes)


class Gateway:
    """Failures that a client should retry come out as ServiceError. The caller puts a deadline on each wait."""

    def __init__(self, transport: Transport, redis: Client) -> None:
        self.transport, self._redis = transport, redis
        self.links = Links(Reader(redis, transport.prefix), lambda: transport.partitions)
        self._appended: dict[int, int] = {}
        self._committed: dict[int, int] = {}

    async def submit(self, events: Sequence[Event], received_ms: int, *, notes: Notes | None = None) -> Submitted:
        """Returns once the events are durable. A game with no id is given one."""
        large = len(events) > limits.RECORD_EVENTS or any(
            type(each) is Game and len(each.others) > 1000 for each in events
        )
        named, by_pool = await run_in_thread_if(large, lambda: _encode(events, received_ms, notes))
        run, count = by_pool.pop(EVERY_POOL, []), self.transport.partitions
        for partition in range(count) if run else {partition_of(pool, count) for pool in by_pool}:
            await self._check_backlog(partition)
        by_pool = await self.links.with_priors(by_pool)
        self._appended |= (everywhere := await journal_everywhere(self.transport, run))
        offsets = await journal_records(self.transport, by_pool)
        for pool, own in offsets.items():
            partition = partition_of(pool, self.transport.partitions)
            self._appended[partition] = max(own[-1], self._appended.get(partition, -1))
        return Submitted(named, by_pool, offsets, everywhere)

    async def wait_until_shown(self, pool: str, offset: int, polls: PollBackoff | None = None) -> None:
        async for _ in polls or PollBackoff():
            if (state := await self._progress(pool)).shows(offset):
                return
            if state.quarantine is not None and state.offset >= offset:
                raise ServiceError(f"the pool {pool!r} is quarantined, and its events wait: {state.quarantine.error}")

    async def wait_for_submitted(self, pool: str) -> None:
        """Until all that this process has taken for the pool shows."""
        await self.wait_until_shown(pool, self._appended.get(partition_of(pool, self.transport.partitions), -1))

    async def refusals(self, submitted: Submitted, pool: str) -> dict[int, str]:
        """Why games were refused, by their place among the pool's. Call it once they are shown."""
        refused = await progress.refused_games(self._redis, self.keys(pool).partition, submitted.offsets[pool])
        reasons: dict[int, str] = {}
        first, fragments = 0, list[bytes]()
        for data, own in zip(submitted.records[pool], refused, strict=True) if any(refused) else ():
            reasons |= {first + row: reason for row, reason in own.items()}
            if isinstance(record := records.decode(data), Fragment):
                fragments = [*fragments[: record.index], record.data]
                record = records.decode(b"".join(fragments)) if len(fragments) == record.count else record
            first += len(record) if isinstance(record, EventBatch) else 0
        return reasons

    async def override(self, pool: str, values: dict[str, Any], *, note: Note | None = None) -> None:
        """Returns once the settings are in force. They must have been checked."""
        await self.wait_until_shown(pool, await self._append(PoolOverrides(pool, values, note=note)))
        if LINK in values:
            # Until every writer's lease has run out, so that the next game goes by it whoever takes that in.
            await asyncio.sleep(limits.LINK_LEASE_S)

    def keys(self, pool: str) -> PoolKeys:
        return PoolKeys.of(self.transport.prefix, self.transport.partitions, pool)

    async def request_refit(self, pool: str, depth: str = "full") -> int:
        """Ask for a refit that covers everything acknowledged so far. Returns the offset that it must cover."""
        await self.transport.intake_caught_up()
        return await self._append(RefitRequest(pool, depth))

    async def wait_for_refit(self, pool: str, offset: int, depth: str = "full") -> None:
        """Until the refit is live, with the adjustments that follow it."""
        async for _ in PollBackoff():
            state = await self._progress(pool)
            if (state.full_covers if depth == "full" else state.covers) >= offset:
                await self.wait_until_shown(pool, state.refit_version)
                return
            if state.failure is not None and state.failure["covers"] >= offset:
                raise RefitFailed(f"the refit failed, and the last good ratings stay: {state.failure['error']}")
            if state.quarantine is not None and state.quarantine.tried_at >= offset:
                raise RefitFailed(f"the pool is quarantined, and the last good ratings stay: {state.quarantine.error}")
            if state.offset >= offset and not state.exists:
                raise NoSuchPool(pool)

    async def drop(self, pool: str) -> None:
        """Returns once the pool has gone, with every game acknowledged so far."""
        await self.transport.intake_caught_up()
        await self.wait_until_committed(pool, await self._append(Drop(pool)))

    async def request_erasure(self, player: str, *, note: Note | None = None) -> list[int]:
        """From every pool, behind all that has been acknowledged. Returns the record's offset in each partition."""
        await self.transport.intake_caught_up()
        record = records.encode(Erasure("", player, note.time_ms if note and note.time_ms else now_ms(), note))
        return [await self.transport.append(number, "", record) for number in range(self.transport.partitions)]

    async def wait_for_erasure(self, offsets: list[int]) -> None:
        for number, offset in enumerate(offsets):
            poll = partial(progress.erasure_progress, self._redis, PartitionKeys(self.transport.prefix, number))
            async for _ in PollBackoff():
                until, quarantined = await retry_redis(poll)
                if until >= offset:
                    break
                for pool, quarantine in quarantined.items():
                    raise ServiceError(
                        f"the erasure goes on once the pool {pool!r} leaves quarantine: {quarantine.error}"
                    )

    async def wait_until_committed(self, pool: str, offset: int) -> None:
        await self.wait_for_partition(partition_of(pool, self.transport.partitions), offset)

    async def wait_for_partition(self, number: int, offset: int) -> None:
        keys = PartitionKeys(self.transport.prefix, number)
        async for _ in PollBackoff():
            if await retry_redis(lambda: progress.stored_offset(self._redis, keys)) >= offset:
                return

    async def _progress(self, pool: str) -> progress.PoolProgress:
        return await retry_redis(lambda: progress.pool_progress(self._redis, self.keys(pool)))

    async def _append(self, record: Record) -> int:
        partition = partition_of(record.pool, self.transport.partitions)
        return await self.transport.append(partition, record.pool, records.encode(record))

    async def _check_backlog(self, partition: int) -> None:
        """Backpressure on writers. Redis is asked only when the cached offset is too far behind."""
        appended = self._appended.get(partition, -1)
        if appended - self._committed.get(partition, -1) > limits.BACKLOG_RECORDS:
            try:
                keys = PartitionKeys(self.transport.prefix, partition)
                self._committed[partition] = await progress.stored_offset(self._redis, keys)
            except REDIS_ERRORS as error:
                raise Busy(f"Redis is not answering, so games are not being rated: {error}") from None
            if (waiting := appended - self._committed[partition]) > limits.BACKLOG_RECORDS:
                raise Busy(f"the rating agent is {waiting} journal records behind")
