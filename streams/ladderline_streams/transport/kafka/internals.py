"""aiokafka's private names, used only here and in `network.py`. It is pinned, and `test_aiokafka.py` checks each."""

import asyncio
from collections.abc import Callable
from typing import Any

import msgspec
from aiokafka import AIOKafkaClient, AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.consumer import fetcher
from aiokafka.producer.message_accumulator import BatchBuilder
from aiokafka.record.default_records import _DefaultRecordBatchPy
from aiokafka.record.memory_records import _MemoryRecordsPy

BACKGROUND_TASKS = {
    "_sender": ("_sender_task",),
    "_fetcher": ("_fetch_task",),
    "_coordinator": ("_coordination_task", "_heartbeat_task", "_commit_refresh_task", "_reset_committed_task"),
}
"""By the part of a client that holds them."""


def fetch_task(client: AIOKafkaConsumer) -> asyncio.Future[None]:
    """Nothing public tells that it has died."""
    return client._fetcher.error_future


def background_tasks(client: AIOKafkaConsumer | AIOKafkaProducer) -> set[asyncio.Task[Any]]:
    """Those that `stop` leaves running when it cannot reach the broker. A client may have started only in part."""
    tasks = set(getattr(getattr(client, "_fetcher", None), "_pending_tasks", ()))
    for part, names in BACKGROUND_TASKS.items():
        tasks |= {task for name in names if (task := getattr(getattr(client, part, None), name, None))}
    return tasks


def network(client: Any) -> AIOKafkaClient:
    """The holder of any client's connections, which `stop` closes only if all else has gone well."""
    return client.client if isinstance(client, AIOKafkaProducer) else client._client


def wrap_sequence_numbers(producer: AIOKafkaProducer) -> None:
    """Kafka follows the sequence number 2**31 - 1 with 0. aiokafka follows it with -2**31, which brokers refuse."""
    transactions = producer._txn_manager
    unwrapped = transactions.sequence_number
    transactions.sequence_number = lambda partition: unwrapped(partition) % 2**31


class EncodedBatch(BatchBuilder):
    """For `send_batch`, in place of a batch that aiokafka fills one message at a time."""

    def __init__(self, records: int, encode: Callable[[int, int, int], bytearray]) -> None:
        """`encode` gives the whole batch from the producer's id, its epoch and the first sequence number."""
        self._relative_offset, self._encode = records, encode
        self._buffer: Any = None
        self._closed = True

    def _set_producer_state(self, producer_id: int, producer_epoch: int, base_sequence: int) -> None:
        self._buffer = self._encode(producer_id, producer_epoch, base_sequence)


class GameMessage(msgspec.Struct, gc=False):
    """What the intake reads of a `ConsumerRecord`."""

    topic: str
    partition: int
    offset: int
    timestamp: int | None
    value: bytes | None
    headers: list[tuple[str, bytes | None]]
    key: bytes | None = None


def as_game_messages() -> dict[str, Any]:
    """Options for a consumer that then gives a `GameMessage` for each message. No other consumer is affected.

    Measured: a `ConsumerRecord` costs the intake 1 µs more, which is 5% of the time for a backlog of games.
    """
    fetcher.PartitionRecords = _GameRecords
    return {"key_deserializer": GameMessage}


class _GameRecords(fetcher.PartitionRecords):
    def _consumer_record(self, tp: Any, record: Any) -> Any:
        if self._key_deserializer is GameMessage:
            return GameMessage(tp[0], tp[1], record.offset, record.timestamp, record.value, record.headers, record.key)
        return super()._consumer_record(tp, record)


def tolerate_header_names() -> None:
    """Read past a header name that is not UTF-8. Brokers take such a message, and aiokafka then fails on its batch.

    From now on this process decodes each batch twice, so it is called only once such a name has been met.
    """
    fetcher.MemoryRecords = _TolerantRecords


class _TolerantBytes(bytearray):
    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return _TolerantBytes(found) if isinstance(index, slice) else found

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)


class _TolerantRecords(_MemoryRecordsPy):
    def next_batch(self) -> Any:
        raw = self._next_slice
        trial = super().next_batch()
        try:
            list(trial)
        except UnicodeDecodeError:
            return _TolerantBatch(raw)
        return _MemoryRecordsPy(raw).next_batch()


class _TolerantBatch(_DefaultRecordBatchPy):
    _buffer: bytearray

    def __iter__(self) -> Any:
        self._maybe_uncompress()
        self._buffer = _TolerantBytes(self._buffer)
        return self
