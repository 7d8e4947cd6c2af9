"""Owning a partition: claim it, run its loop and the tasks beside it, and start over whenever a write is refused."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from msgspec.structs import replace

from ladderline.times import now_ms
from ladderline_streams import limits
from ladderline_streams.agents import checkpoints
from ladderline_streams.agents.archiving import ArchiveKeeper, Archiving
from ladderline_streams.agents.partition_loop import PartitionLoop
from ladderline_streams.agents.publish import PublishJob
from ladderline_streams.agents.queue import AgentQueue
from ladderline_streams.agents.ticks import Ticker
from ladderline_streams.errors import ServiceError
from ladderline_streams.journal import records
from ladderline_streams.journal.notes import Note
from ladderline_streams.journal.records import SettingsChange
from ladderline_streams.runtime.tasks import every, until_one_ends
from ladderline_streams.settings import Settings
from ladderline_streams.store.archive_faults import LOOK_UP
from ladderline_streams.store.connection.client import Client, retry_redis
from ladderline_streams.store.fence import Fenced
from ladderline_streams.store.keys import PartitionKeys, partition_count_key
from ladderline_streams.store.partition_writer import PartitionWriter
from ladderline_streams.store.reads.progress import stored_offset
from ladderline_streams.transport.contract import JournalError, Publisher, Transport

logger = logging.getLogger(__name__)
_BEAT_S, _AUDIT_KEYS = 1.0, 100
_TICK_S, _ARCHIVE_S = 0.25, 0.2
_QUARANTINE_RETRY_S = 60.0
_RECLAIM_S = 0.5
_PUBLISH_REST_S = 0.2
_PUBLISH_WHILE_BEHIND_S = 5.0
_READY_WITHIN_S = 5.0
_STUCK_AFTER_S = 600.0


@dataclass(frozen=True)
class WorkerServices:
    """What every owner in a worker shares."""

    transport: Transport
    redis: Client
    settings: Settings
    archiving: Archiving
    rating: list[AgentQueue[Callable[[], Awaitable[Any]]]]
    """One for each partition."""
    publishing: AgentQueue[PublishJob]


def settings_record(settings: Settings) -> SettingsChange:
    return SettingsChange("", settings.defaults, settings.pools, note=Note(time_ms=now_ms()))


class Owner:
    def __init__(self, services: WorkerServices, number: int) -> None:
        self._services, self.number = services, number
        self.loop: PartitionLoop | None = None
        self._beaten_at, self._audit_cursor, self._settled = 0.0, 0, False
        self._missing_receipts: set[tuple[str, int]] = set()

    @property
    def ready(self) -> bool:
        return self._whole and time.monotonic() - self._beaten_at < _READY_WITHIN_S

    @property
    def stuck(self) -> bool:
        """Redis answers, yet the rating agent has not finished a turn for a long time."""
        now, loop = time.monotonic(), self.loop
        return loop is not None and now - self._beaten_at < _READY_WITHIN_S and now - loop.turned_at > _STUCK_AFTER_S

    @property
    def _whole(self) -> bool:
        return self.loop is not None and self._settled and not self.loop.unready

    async def run(self) -> None:
        while True:
            try:
                await self._hold()
            except Fenced as refusal:
                logger.warning("partition %d: a write was refused: %s", self.number, refusal)
            except ServiceError as error:
                logger.warning("partition %d will be claimed again: %s", self.number, error)
            await asyncio.sleep(_RECLAIM_S)

    async def _hold(self) -> None:
        transport, redis, archiving = self._services.transport, self._services.redis, self._services.archiving
        writer = PartitionWriter(redis, PartitionKeys(transport.prefix, self.number), archiving.archive)
        # A worker that slept through its replacement must not take the partition back.
        await transport.confirm_ownership(self.number, 1 + await retry_redis(lambda: stored_offset(redis, writer.keys)))
        try:
            # The publisher is fenced first: whoever publishes has then loaded all that any earlier owner could publish.
            async with transport.publisher(self.number) as publisher:
                partition = await checkpoints.claim(transport, archiving.archive, writer)
                if await transport.end(self.number) <= writer.resume.offset:
                    raise self._other_journal()
                async with transport.reader(self.number, max(writer.resume.offset, 0)) as reader:
                    agent = self._services.rating[self.number].submit
                    loop = PartitionLoop(partition, writer, transport, reader, agent)
                    if not await loop.skip_committed():
                        raise self._other_journal()
                    self.loop = loop
                    await until_one_ends(
                        loop.run(),
                        self._publish(loop, publisher),
                        self._retry_quarantined(loop),
                        every(_BEAT_S, partial(self._beat, loop)),
                        every(_TICK_S, Ticker(loop).step),
                        every(_ARCHIVE_S, ArchiveKeeper(loop, archiving).step),
                    )
        finally:
            writer.fence.release()
            self.loop, self._settled = None, False

    def _other_journal(self) -> JournalError:
        return JournalError(
            f"Redis holds ratings that partition {self.number} of this journal does not account for, so it was "
            "replaced or cut short: restore it, or run `ladderline replay` to discard those ratings and rebuild from it"
        )

    async def _publish(self, loop: PartitionLoop, publisher: Publisher) -> None:
        job = PublishJob(loop, publisher, self._missing_receipts)
        while not loop.recovered:
            if len(loop.writer.outbox) > limits.OUTBOX_ITEMS:
                await self._services.publishing.submit(job._replace(outbox_only=True))
            await asyncio.sleep(0.02)
        await self._settle(loop)
        while True:
            while not loop.writer.outbox and not loop.writer.unpublished:
                await loop.committed.wait()
            # Under a backlog, waiting merges a player's changes into one message.
            deadline = time.monotonic() + _PUBLISH_WHILE_BEHIND_S
            while loop.lag > 2 and time.monotonic() < deadline:
                await asyncio.sleep(_PUBLISH_REST_S)
            for _ in range(1 + len(loop.writer.unpublished) // limits.COMMIT_POOLS):
                await self._services.publishing.submit(job)
            await asyncio.sleep(_PUBLISH_REST_S)

    async def _settle(self, loop: PartitionLoop) -> None:
        """Having caught up, journal this worker's settings if they are new, and try the quarantined pools."""
        settings = self._services.settings
        record, held = settings_record(settings), loop.partition.settings
        if settings and (held is None or replace(held, note=record.note) != record):
            logger.info("partition %d: the settings have changed", self.number)
            await loop.reach(await loop.transport.append(self.number, "", records.encode(record)))
        # Pools that an older release stored are rewritten by their first commit.
        await loop.call(loop.commit)
        for name in list(loop.partition.quarantined):
            await loop.retry(name)
        self._settled = True
        await self._beat(loop)

    async def _beat(self, loop: PartitionLoop) -> None:
        """Commits notice the loss of a key that they write. This notices the rest, a page of them at a time."""
        await loop.writer.beat(ready=self._whole and not self.stuck)
        if (now := time.monotonic()) - self._beaten_at > _READY_WITHIN_S:
            # Time spent waiting for Redis is not being stuck.
            loop.turned_at = now
        self._beaten_at = now
        self._audit_cursor = await loop.writer.fence.audit(self._audit_cursor, _AUDIT_KEYS)
        if self.number == 0:
            await loop.writer.fence.read(
                "SET", partition_count_key(loop.partition.prefix), loop.transport.partitions, "NX"
            )

    async def _retry_quarantined(self, loop: PartitionLoop) -> None:
        """When something has changed for a pool, and now and then in case what ailed it has passed."""
        partition, retry_all_at = loop.partition, time.monotonic() + _QUARANTINE_RETRY_S
        while True:
            await asyncio.sleep(_TICK_S)
            if time.monotonic() > retry_all_at:
                # One that waits for the archive is woken when that answers, so as not to hold the others up.
                waiting = {each.pool for each in loop.writer.faults.faults if each.work == LOOK_UP}
                partition.worth_retrying.update(partition.quarantined.keys() - waiting)
                retry_all_at = time.monotonic() + _QUARANTINE_RETRY_S
            for name in list(partition.worth_retrying) if self._settled else ():
                await loop.retry(name)
