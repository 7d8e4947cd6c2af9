"""Writing to Kafka in whole batches, with a client that is replaced after any failure."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaProducer
from aiokafka.producer.message_accumulator import BatchBuilder

from ladderline_streams import limits
from ladderline_streams.errors import ServiceError
from ladderline_streams.transport.contract import Message
from ladderline_streams.transport.kafka.access import KafkaAccess
from ladderline_streams.transport.kafka.clients import DEADLINE_S, failing_as, stop_client
from ladderline_streams.transport.kafka.internals import wrap_sequence_numbers
from ladderline_streams.transport.kafka.network import new_client


class Producer:
    """Failures come out as ServiceError. A failed write may still have reached the topic."""

    def __init__(
        self, access: KafkaAccess, transactional_id: str | None = None, compression: str | None = None
    ) -> None:
        self._access = access
        self._options = {"transactional_id": transactional_id, "compression_type": compression}
        self._begun = False
        self._client: AIOKafkaProducer | None = None
        self._starting = asyncio.Lock()
        self._queued: list[asyncio.Future[object]] = []

    async def start(self) -> None:
        """With a transactional id, this fences every earlier producer that had it."""
        async with self._using():
            pass

    async def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            await stop_client(client)

    async def send(self, topic: str, partition: int, key: bytes | None, value: bytes) -> int:
        """Returns the offset."""
        async with self._using() as client:
            return (await client.send_and_wait(topic, value, key, partition)).offset

    async def send_all(self, topic: str, partition: int, messages: Iterable[Message]) -> None:
        async with self._using() as client:
            batches = _batches(client, messages)
            await asyncio.gather(*[await client.send_batch(each, topic, partition=partition) for each in batches])

    async def send_in_transaction(self, topic: str, partition: int, batches: Iterable[BatchBuilder]) -> None:
        """Returns once the last is queued. `commit` waits for the broker to take them."""
        async with self._using() as client:
            for batch in batches:
                self._queued.append(receipt := await client.send_batch(batch, topic, partition=partition))
                receipt.add_done_callback(lambda done: done.cancelled() or done.exception())

    async def begin(self) -> None:
        async with self._using() as client:
            await client.begin_transaction()

    async def commit(self) -> None:
        async with self._using() as client:
            queued, self._queued = self._queued, []
            await asyncio.gather(*queued)
            await client.commit_transaction()

    @asynccontextmanager
    async def _using(self) -> AsyncIterator[AIOKafkaProducer]:
        client = None
        try:
            with failing_as(f"cannot write to Kafka at {self._access.hosts}"):
                async with asyncio.timeout(DEADLINE_S):
                    client = self._client or await self._started()
                    yield client
        except ServiceError:
            if client is not None and client is self._client:
                await self.close()
            raise

    async def _started(self) -> AIOKafkaProducer:
        async with self._starting:
            if self._client is None:
                self._check_may_start()
                client = self._new_client()
                try:
                    await client.start()
                except BaseException:
                    await stop_client(client)
                    raise
                self._client = client
            return self._client

    def _check_may_start(self) -> None:
        # Starting again under a transactional id would fence the worker that has rightly replaced this one.
        if self._begun and self._options["transactional_id"] is not None:
            raise ServiceError("the transactional producer has failed or been replaced")
        self._begun = True

    def _new_client(self) -> AIOKafkaProducer:
        client = new_client(
            AIOKafkaProducer,
            self._access,
            enable_idempotence=True,
            max_batch_size=limits.RECORD_BYTES,
            max_request_size=limits.GAME_MESSAGE_BYTES,
            request_timeout_ms=20_000,
            retry_backoff_ms=20,
            transaction_timeout_ms=600_000,
            **self._options,
        )
        wrap_sequence_numbers(client)
        return client


def _batches(client: AIOKafkaProducer, messages: Iterable[Message]) -> Iterator[BatchBuilder]:
    batch = client.create_batch()
    for key, value in messages:
        if batch.append(key=key, value=value, timestamp=None) is None:
            yield batch
            batch = client.create_batch()
            batch.append(key=key, value=value, timestamp=None)
    if batch.record_count():
        yield batch
