"""The transport without Kafka: the journal is a stream in Valkey, and one worker owns all of it."""

import asyncio
import logging
import secrets
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Iterator, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager, contextmanager, nullcontext, suppress
from typing import Any

from ladderline_streams.errors import ServiceError
from ladderline_streams.journal.records import Entry
from ladderline_streams.journal.rejections import names_any
from ladderline_streams.store import embedded_keys
from ladderline_streams.store.connection.client import REDIS_ERRORS, Client
from ladderline_streams.store.keys import PartitionKeys
from ladderline_streams.transport.contract import Condition, JournalReader, Message, Publisher

logger = logging.getLogger(__name__)
PARTITIONS = 4
"""Part of the stored format: pools are spread over the journal's streams by this number."""


@contextmanager
def _using_redis() -> Iterator[None]:
    try:
        yield
    except REDIS_ERRORS as error:
        raise ServiceError(f"cannot use the journal in Redis: {error}") from error


class StreamReader:
    def __init__(self, stream: embedded_keys.JournalStream, offset: int, end: int) -> None:
        self._stream, self._offset, self.end = stream, offset, end

    async def read(self, wait_s: float) -> list[Entry]:
        with _using_redis():
            if entries := await self._stream.read(self._offset, wait_s):
                self._offset = entries[-1].offset + 1
                self.end = await self._stream.end() if len(entries) > 1 else max(self.end, self._offset)
        return entries


class EmbeddedTransport:
    """It is its own publisher. Readers find ratings and snapshots in Redis, so only rejections need a place."""

    partitions = PARTITIONS
    carries_ratings = keeps_topics = False
    usual_keep_s = 0.0
    condition = Condition()

    def __init__(self, redis: Client, prefix: str) -> None:
        self.prefix = prefix
        self._redis, self._holder = redis, secrets.token_hex(8)
        self._streams = [embedded_keys.JournalStream(redis, PartitionKeys(prefix, each)) for each in range(PARTITIONS)]

    async def close(self) -> None:
        with suppress(*REDIS_ERRORS):
            await embedded_keys.hold_lease(self._redis, self.prefix, self._holder, for_ms=1)

    async def watch(self) -> None:
        await asyncio.Event().wait()

    async def append(self, partition: int, pool: str, record: bytes) -> int:
        with _using_redis():
            return await self._streams[partition].append(record)

    async def end(self, partition: int) -> int:
        with _using_redis():
            return await self._streams[partition].end()

    async def start(self, partition: int) -> int:
        with _using_redis():
            return await self._streams[partition].start()

    async def trim(self, partition: int, offset: int) -> None:
        with _using_redis():
            await self._streams[partition].trim(offset)

    async def continue_after(self, partition: int, last: Entry) -> None:
        with _using_redis():
            if await self._streams[partition].start_with(last):
                logger.error(
                    "partition %d has no journal: all that came after its archived checkpoint is lost", partition
                )

    @asynccontextmanager
    async def reader(self, partition: int, offset: int) -> AsyncIterator[JournalReader]:
        yield StreamReader(self._streams[partition], offset, await self.end(partition))

    def publisher(self, partition: int) -> AbstractAsyncContextManager[Publisher]:
        return nullcontext(self)

    async def follow_ownership(self, assign: Callable[[set[int]], None]) -> None:
        while True:
            assign(set(range(PARTITIONS)) if await self._holds_lease() else set())
            await asyncio.sleep(embedded_keys.LEASE_MS / 5000)

    async def confirm_ownership(self, partition: int, offset: int) -> None:
        if not await self._holds_lease():
            raise ServiceError("another worker is rating from this Redis")

    async def follow_games(self, take: Callable[[Sequence[Any]], Awaitable[None]]) -> None:
        """There is no games topic: HTTP writes to the journal."""
        await asyncio.Future()

    async def intake_caught_up(self) -> None:
        pass

    async def reject(self, messages: Iterable[bytes]) -> None:
        with _using_redis():
            await embedded_keys.keep_rejections(self._redis, self.prefix, messages)

    def round(self) -> AbstractAsyncContextManager[None]:
        return nullcontext()

    async def send(self, topic: str, messages: Iterable[Message]) -> None:
        if topic == "rejected":
            await self.reject(value for _, value in messages if value is not None)

    async def forget_rejections(self, players: Sequence[tuple[str | None, str]]) -> None:
        with _using_redis():
            await embedded_keys.remove_rejections(self._redis, self.prefix, lambda each: names_any(each, players))

    async def _holds_lease(self) -> bool:
        with _using_redis():
            return await embedded_keys.hold_lease(self._redis, self.prefix, self._holder)
