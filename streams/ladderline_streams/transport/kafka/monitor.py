"""Watching the games topic and the topics' settings from outside, so that it goes on when the intake does not."""

import asyncio
import logging
import time
from typing import NoReturn

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import GroupAuthorizationFailedError

from ladderline.times import now_ms
from ladderline_streams import metrics
from ladderline_streams.errors import ServiceError
from ladderline_streams.runtime.tasks import Trouble, retry_service, until_one_ends
from ladderline_streams.transport.kafka.access import KafkaAccess
from ladderline_streams.transport.kafka.admin import describe_topics
from ladderline_streams.transport.kafka.consumers import ask, consumer
from ladderline_streams.transport.kafka.expiry import Expired, expiry_warning
from ladderline_streams.transport.kafka.intake_progress import committed_offsets
from ladderline_streams.transport.kafka.topic_safety import Severity, Weakness, find_weaknesses

logger = logging.getLogger(__name__)
_INTAKE_EVERY_S, _SETTINGS_EVERY_S = 2.0, 30.0
STALL_S = 15.0
"""How long messages may wait with none taken, beyond the time that the intake's group waits for a silent member."""


class Monitor:
    def __init__(self, access: KafkaAccess, replicas: int | None, session_timeout_ms: int) -> None:
        self._access, self._replicas, self._stall_s = access, replicas, STALL_S + session_timeout_ms / 1000
        self.weaknesses: list[Weakness] = []
        self.lags: dict[int, int] | None = None
        """Messages waiting, by partition of the games topic. None while that is not known."""
        self._waiting_since: dict[int, tuple[int, float]] = {}
        self._stalled, self._unreadable = False, Trouble()
        self._expiry: str | None = None

    @property
    def warnings(self) -> list[str]:
        return [*map(str, self.weaknesses), *filter(None, [self._expiry])]

    @property
    def stall(self) -> str | None:
        if self._stalled and self.lags:
            waiting = f"{sum(self.lags.values()):,} messages wait on {self._access.topic('games')}"
            return f"{waiting}, and the intake has stood still for over {self._stall_s:g} seconds"
        return self._unreadable.cause

    async def run(self, admin: AIOKafkaAdminClient) -> None:
        await until_one_ends(
            retry_service("watching the games topic", lambda: self._watch_intake(admin)),
            retry_service("watching the topics' settings", lambda: self._watch_settings(admin)),
        )

    async def read_settings(self, admin: AIOKafkaAdminClient) -> None:
        found = await ask(self._access, find_weaknesses(admin, self._access, self._replicas))
        for weakness in found:
            if weakness not in self.weaknesses:
                logger.warning("%s", weakness)
        self.weaknesses = found
        metrics.UNSAFE_TOPICS.set(len({each.topic for each in found if each.severity >= Severity.UNSAFE}))

    async def _watch_settings(self, admin: AIOKafkaAdminClient) -> NoReturn:
        while True:
            await asyncio.sleep(_SETTINGS_EVERY_S)
            await self.read_settings(admin)

    async def _watch_intake(self, admin: AIOKafkaAdminClient) -> None:
        try:
            # What lies behind an open transaction is not yet the intake's to take.
            async with consumer(self._access, isolation_level="read_committed") as offsets:
                while True:
                    await self._measure(admin, offsets)
                    self._unreadable.clear()
                    await asyncio.sleep(_INTAKE_EVERY_S)
        except ServiceError as error:
            self.lags, self._waiting_since = None, {}
            if not isinstance(error.__cause__, GroupAuthorizationFailedError):
                self._unreadable.note(f"the games topic cannot be watched: {error}")
                raise
            # An API's user may lack this right. A worker that lacks it says so itself.
            self._unreadable.clear()
            await asyncio.sleep(_SETTINGS_EVERY_S)
            raise

    async def _measure(self, admin: AIOKafkaAdminClient, offsets: AIOKafkaConsumer) -> None:
        access, topic = self._access, self._access.topic("games")
        if not (layout := (await ask(access, describe_topics(admin, [topic])))[topic]).partitions:
            raise ServiceError(f"{topic} is missing, or this user may not describe it ({layout.error.__name__})")
        partitions = [TopicPartition(topic, number) for number in range(layout.partitions)]
        starts = await ask(access, offsets.beginning_offsets(partitions))
        ends = await ask(access, offsets.end_offsets(partitions))
        committed, clock_ms = await committed_offsets(access, admin, partitions), now_ms()
        taken = {each: committed[each].offset for each in partitions}
        # Those that the intake has skipped, and those that it will skip once a worker runs.
        expired = [Expired.of(committed[each]).after_skip(taken[each], starts[each], clock_ms) for each in partitions]
        self._expiry = expiry_warning(topic, expired)
        metrics.INTAKE_EXPIRED.set(sum(each.messages for each in expired))
        self.lags = {each.partition: max(ends[each] - max(taken[each], starts[each]), 0) for each in partitions}
        now, before, self._waiting_since = time.monotonic(), self._waiting_since, {}
        for each in partitions:
            if self.lags[each.partition]:
                offset, since = before.get(each.partition, (-1, now))
                self._waiting_since[each.partition] = taken[each], since if offset == taken[each] else now
        self._stalled = any(now - since > self._stall_s for _, since in self._waiting_since.values())
