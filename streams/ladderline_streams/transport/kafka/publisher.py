"""One partition's transactions on the public topics."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager
from typing import Self

from ladderline.times import now_ms
from ladderline_streams import limits
from ladderline_streams.encoding.packed_messages import PackedMessages
from ladderline_streams.transport.contract import Message
from ladderline_streams.transport.kafka.access import KafkaAccess
from ladderline_streams.transport.kafka.internals import EncodedBatch
from ladderline_streams.transport.kafka.producer import Producer
from ladderline_streams.transport.kafka.record_batches import record_batches, warm_up


class KafkaPublisher:
    carries_ratings = True

    def __init__(self, access: KafkaAccess, producer: Producer, partitions: dict[str, int]) -> None:
        self._access, self._producer, self._partitions = access, producer, partitions

    @classmethod
    @asynccontextmanager
    async def open(cls, access: KafkaAccess, partition: int, counts: dict[str, int]) -> AsyncIterator[Self]:
        """`counts` has the number of partitions of each topic."""
        await asyncio.to_thread(warm_up)
        producer = Producer(access, f"{access.prefix}.publisher.{partition}")
        try:
            await producer.start()
            yield cls(access, producer, {name: partition % each for name, each in counts.items()})
        finally:
            await producer.close()

    @asynccontextmanager
    async def round(self) -> AsyncIterator[None]:
        # A round that fails is left open. The partition's next publisher aborts it.
        await self._producer.begin()
        yield
        await self._producer.commit()

    async def send(self, topic: str, messages: Iterable[Message]) -> None:
        where = self._access.topic(topic), self._partitions[topic]
        if isinstance(messages, PackedMessages):
            batches = record_batches(messages, limits.RECORD_BYTES, now_ms())
            await self._producer.send_in_transaction(
                *where, (EncodedBatch(each.records, each.with_header) for each in batches)
            )
        else:
            await self._producer.send_all(*where, messages)

    async def forget_rejections(self, players: Sequence[tuple[str | None, str]]) -> None:
        """Their topic has no keys. They go when its retention ends."""
