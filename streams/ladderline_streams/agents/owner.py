"""Owning a partition: claim it, feed the agents, and start over whenever a write is refused."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from functools import partial
from zlib import crc32

from ladderline_streams import limits, metrics
from ladderline_streams.agents import checkpoints
from ladderline_streams.agents.archiving import ArchiveKeeper, Archiving
from ladderline_streams.agents.publish import PublishJob
from ladderline_streams.agents.quarantine import resume as resume_pool
from ladderline_streams.agents.queue import AgentQueue
from ladderline_streams.agents.rating import RatingJob
from ladderline_streams.agents.receipts import propose_overdue
from ladderline_streams.agents.ticks import send_ticks
from ladderline_streams.archive.lookup import ArchivedIds
from ladderline_streams.claim import PartitionClaim
from ladderline_streams.errors import ServiceError
from ladderline_streams.journal import records
from ladderline_streams.journal.records import Entry, SettingsChange
from ladderline_streams.pool.partition import Partition
from ladderline_streams.runtime.tasks import until_one_ends
from ladderline_streams.settings import Settings
from ladderline_streams.store.archive_faults import LOOK_UP
from ladderline_streams.store.connection.client import Client, retry_redis
from ladderline_streams.store.connection.eviction import EvictionWatch
from ladderline_streams.store.fence import Fenced
from ladderline_streams.store.keys import PartitionKeys
from ladderline_streams.store.partition_writer import PartitionWriter, Resume, forget
from ladderline_streams.store.reads.progress import stored_offset
from ladderline_streams.store.upkeep import audit_forever
from ladderline_streams.transport.contract import JournalError, JournalReader, Publisher, Transport

logger = logging.getLogger(__name__)
_BEAT_S = 1.0
_TICK_S = 0.25
_RECEIPT_WAIT_S = 0.5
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
    rating: AgentQueue[RatingJob]
    publishing: AgentQueue[PublishJob]
    eviction: EvictionWatch = field(default_factory=EvictionWatch)


def settings_record(settings: Settings) -> SettingsChange:
    return SettingsChange("", settings.defaults, settings.pools)


class Owner:
    def __init__(self, services: WorkerServices, number: int) -> None:
        self._services, self.number = services, number
        self.claim: PartitionClaim | None = None
        self._beaten_at = 0.0
        self._turned_at = time.monotonic()
        self._settled = False

    @property
    def ready(self) -> bool:
        return self._whole and time.monotonic() - self._beaten_at < _READY_WITHIN_S

    @property
    def stuck(self) -> bool:
        """Redis answers, yet the rating agent has not finished a turn for a long time."""
        now = time.monotonic()
        return now - self._beaten_at < _READY_WITHIN_S and now - self._turned_at > _STUCK_AFTER_S

    @property
    def _whole(self) -> bool:
        return self.claim is not None and self._settled and all(pool.is_ready for pool in self.claim.partition.active())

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
        transport, redis = self._services.transport, self._services.redis
        await self._services.eviction.look(redis)
        writer = PartitionWriter(redis, PartitionKeys(transport.prefix, self.number))
        # A worker that slept through its replacement must not take the partition back.
        await transport.confirm_ownership(self.number, 1 + await retry_redis(lambda: stored_offset(redis, writer.keys)))
        try:
            # The publisher is fenced first: whoever publishes has then loaded all that any earlier owner could publish.
            async with transport.publisher(self.number) as publisher:
                partition = await self._claim(writer)
                if (end := await transport.end(self.number)) <= writer.resume.offset:
                    raise self._other_journal()
                async with transport.reader(self.number, max(writer.resume.offset, 0)) as reader:
                    self.claim = claim = PartitionClaim(partition, writer, end, end)
                    self._turned_at = time.monotonic()
                    await claim.commit_outdated()
                    await until_one_ends(
                        self._feed(claim, reader),
                        self._publish(claim, publisher),
                        self._beat(claim),
                        audit_forever(writer.fence, writer.keys, transport.partitions),
                        _every(_BEAT_S, lambda: self._services.eviction.look(redis)),
                        self._tick(claim),
                        ArchiveKeeper(transport, claim, self._services.archiving).run(),
                        _every(_TICK_S, lambda: propose_overdue(transport, claim)),
                        self._retry_quarantined(claim),
                    )
        finally:
            writer.fence.release()
            self.claim, self._settled = None, False

    async def _claim(self, writer: PartitionWriter) -> Partition:
        transport, redis, archive = self._services.transport, self._services.redis, self._services.archiving.archive
        if 0 <= await retry_redis(lambda: stored_offset(redis, writer.keys)) < await transport.start(self.number):
            # Redis is from before the journal was trimmed. Only an archived checkpoint can close the gap.
            await checkpoints.starting_point(transport, archive, self.number)
            await retry_redis(lambda: forget(redis, writer.keys))
        restore = partial(checkpoints.restore, transport, archive, writer.keys)
        return await writer.claim(transport.partitions, ArchivedIds(archive), restore)

    async def _feed(self, claim: PartitionClaim, reader: JournalReader) -> None:
        resume: Resume | None = claim.writer.resume if claim.offset >= 0 else None
        lag = metrics.JOURNAL_LAG.labels(str(self.number))

        async def read_on() -> list[Entry]:
            entries = await reader.read(_RECEIPT_WAIT_S)
            claim.end = max(claim.end, reader.end)
            return entries

        while True:
            while len(claim.writer.outbox) > limits.OUTBOX_ITEMS:
                await asyncio.sleep(_PUBLISH_REST_S)
            entries = await reader.read(1.0)
            if entries and resume is not None:
                entries, resume = self._after(resume, entries), None
            claim.end = max(claim.end, reader.end)
            lag.set(claim.lag)
            if entries:
                await self._services.rating.submit(RatingJob(claim, entries, self._services.transport, read_on))
                lag.set(claim.lag)
            self._turned_at = time.monotonic()

    def _after(self, resume: Resume, entries: list[Entry]) -> list[Entry]:
        """Reading starts at the last record committed, to see that it is still the same record."""
        if Resume(entries[0].offset, crc32(entries[0].data)) != resume:
            raise self._other_journal()
        return entries[1:]

    def _other_journal(self) -> JournalError:
        return JournalError(
            f"Redis holds ratings that partition {self.number} of this journal does not account for, so it was "
            "replaced or cut short: restore it, or run `ladderline replay` to discard those ratings and rebuild from it"
        )

    async def _publish(self, claim: PartitionClaim, publisher: Publisher) -> None:
        while not claim.recovered:
            if len(claim.writer.outbox) > limits.OUTBOX_ITEMS:
                await self._services.publishing.submit(PublishJob(claim, publisher, outbox_only=True))
            await asyncio.sleep(0.02)
        await self._settle(claim)
        while True:
            claim.committed.clear()
            await self._services.publishing.submit(PublishJob(claim, publisher))
            await asyncio.sleep(_PUBLISH_REST_S)
            await claim.committed.wait()
            # Under a backlog, waiting merges a player's changes into one message.
            deadline = time.monotonic() + _PUBLISH_WHILE_BEHIND_S
            while claim.lag > 2 and time.monotonic() < deadline:
                await asyncio.sleep(_PUBLISH_REST_S)

    async def _settle(self, claim: PartitionClaim) -> None:
        """Catch up, so that no old value is published, and journal this worker's settings if they are new."""
        await claim.reach(claim.start_end - 1)
        settings = self._services.settings
        if settings and claim.partition.settings != (record := settings_record(settings)):
            logger.info("partition %d: the settings have changed", self.number)
            await claim.reach(await self._services.transport.append(self.number, "", records.encode(record)))
        for name in list(claim.partition.quarantined):
            await resume_pool(self._services.transport, claim, name)
        self._settled = True
        await self._beat_once(claim)

    async def _beat(self, claim: PartitionClaim) -> None:
        await _every(_BEAT_S, lambda: self._beat_once(claim))

    async def _beat_once(self, claim: PartitionClaim) -> None:
        await claim.writer.beat(ready=self._whole and not self.stuck)
        now = time.monotonic()
        if now - self._beaten_at > _READY_WITHIN_S:
            # Time spent waiting for Redis is not being stuck.
            self._turned_at = now
        self._beaten_at = now

    async def _tick(self, claim: PartitionClaim) -> None:
        async def tick() -> None:
            try:
                await send_ticks(self._services.transport, claim)
            except ServiceError as error:
                logger.warning("partition %d: no tick could be sent: %s", self.number, error)

        await _every(_TICK_S, tick)

    async def _retry_quarantined(self, claim: PartitionClaim) -> None:
        """When something has changed for a pool, and now and then in case what ailed it has passed."""
        partition, retry_all_at = claim.partition, time.monotonic() + _QUARANTINE_RETRY_S
        while True:
            await asyncio.sleep(_TICK_S)
            if time.monotonic() > retry_all_at:
                # One that waits for the archive is woken when that answers, so as not to hold the others up.
                waiting = {each.pool for each in claim.writer.faults.faults if each.work == LOOK_UP}
                partition.worth_retrying.update(partition.quarantined.keys() - waiting)
                retry_all_at = time.monotonic() + _QUARANTINE_RETRY_S
            for name in list(partition.worth_retrying) if self._settled else ():
                await resume_pool(self._services.transport, claim, name)


async def _every(seconds: float, step: Callable[[], Awaitable[None]]) -> None:
    while True:
        await step()
        await asyncio.sleep(seconds)
