"""The transport over Apache Kafka."""

import asyncio
import logging
import math
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Sequence
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager, suppress
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, RecordsToDelete

from ladderline_streams.errors import Refused, ServiceError
from ladderline_streams.journal import records
from ladderline_streams.journal.records import CheckpointMark, Entry, ForeignRecord, PartitionCount
from ladderline_streams.runtime.tasks import Trouble
from ladderline_streams.transport.contract import Condition, JournalError, JournalReader, Publisher
from ladderline_streams.transport.kafka.access import KafkaAccess
from ladderline_streams.transport.kafka.admin import admin_client, retrying
from ladderline_streams.transport.kafka.clients import DEADLINE_S, failing_as
from ladderline_streams.transport.kafka.consumers import Membership, ask, consumer
from ladderline_streams.transport.kafka.games_reader import read_games_topic
from ladderline_streams.transport.kafka.intake_progress import wait_for_intake
from ladderline_streams.transport.kafka.journal_reader import KafkaJournalReader
from ladderline_streams.transport.kafka.monitor import Monitor
from ladderline_streams.transport.kafka.producer import Producer
from ladderline_streams.transport.kafka.topics import DEFAULT_PARTITIONS, prepare_topics

logger = logging.getLogger(__name__)
_RECONNECT_S, _FIRST_TRY_S = 1.0, 10.0


class KafkaTransport:
    """Until it has connected, all that needs Kafka raises ServiceError."""

    keeps_topics, usual_keep_s = True, math.inf

    def __init__(
        self,
        access: KafkaAccess,
        partitions: int | None = None,
        session_timeout_ms: int = 10_000,
        replicas: int | None = None,
    ) -> None:
        self.prefix, self._access, self._session_timeout_ms = access.prefix, access, session_timeout_ms
        self._asked_partitions, self._replicas = partitions, replicas
        self._producer = Producer(access)
        self._membership = Membership(access, session_timeout_ms)
        self._monitor, self._intake_trouble = Monitor(access, replicas, session_timeout_ms), Trouble()
        self._clients = AsyncExitStack()
        self._metadata_clients: tuple[AIOKafkaConsumer, AIOKafkaAdminClient] | None = None
        self._readers: defaultdict[int, set[KafkaJournalReader]] = defaultdict(set)
        self._counts: dict[str, int] = {}
        self._partitions: int | None = None
        self._connecting: asyncio.Task[None] | None = None
        self._unavailable_reason = f"Kafka at {access.hosts} has not answered yet"

    @classmethod
    async def open(
        cls,
        access: KafkaAccess,
        partitions: int | None = None,
        session_timeout_ms: int = 10_000,
        replicas: int | None = None,
        *,
        patient: bool = False,
    ) -> "KafkaTransport":
        """A `patient` one is returned although Kafka is away, and connects once it is back."""
        transport = cls(access, partitions, session_timeout_ms, replicas)
        try:
            await (transport._begin_connecting() if patient else transport._connect())
        except BaseException:
            await transport.close()
            raise
        return transport

    async def close(self) -> None:
        if self._connecting is not None and self._connecting.cancel():
            await asyncio.wait([self._connecting])
        await asyncio.gather(self._producer.close(), self._clients.aclose())

    @property
    def partitions(self) -> int:
        if self._partitions is None:
            raise ServiceError(self._unavailable_reason)
        return self._partitions

    @property
    def condition(self) -> Condition:
        monitor = self._monitor
        return Condition(self._intake_trouble.cause, monitor.stall, monitor.lags, monitor.warnings)

    async def watch(self) -> None:
        if self._connecting is not None:
            await self._connecting
        await self._monitor.run(self._admin)

    async def append(self, partition: int, pool: str, record: bytes) -> int:
        offset = await self._producer.send(self._access.topic("journal"), partition, pool.encode(), record)
        for reader in self._readers[partition]:
            reader.offer(Entry(offset, record))
        return offset

    async def end(self, partition: int) -> int:
        where = TopicPartition(self._access.topic("journal"), partition)
        return (await self._ask(self._offsets.end_offsets([where])))[where]

    async def start(self, partition: int) -> int:
        where = TopicPartition(self._access.topic("journal"), partition)
        return (await self._ask(self._offsets.beginning_offsets([where])))[where]

    async def trim(self, partition: int, offset: int) -> None:
        where = TopicPartition(self._access.topic("journal"), partition)
        with failing_as(f"cannot trim {where.topic}"):
            await retrying(lambda: self._admin.delete_records({where: RecordsToDelete(offset)}))

    async def continue_after(self, partition: int, last: Entry) -> None:
        """Only the broker gives offsets."""

    @asynccontextmanager
    async def reader(self, partition: int, offset: int) -> AsyncIterator[JournalReader]:
        async with KafkaJournalReader.open(self._access, partition, offset) as reader:
            self._readers[partition].add(reader)
            try:
                yield reader
            finally:
                self._readers[partition].remove(reader)

    def publisher(self, partition: int) -> AbstractAsyncContextManager[Publisher]:
        # Imported here, since it needs Numba and an API starts without.
        from ladderline_streams.transport.kafka.publisher import KafkaPublisher

        return KafkaPublisher.open(self._access, partition, self._counts)

    async def follow_ownership(self, assign: Callable[[set[int]], None]) -> None:
        await self._membership.follow(lambda owned: assign({each for each in owned if each < self.partitions}))

    async def confirm_ownership(self, partition: int, offset: int) -> None:
        await self._membership.confirm(partition, offset)

    async def follow_games(self, take: Callable[[Sequence[Any]], Awaitable[None]]) -> None:
        try:
            await read_games_topic(
                self._access, self._admin, self._session_timeout_ms, take, self._intake_trouble.clear
            )
        except ServiceError as error:
            self._intake_trouble.note(str(error))
            raise

    async def reject(self, messages: Iterable[bytes]) -> None:
        await self._producer.send_all(self._access.topic("rejected"), 0, ((None, each) for each in messages))

    async def intake_caught_up(self) -> None:
        # The intake stands still while its group waits for a silent member.
        await wait_for_intake(self._access, self._admin, self._offsets, DEADLINE_S + self._session_timeout_ms / 1000)

    async def check_layout(self, found: int) -> None:
        """For a journal of `found` partitions, raise the JournalError that a start would. It changes nothing."""
        await self._open_clients()
        await self._check_layout(found)

    @property
    def _offsets(self) -> AIOKafkaConsumer:
        """It reads nothing; it only asks where topics begin and end."""
        return self._opened()[0]

    @property
    def _admin(self) -> AIOKafkaAdminClient:
        return self._opened()[1]

    def _opened(self) -> tuple[AIOKafkaConsumer, AIOKafkaAdminClient]:
        if self._metadata_clients is None:
            raise ServiceError(self._unavailable_reason)
        return self._metadata_clients

    async def _open_clients(self) -> None:
        enter = self._clients.enter_async_context
        self._metadata_clients = self._metadata_clients or (
            await enter(consumer(self._access)),
            await enter(admin_client(self._access)),
        )

    async def _connect(self) -> None:
        asked = self._asked_partitions
        self._counts = await prepare_topics(self._access, asked or DEFAULT_PARTITIONS, self._replicas)
        await self._open_clients()
        found = self._counts["journal"]
        if await self.end(0) == 0:
            await self.append(0, "", records.encode(PartitionCount("", min(found, asked or found))))
        partitions = await self._check_layout(found)
        await self._monitor.read_settings(self._admin)
        self._partitions = partitions

    async def _begin_connecting(self) -> None:
        """Returns after the first try, so that with Kafka up no write is turned away, and a refusal ends the start."""
        missed = asyncio.get_running_loop().create_future()

        async def keep_trying() -> None:
            while True:
                try:
                    return await self._connect()
                except Refused:
                    raise
                except ServiceError as error:
                    if str(error) != self._unavailable_reason:
                        logger.warning("writes are turned away until Kafka answers: %s", error)
                    self._unavailable_reason = str(error)
                    missed.cancel()
                await asyncio.sleep(_RECONNECT_S)

        self._connecting = task = asyncio.create_task(keep_trying())
        await asyncio.wait([task, missed], timeout=_FIRST_TRY_S, return_when=asyncio.FIRST_COMPLETED)
        if task.done():
            task.result()

    async def _ask(self, question: Awaitable[Any]) -> Any:
        return await ask(self._access, question)

    async def _check_layout(self, found: int) -> int:
        """Pools stay on the partitions that they began on, so the journal remembers how many there were."""
        asked = self._asked_partitions
        began = await self._first_layout() or min(found, asked or found)
        if began != (asked or found) or began > found:
            raise JournalError(
                f"the topic {self._access.topic('journal')} began with {began} partitions, not {asked or found}, and "
                f"pools cannot move between them: start with --partitions {began}, which leaves any others unused"
            )
        return began

    async def _first_layout(self) -> int | None:
        async with self.reader(0, start := await self.start(0)) as reader:
            entries = await reader.read(DEADLINE_S) if reader.end > start else []
        with suppress(ForeignRecord):
            if entries and isinstance(first := records.decode(entries[0].data), PartitionCount | CheckpointMark):
                return first.partitions
        return None
