"""The transport over Apache Kafka."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Sequence
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient

from ladderline_streams.connections import KafkaAccess
from ladderline_streams.journal import records
from ladderline_streams.journal.records import ForeignRecord, PartitionCount
from ladderline_streams.transport.contract import JournalError, JournalReader, Message, Publisher
from ladderline_streams.transport.kafka.clients import DEADLINE_S
from ladderline_streams.transport.kafka.consumers import KafkaJournalReader, Membership, ask, consumer, read_games_topic
from ladderline_streams.transport.kafka.intake_progress import wait_for_intake
from ladderline_streams.transport.kafka.producer import Producer
from ladderline_streams.transport.kafka.topics import DEFAULT_PARTITIONS, admin_client, prepare_topics


class KafkaPublisher:
    carries_ratings = True

    def __init__(self, access: KafkaAccess, producer: Producer, partitions: dict[str, int]) -> None:
        self._access, self._producer, self._partitions = access, producer, partitions

    @asynccontextmanager
    async def round(self) -> AsyncIterator[None]:
        # A round that fails is left open. The partition's next publisher aborts it.
        await self._producer.begin()
        yield
        await self._producer.commit()

    async def send(self, topic: str, messages: Iterable[Message]) -> None:
        await self._producer.send_all(self._access.topic(topic), self._partitions[topic], messages)


class KafkaTransport:
    def __init__(self, access: KafkaAccess, counts: dict[str, int], session_timeout_ms: int) -> None:
        self.prefix, self.partitions = access.prefix, counts["journal"]
        self._access, self._counts, self._session_timeout_ms = access, counts, session_timeout_ms
        self._producer = Producer(access)
        self._membership = Membership(access, session_timeout_ms)
        self._clients = AsyncExitStack()
        self._offsets: AIOKafkaConsumer
        self._admin: AIOKafkaAdminClient

    @classmethod
    async def open(
        cls, access: KafkaAccess, partitions: int | None = None, session_timeout_ms: int = 10_000
    ) -> "KafkaTransport":
        transport = cls(access, await prepare_topics(access, partitions or DEFAULT_PARTITIONS), session_timeout_ms)
        try:
            # It reads nothing; it only asks where topics begin and end.
            transport._offsets = await transport._clients.enter_async_context(consumer(access))
            transport._admin = await transport._clients.enter_async_context(admin_client(access))
            await transport._check_layout(partitions)
        except BaseException:
            await transport.close()
            raise
        return transport

    async def close(self) -> None:
        await asyncio.gather(self._producer.close(), self._clients.aclose())

    async def append(self, partition: int, pool: str, record: bytes) -> int:
        return await self._producer.send(self._access.topic("journal"), partition, pool.encode(), record)

    async def end(self, partition: int) -> int:
        where = TopicPartition(self._access.topic("journal"), partition)
        return (await self._ask(self._offsets.end_offsets([where])))[where]

    async def check_whole(self) -> None:
        everywhere = [TopicPartition(self._access.topic("journal"), each) for each in range(self.partitions)]
        if any((await self._ask(self._offsets.beginning_offsets(everywhere))).values()):
            raise JournalError(f"{everywhere[0].topic} has lost its oldest records, so Redis cannot be rebuilt from it")

    def reader(self, partition: int, offset: int) -> AbstractAsyncContextManager[JournalReader]:
        return KafkaJournalReader.open(self._access, partition, offset)

    @asynccontextmanager
    async def publisher(self, partition: int) -> AsyncIterator[Publisher]:
        producer = Producer(self._access, f"{self.prefix}.publisher.{partition}")
        try:
            await producer.start()
            yield KafkaPublisher(
                self._access, producer, {name: partition % each for name, each in self._counts.items()}
            )
        finally:
            await producer.close()

    async def follow_ownership(self, assign: Callable[[set[int]], None]) -> None:
        await self._membership.follow(lambda owned: assign({each for each in owned if each < self.partitions}))

    async def confirm_ownership(self, partition: int, offset: int) -> None:
        await self._membership.confirm(partition, offset)

    async def follow_games(self, take: Callable[[Sequence[Any]], Awaitable[None]]) -> None:
        await read_games_topic(self._access, self._session_timeout_ms, take)

    async def reject(self, messages: Iterable[bytes]) -> None:
        await self._producer.send_all(self._access.topic("rejected"), 0, ((None, each) for each in messages))

    async def intake_caught_up(self) -> None:
        # The intake stands still while its group waits for a silent member.
        await wait_for_intake(self._access, self._admin, self._offsets, DEADLINE_S + self._session_timeout_ms / 1000)

    async def _ask(self, question: Awaitable[Any]) -> Any:
        return await ask(self._access, question)

    async def _check_layout(self, asked: int | None) -> None:
        """Pools stay on the partitions that they began on, so the journal remembers how many there were."""
        found = self.partitions
        if await self.end(0) == 0:
            await self.append(0, "", records.encode(PartitionCount("", min(found, asked or found))))
        began = await self._first_layout() or asked or found
        if began != (asked or found) or began > found:
            raise JournalError(
                f"the topic {self._access.topic('journal')} began with {began} partitions, not {asked or found}, and "
                f"pools cannot move between them: start with --partitions {began}, which leaves any others unused"
            )
        self.partitions = began

    async def _first_layout(self) -> int | None:
        where = TopicPartition(self._access.topic("journal"), 0)
        if (await self._ask(self._offsets.beginning_offsets([where])))[where] > 0:
            return None
        async with self.reader(0, 0) as reader:
            first = (await reader.read(DEADLINE_S))[:1]
        try:
            return next(
                (each.partitions for _, data in first if isinstance(each := records.decode(data), PartitionCount)), None
            )
        except ForeignRecord:
            return None
