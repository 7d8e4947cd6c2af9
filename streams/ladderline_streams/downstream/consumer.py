"""Faust's Kafka consumer, fitted to topics that are written in transactions and compacted.

Faust has no setting for either, so this overrides private methods of the versions that `pyproject.toml` allows.
"""

from collections import defaultdict, deque
from collections.abc import AsyncIterator
from typing import Any

import faust
from faust.transport.drivers import aiokafka as driver
from faust.types import TP, Message

from ladderline.errors import InputError


def read_only_committed(app: faust.App) -> None:
    transport: Any = app.transport
    if transport.Consumer is _Consumer:
        return
    if transport.Consumer is not driver.Consumer:
        raise InputError("Ladderline's topics need Faust's default Kafka driver: give the broker as kafka://HOST:PORT")
    if app._consumer is not None:
        raise InputError("this app already has a consumer, which reads aborted messages: make Topics before it starts")
    transport.Consumer = _Consumer


class _ConsumerThread(driver.AIOKafkaConsumerThread):
    def _create_consumer(self, loop: Any) -> Any:
        # Faust itself asks for this only under `exactly_once`. aiokafka reads the level when it is started.
        consumer = super()._create_consumer(loop)
        consumer._isolation_level = "read_committed"
        return consumer


class _Consumer(driver.Consumer):
    """Commits up to the first message that was delivered and is not yet acknowledged.

    Faust commits runs of consecutive offsets, and passes one gap with each commit. Every transaction leaves a gap, so
    its offset falls ever further behind. It also lists each offset of a gap, and compaction leaves gaps of millions.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._delivered: dict[TP, deque[int]] = defaultdict(deque)

    def _new_consumer_thread(self) -> _ConsumerThread:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)

    async def getmany(self, timeout: float) -> AsyncIterator[tuple[TP, Message]]:
        async for tp, message in super().getmany(timeout):
            # Faust drops a message below the offset that it has read, so that one will never be acknowledged.
            if self.app.topics.acks_enabled_for(tp.topic) and message.offset >= (self._read_offset[tp] or 0):
                delivered = self._delivered[tp]
                # A rebalance goes back to the committed offset.
                while delivered and delivered[-1] >= message.offset:
                    delivered.pop()
                delivered.append(message.offset)
            yield tp, message

    async def _add_gap(self, tp: TP, offset_from: int, offset_to: int) -> None:
        pass

    def _new_offset(self, tp: TP) -> int | None:
        delivered, acked, committed = self._delivered[tp], self._acked_index[tp], self._committed_offset[tp] or 0
        offset = committed
        # What lies below the committed offset was seen through by another instance, while that had the partition.
        while delivered and (delivered[0] in acked or delivered[0] < committed):
            offset = max(offset, delivered.popleft() + 1)
        self._acked[tp][:] = [each for each in acked if each >= offset]
        acked.intersection_update(self._acked[tp])
        return offset if offset > committed else None
