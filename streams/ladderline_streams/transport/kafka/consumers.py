"""What all consumers share, and the one that stands for a worker in the workers' group."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AbstractContextManager, asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition

from ladderline_streams.errors import ServiceError
from ladderline_streams.transport.kafka.access import KafkaAccess
from ladderline_streams.transport.kafka.clients import DEADLINE_S, failing_as, stop_client
from ladderline_streams.transport.kafka.network import new_client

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
