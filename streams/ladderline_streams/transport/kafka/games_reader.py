"""Reading the games topic, as a member of the intake's group."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, nullcontext, suppress
from typing import Any

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition
from aiokafka.errors import CommitFailedError, IllegalStateError

from ladderline_streams import limits
from ladderline_streams.errors import ServiceError
from ladderline_streams.runtime.tasks import until_one_ends
from ladderline_streams.transport.kafka.access import KafkaAccess
from ladderline_streams.transport.kafka.clients import poll
from ladderline_streams.transport.kafka.consumers import consumer, group_options, reading
from ladderline_streams.transport.kafka.internals import as_game_messages, tolerate_header_names

_COMMIT_EVERY_S, _COMMIT_WAIT_S = 0.2, 5.0
_GATHER_S, _FEW_MESSAGES = 0.010, 200
"""Small batches are taken no oftener than this. A record costs the worker and the broker as much as 200 games do."""
_Positions = dict[TopicPartition, int]


async def read_games_topic(
    access: KafkaAccess,
    session_timeout_ms: int,
    take: Callable[[Sequence[Any]], Awaitable[None]],
    working: Callable[[], None],
) -> None:
    """`working` is called while this member is in its group, and every partition that it has can be fetched."""
    options = group_options(f"{access.prefix}.intake", session_timeout_ms) | as_game_messages()
    async with consumer(access, isolation_level="read_committed", fetch_max_wait_ms=200, **options) as client:
        member, offsets = _Joined(), _Offsets(client)

        async def read() -> None:
            while True:
                taken = await _fetch(client, session_timeout_ms / 1000)
                if member.joined and all(client.highwater(where) is not None for where in client.assignment()):
                    working()
                async with _gathering(client) if 0 < len(taken) < _FEW_MESSAGES else nullcontext():
                    if taken:
                        await take(taken)
                    await offsets.note_taken()

        with reading(access):
            client.subscribe([access.topic("games")], listener=member)
            await until_one_ends(read(), offsets.commit_forever())


class _Joined(ConsumerRebalanceListener):
    joined = False

    def on_partitions_revoked(self, revoked: set[TopicPartition]) -> None:
        self.joined = False

    def on_partitions_assigned(self, assigned: set[TopicPartition]) -> None:
        self.joined = True


class _Offsets:
    """They are committed beside the reading, since the coordinator can take as long as rating a game does.

    A rebalance may come at any point. It rewinds to the last commit, so a missed or late one only repeats messages.
    """

    def __init__(self, client: AIOKafkaConsumer) -> None:
        self._client, self._due_at = client, 0.0
        self._to_commit: asyncio.Queue[_Positions] = asyncio.Queue(1)

    async def note_taken(self) -> None:
        """Call it only when every message fetched has been taken."""
        if time.monotonic() < self._due_at or self._to_commit.full():
            return
        with suppress(IllegalStateError, TimeoutError):
            async with asyncio.timeout(_COMMIT_WAIT_S):
                # Positions, unlike the offsets of messages, also pass transaction markers and aborted messages.
                self._to_commit.put_nowait(
                    {each: await self._client.position(each) for each in self._client.assignment()}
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
async def _gathering(client: AIOKafkaConsumer) -> AsyncIterator[None]:
    """Lets messages gather on the broker. A fetch made now would bring the first, and the rest would wait twice."""
    until = time.monotonic() + _GATHER_S
    client.pause(*client.assignment())
    yield
    await asyncio.sleep(until - time.monotonic())
    client.resume(*client.paused())
