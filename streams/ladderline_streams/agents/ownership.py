"""Owning a partition: claim it, feed the agents, and start over whenever a write is refused."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from zlib import crc32

from ladderline_streams import metrics
from ladderline_streams.agents.desk import Desk
from ladderline_streams.agents.publish import Round
from ladderline_streams.agents.rating import Delivery, Tenure
from ladderline_streams.agents.ticks import send_ticks
from ladderline_streams.connections import ServiceError
from ladderline_streams.pool import records
from ladderline_streams.pool.records import Entry, RulesChange
from ladderline_streams.settings import Rules
from ladderline_streams.store.connection import Client, patiently
from ladderline_streams.store.fence import Fenced
from ladderline_streams.store.keys import PartitionKeys
from ladderline_streams.store.partition_writer import PartitionWriter, Resume
from ladderline_streams.store.progress import stored_offset
from ladderline_streams.tasks import until_one_ends
from ladderline_streams.transport.contract import JournalError, JournalReader, Outlet, Transport

log = logging.getLogger(__name__)
_BEAT_S = 1.0
_TICK_S = 0.25
_RECLAIM_S = 0.5
_PUBLISH_REST_S = 0.2
_PUBLISH_WHILE_BEHIND_S = 5.0
_READY_WITHIN_S = 5.0
_STUCK_AFTER_S = 600.0


@dataclass(frozen=True)
class Means:
    """What every owner in a worker shares."""

    transport: Transport
    redis: Client
    rules: Rules
    rating: Desk[Delivery]
    publishing: Desk[Round]


def rules_record(rules: Rules) -> RulesChange:
    return RulesChange("", rules.defaults, rules.pools)


class Owner:
    def __init__(self, means: Means, number: int) -> None:
        self._means, self.number = means, number
        self.tenure: Tenure | None = None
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
        return self.tenure is not None and self._settled and not any(pool.owed for pool in self.tenure.pools.values())

    async def run(self) -> None:
        while True:
            try:
                await self._hold()
            except Fenced as refusal:
                log.warning("partition %d: a write was refused: %s", self.number, refusal)
            except ServiceError as error:
                log.warning("partition %d will be claimed again: %s", self.number, error)
            await asyncio.sleep(_RECLAIM_S)

    async def _hold(self) -> None:
        transport, redis = self._means.transport, self._means.redis
        writer = PartitionWriter(redis, PartitionKeys(transport.prefix, self.number))
        # A worker that slept through its replacement must not take the partition back.
        await transport.confirm_ownership(self.number, 1 + await patiently(lambda: stored_offset(redis, writer.keys)))
        try:
            # The outlet is fenced first: whoever publishes has then loaded all that any earlier owner could publish.
            async with transport.outlet(self.number) as outlet:
                await writer.claim(transport.partitions)
                if (end := await transport.end(self.number)) <= writer.resume.offset:
                    raise self._other_journal()
                async with transport.reader(self.number, max(writer.resume.offset, 0)) as reader:
                    self.tenure = tenure = Tenure(writer, end, end)
                    self._turned_at = time.monotonic()
                    await until_one_ends(
                        self._feed(tenure, reader),
                        self._publish(tenure, outlet),
                        self._beat(tenure),
                        self._tick(tenure),
                    )
        finally:
            writer.fence.release()
            self.tenure, self._settled = None, False

    async def _feed(self, tenure: Tenure, reader: JournalReader) -> None:
        resume: Resume | None = tenure.writer.resume if tenure.offset >= 0 else None
        lag = metrics.JOURNAL_LAG.labels(str(self.number))
        while True:
            entries = await reader.read(1.0)
            if entries and resume is not None:
                entries, resume = self._after(resume, entries), None
            tenure.end = max(tenure.end, reader.end)
            lag.set(tenure.lag)
            if entries:
                await self._means.rating.hand(Delivery(tenure, entries))
                lag.set(tenure.lag)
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

    async def _publish(self, tenure: Tenure, outlet: Outlet) -> None:
        await self._settle(tenure)
        while True:
            tenure.committed.clear()
            await self._means.publishing.hand(Round(tenure, outlet))
            await asyncio.sleep(_PUBLISH_REST_S)
            await tenure.committed.wait()
            # Under a backlog, waiting merges a player's changes into one message.
            deadline = time.monotonic() + _PUBLISH_WHILE_BEHIND_S
            while tenure.lag > 2 and time.monotonic() < deadline:
                await asyncio.sleep(_PUBLISH_REST_S)

    async def _settle(self, tenure: Tenure) -> None:
        """Catch up, so that no old value is published, and journal this worker's settings if they are new."""
        await tenure.reach(tenure.start_end - 1)
        rules = self._means.rules
        if rules and tenure.writer.partition.rules != (record := rules_record(rules)):
            log.info("partition %d: the settings have changed", self.number)
            await tenure.reach(await self._means.transport.append(self.number, "", records.encode(record)))
        self._settled = True
        await self._beat_once(tenure)

    async def _beat(self, tenure: Tenure) -> None:
        await _every(_BEAT_S, lambda: self._beat_once(tenure))

    async def _beat_once(self, tenure: Tenure) -> None:
        await tenure.writer.beat(ready=self._whole and not self.stuck)
        now = time.monotonic()
        if now - self._beaten_at > _READY_WITHIN_S:
            # Time spent waiting for Redis is not being stuck.
            self._turned_at = now
        self._beaten_at = now

    async def _tick(self, tenure: Tenure) -> None:
        async def tick() -> None:
            try:
                await send_ticks(self._means.transport, tenure)
            except ServiceError as error:
                log.warning("partition %d: no tick could be sent: %s", self.number, error)

        await _every(_TICK_S, tick)


async def _every(seconds: float, step: Callable[[], Awaitable[None]]) -> None:
    while True:
        await step()
        await asyncio.sleep(seconds)
