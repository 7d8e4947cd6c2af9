"""The three ways in which Kafka is read: a journal partition, the workers' group, and the games topic."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import AbstractContextManager, asynccontextmanager, nullcontext, suppress
from typing import Any

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition
from aiokafka.errors import CommitFailedError, IllegalStateError, OffsetOutOfRangeError

from ladderline_streams import limits
from ladderline_streams.connections import KafkaAccess
from ladderline_streams.errors import ServiceError
from ladderline_streams.journal.records import Entry
from ladderline_streams.transport.contract import JournalError
from ladderline_streams.transport.kafka.clients import DEADLINE_S, failing_as, poll, stop_client
from ladderline_streams.transport.kafka.internals import tolerate_header_names
from ladderline_streams.transport.kafka.network import new_client

logger = logging.getLogger(__name__)
_JOURNAL_FETCH_BYTES = 8 << 20
_COMMIT_EVERY_S = 0.2
_GATHER_S, _FEW_MESSAGES = 0.010, 200
"""Small batches are taken no oftener than this. A record costs the worker and the broker as much as 200 games do."""
_REQUEST_MS = 20_000


def reading(access: KafkaAccess) -> AbstractContextManager[None]:
    return failing_as(f"cannot read from Kafka at {access.hosts}")


async def ask(access: KafkaAccess, question: Awaitable[Any]) -> Any:
    # Not `wait_for`, which in Python 3.11 swallows a cancellation that comes together with the answer.
    with reading(access):
        async with asyncio.timeout(DEADLINE_S):
            return await question


@asynccontextmanager
async def consumer(access: KafkaAccess, **options: Any) -> AsyncIterator[AIOKafkaConsumer]:
    options = {"enable_auto_commit": False, "request_timeout_ms": _REQUEST_MS} | options
    client = new_client(AIOKafkaConsumer, access, **options)
    try:
        await ask(access, client.start())
        yield client
    finally:
        await stop_client(client)


def group_options(name: str, session_timeout_ms: int) -> dict[str, Any]:
    return {
        "group_id": name,
        "session_timeout_ms": session_timeout_ms,
        # The answer to a request to join is held back until every silent member has timed out.
        "request_timeout_ms": max(_REQUEST_MS, session_timeout_ms + 5000),
        # A heartbeat is also how a member learns of a rebalance.
        "heartbeat_interval_ms": min(1000, session_timeout_ms // 3),
        "auto_offset_reset": "earliest",
    }


class KafkaJournalReader:
    """Each partition has a consumer of its own, so a busy one never holds up another's fetch."""

    def __init__(self, access: KafkaAccess, client: AIOKafkaConsumer, where: TopicPartition, end: int) -> None:
        self._access, self._client, self._where, self.end = access, client, where, end

    @classmethod
    @asynccontextmanager
    async def open(cls, access: KafkaAccess, partition: int, offset: int) -> AsyncIterator["KafkaJournalReader"]:
        where = TopicPartition(access.topic("journal"), partition)
        async with consumer(access, auto_offset_reset="none", max_partition_fetch_bytes=_JOURNAL_FETCH_BYTES) as client:
            with reading(access):
                client.assign([where])
                client.seek(where, offset)
            end = (await ask(access, client.end_offsets([where])))[where]
            yield cls(access, client, where, end)

    async def read(self, wait_s: float) -> list[Entry]:
        with reading(self._access):
            try:
                fetched = await poll(self._client, wait_s, limits.BACKLOG_RECORDS)
            except OffsetOutOfRangeError:
                raise JournalError(
                    f"partition {self._where.partition} of {self._where.topic} no longer holds the records that are "
                    "needed next: restore the journal, or Redis, from a backup"
                ) from None
        self.end = max(self.end, self._client.highwater(self._where) or 0)
        return [Entry(message.offset, message.value or b"") for message in fetched.get(self._where, ())]


class Membership(ConsumerRebalanceListener):
    """Takes part in the workers' group only to be told which partitions to own. It fetches nothing."""

    def __init__(self, access: KafkaAccess, session_timeout_ms: int) -> None:
        self._access = access
        self._options = group_options(f"{access.prefix}.workers", session_timeout_ms)
        self._client: AIOKafkaConsumer | None = None
        self._assigned = asyncio.Event()

    async def follow(self, assign: Callable[[set[int]], None]) -> None:
        self._assign = assign
        async with consumer(self._access, **self._options) as client:
            self._client = client
            try:
                with reading(self._access):
                    client.subscribe([self._access.topic("journal")], listener=self)
                    while True:
                        await client.getmany(timeout_ms=1000)
            finally:
                self._assigned.clear()

    async def confirm(self, partition: int, offset: int) -> None:
        """The coordinator takes an offset only from a member of the present generation."""
        # Asking during a rebalance would be refused, and aiokafka answers a refusal by starting another.
        try:
            async with asyncio.timeout(DEADLINE_S):
                await self._assigned.wait()
        except TimeoutError:
            raise ServiceError(f"the workers' group has not settled after {DEADLINE_S:g} seconds") from None
        assert self._client is not None
        await ask(self._access, self._client.commit({TopicPartition(self._access.topic("journal"), partition): offset}))

    def on_partitions_revoked(self, revoked: set[TopicPartition]) -> None:
        """Work goes on through a rebalance: most partitions come back, and the fence guards those that do not."""
        self._assigned.clear()

    def on_partitions_assigned(self, assigned: set[TopicPartition]) -> None:
        assert self._client is not None
        self._client.pause(*assigned)
        self._assign({each.partition for each in assigned})
        self._assigned.set()


class _Joined(ConsumerRebalanceListener):
    joined = False

    def on_partitions_revoked(self, revoked: set[TopicPartition]) -> None:
        self.joined = False

    def on_partitions_assigned(self, assigned: set[TopicPartition]) -> None:
        self.joined = True


async def read_games_topic(
    access: KafkaAccess,
    session_timeout_ms: int,
    take: Callable[[Sequence[Any]], Awaitable[None]],
    working: Callable[[], None],
) -> None:
    """`working` is called while this member is in its group, and every partition that it has can be fetched."""
    options = group_options(f"{access.prefix}.intake", session_timeout_ms)
    async with consumer(access, isolation_level="read_committed", fetch_max_wait_ms=200, **options) as client:
        with reading(access):
            client.subscribe([access.topic("games")], listener=(member := _Joined()))
            committed: dict[TopicPartition, int] = {}
            commit_at = 0.0
            while True:
                try:
                    fetched = await poll(client, 0.1, limits.INTAKE_MESSAGES, session_timeout_ms / 1000)
                except UnicodeDecodeError:
                    tolerate_header_names()
                    raise ServiceError("a message on the games topic has a header name that is not UTF-8") from None
                if member.joined and all(client.highwater(where) is not None for where in client.assignment()):
                    working()
                taken = [message for messages in fetched.values() for message in messages]
                async with _gathering(client) if 0 < len(taken) < _FEW_MESSAGES else nullcontext():
                    if taken:
                        await take(taken)
                    if time.monotonic() >= commit_at:
                        committed = await _commit_positions(client, committed)
                        commit_at = time.monotonic() + _COMMIT_EVERY_S


@asynccontextmanager
async def _gathering(client: AIOKafkaConsumer) -> AsyncIterator[None]:
    """Lets messages gather on the broker. A fetch made now would bring the first, and the rest would wait twice."""
    until = time.monotonic() + _GATHER_S
    client.pause(*client.assignment())
    yield
    await asyncio.sleep(until - time.monotonic())
    client.resume(*client.paused())


async def _commit_positions(
    client: AIOKafkaConsumer, committed: dict[TopicPartition, int]
) -> dict[TopicPartition, int]:
    """Positions, unlike the offsets of messages, also pass transaction markers and aborted messages."""
    # A rebalance may come at any point. It rewinds to the last commit, so missing one only repeats messages.
    with suppress(CommitFailedError, IllegalStateError, TimeoutError):
        async with asyncio.timeout(5):
            positions = {where: await client.position(where) for where in client.assignment()}
            if positions.keys() != client.assignment():
                return {}
            if positions != committed:
                await client.commit(positions)
            return positions
    return {}
