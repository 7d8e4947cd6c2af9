"""Reading one partition of the journal."""

import asyncio
import time
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import OffsetOutOfRangeError

from ladderline_streams import limits
from ladderline_streams.journal.records import Entry
from ladderline_streams.transport.contract import JournalError
from ladderline_streams.transport.kafka.access import KafkaAccess
from ladderline_streams.transport.kafka.clients import poll
from ladderline_streams.transport.kafka.consumers import ask, consumer, reading

_FETCH_BYTES = 8 << 20
_SOLE_WRITER_AFTER, _SOLE_WRITER_S = 8, 0.03
"""After this many records in a row from this process, nothing is fetched until it has written none for this long."""


class KafkaJournalReader:
    """Each partition has a consumer of its own, so a busy one never holds up another's fetch.

    A record that this process wrote is not fetched: the broker gives its offset only once every consumer can read it.
    Anyone else's shows as a gap in those offsets, or is found by the next fetch.
    """

    def __init__(self, access: KafkaAccess, client: AIOKafkaConsumer, where: TopicPartition, offset: int) -> None:
        self._access, self._client, self._where = access, client, where
        self.end = 0
        self._next, self._must_seek = offset, False
        self._own: deque[Entry] = deque()
        self._own_bytes = self._own_in_a_row = 0
        self._offered, self._offered_at, self._last_offered = asyncio.Event(), 0.0, -1

    @classmethod
    @asynccontextmanager
    async def open(cls, access: KafkaAccess, partition: int, offset: int) -> AsyncIterator["KafkaJournalReader"]:
        where = TopicPartition(access.topic("journal"), partition)
        async with consumer(access, auto_offset_reset="none", max_partition_fetch_bytes=_FETCH_BYTES) as client:
            reader = cls(access, client, where, offset)
            with reading(access):
                client.assign([where])
                client.seek(where, offset)
            reader.end = (await ask(access, client.end_offsets([where])))[where]
            yield reader

    def offer(self, entry: Entry) -> None:
        """This process has appended the record."""
        in_a_row = entry.offset == self._last_offered + 1
        self._own_in_a_row = self._own_in_a_row + 1 if in_a_row else 0
        self._last_offered, self._offered_at = entry.offset, time.monotonic()
        self.end = max(self.end, entry.offset + 1)
        if entry.offset >= self._next and self._own_bytes < _FETCH_BYTES and len(self._own) < limits.BACKLOG_RECORDS:
            self._own.append(entry)
            self._own_bytes += len(entry.data)
        self._offered.set()

    async def read(self, wait_s: float) -> list[Entry]:
        if not (entries := self._take_own()) and self._next >= self.end and self._own_in_a_row >= _SOLE_WRITER_AFTER:
            self._offered.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(min(wait_s, self._offered_at + _SOLE_WRITER_S - time.monotonic())):
                    await self._offered.wait()
            entries = self._take_own()
        return entries or await self._fetch(wait_s)

    def _take_own(self) -> list[Entry]:
        entries = []
        while self._own and self._own[0].offset <= self._next:
            self._own_bytes -= len((entry := self._own.popleft()).data)
            if entry.offset == self._next:
                entries.append(entry)
                self._next, self._must_seek = entry.offset + 1, True
        return entries

    async def _fetch(self, wait_s: float) -> list[Entry]:
        with reading(self._access):
            if self._must_seek:
                self._client.seek(self._where, self._next)
                self._must_seek = False
            try:
                fetched = (await poll(self._client, wait_s, limits.BACKLOG_RECORDS)).get(self._where, ())
            except OffsetOutOfRangeError:
                raise JournalError(
                    f"partition {self._where.partition} of {self._where.topic} no longer holds the records that are "
                    "needed next: restore the journal, or Redis, from a backup"
                ) from None
        self.end = max(self.end, self._client.highwater(self._where) or 0)
        self._next = fetched[-1].offset + 1 if fetched else self._next
        return [Entry(message.offset, message.value or b"") for message in fetched]
