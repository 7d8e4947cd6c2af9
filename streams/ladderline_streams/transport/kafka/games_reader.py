"""Reading the games topic, as a member of the intake's group."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, nullcontext, suppress
from typing import Any

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import CommitFailedError, IllegalStateError, NoOffsetForPartitionError, OffsetOutOfRangeError
from aiokafka.structs import OffsetAndMetadata

from ladderline.times import now_ms
from ladderline_streams import limits
from ladderline_streams.errors import ServiceError
from ladderline_streams.runtime.tasks import until_one_ends
from ladderline_streams.transport.kafka.access import KafkaAccess
from ladderline_streams.transport.kafka.clients import poll
from ladderline_streams.transport.kafka.consumers import ask, consumer, group_options, reading
from ladderline_streams.transport.kafka.expiry import Expired, expiry_warning
from ladderline_streams.transport.kafka.intake_progress import committed_offsets
from ladderline_streams.transport.kafka.internals import as_game_messages, tolerate_header_names

logger = logging.getLogger(__name__)
_COMMIT_EVERY_S, _COMMIT_WAIT_S = 0.2, 5.0
_LINGER_S, _FEW_MESSAGES = 0.010, 200
"""Small batches are taken no oftener than this. A record costs the worker and the broker as much as 200 games do."""
_Positions = dict[TopicPartition, OffsetAndMetadata]


async def read_games_topic(
    access: KafkaAccess,
    admin: AIOKafkaAdminClient,
    session_timeout_ms: int,
    take: Callable[[Sequence[Any]], Awaitable[None]],
    working: Callable[[], None],
) -> None:
    """`working` is called while this member is in its group, and every partition that it has can be fetched."""
    options = group_options(f"{access.prefix}.intake", session_timeout_ms) | as_game_messages()
    # Left to itself, aiokafka would skip expired messages silently.
    options["auto_offset_reset"] = "none"
    async with consumer(access, isolation_level="read_committed", fetch_max_wait_ms=200, **options) as client:
        offsets = _Offsets(access, admin, client)

        async def read() -> None:
            while True:
                try:
                    taken = await _fetch(client, session_timeout_ms / 1000)
                except (NoOffsetForPartitionError, OffsetOutOfRangeError) as error:
                    await offsets.reset(error.args[0] if isinstance(error, OffsetOutOfRangeError) else {})
                    continue
                if offsets.joined and all(client.highwater(where) is not None for where in client.assignment()):
                    working()
                async with _linger(client) if 0 < len(taken) < _FEW_MESSAGES else nullcontext():
                    if taken:
                        await take(taken)
                    await offsets.note_taken()

        with reading(access):
            client.subscribe([access.topic("games")], listener=offsets)
            await until_one_ends(read(), offsets.commit_forever())


class _Offsets(ConsumerRebalanceListener):
    """They are committed beside the reading, since the coordinator can take as long as rating a game does.

    A rebalance may come at any point. It rewinds to the last commit, so a missed or late one only repeats messages.
    """

    def __init__(self, access: KafkaAccess, admin: AIOKafkaAdminClient, client: AIOKafkaConsumer) -> None:
        self._access, self._admin, self._client = access, admin, client
        self.joined, self._due_at = False, 0.0
        self._to_commit: asyncio.Queue[_Positions] = asyncio.Queue(1)
        self._expired: dict[TopicPartition, Expired] = {}
        """Replaced at each rebalance, and then read again from the last commit."""

    def on_partitions_revoked(self, revoked: set[TopicPartition]) -> None:
        self.joined = False

    def on_partitions_assigned(self, assigned: set[TopicPartition]) -> None:
        self.joined, self._expired = True, {}

    async def reset(self, out_of_range: dict[TopicPartition, int]) -> None:
        """Seek these partitions, and new ones with no commit, to their oldest message. Count what that skips."""
        expired, assigned = self._expired, self._client.assignment()
        new = list(assigned - expired.keys())
        committed = await committed_offsets(self._access, self._admin, new) if new else {}
        moving = {each: -1 for each in new if committed[each].offset < 0} | out_of_range
        starts = await ask(self._access, self._client.beginning_offsets(list(moving))) if moving else {}
        if expired is not self._expired or assigned != self._client.assignment():
            return
        expired |= {each: Expired.of(committed[each]) for each in new}
        for each in moving.keys() & assigned:
            expired[each] = expired[each].after_skip(moving[each], starts[each], now_ms())
            self._client.seek(each, starts[each])
            if starts[each] > max(moving[each], 0):
                logger.error("partition %d: %s", each.partition, expiry_warning(each.topic, [expired[each]]))

    async def note_taken(self) -> None:
        """Call it only when every message fetched has been taken."""
        if time.monotonic() < self._due_at or self._to_commit.full():
            return
        await self.reset({})
        with suppress(IllegalStateError, TimeoutError):
            async with asyncio.timeout(_COMMIT_WAIT_S):
                # Positions, unlike the offsets of messages, also pass transaction markers and aborted messages.
                self._to_commit.put_nowait(
                    {each: lost.at(await self._client.position(each)) for each, lost in self._expired.items()}
                )
        self._due_at = time.monotonic() + _COMMIT_EVERY_S

    async def commit_forever(self) -> None:
        committed: _Positions = {}
        while True:
            committed = await self._commit(await self._to_commit.get(), committed)

    async def _commit(self, positions: _Positions, committed: _Positions) -> _Positions:
        """Returns what is known to be committed now."""
        if positions.keys() != self._client.assignment():
            return {}
        if positions != committed:
            try:
                async with asyncio.timeout(_COMMIT_WAIT_S):
                    await self._client.commit(positions)
            except (CommitFailedError, IllegalStateError, TimeoutError):
                return {}
        return positions


async def _fetch(client: AIOKafkaConsumer, rebalance_s: float) -> list[Any]:
    try:
        fetched = await poll(client, 0.1, limits.INTAKE_MESSAGES, rebalance_s)
    except UnicodeDecodeError:
        tolerate_header_names()
        raise ServiceError("a message on the games topic has a header name that is not UTF-8") from None
    return [message for messages in fetched.values() for message in messages]


@asynccontextmanager
async def _linger(client: AIOKafkaConsumer) -> AsyncIterator[None]:
    """Lets messages gather on the broker. A fetch made now would bring the first, and the rest would wait twice."""
    until = time.monotonic() + _LINGER_S
    client.pause(*client.assignment())
    yield
    await asyncio.sleep(until - time.monotonic())
    client.resume(*client.paused())
