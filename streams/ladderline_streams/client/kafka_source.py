"""Following a pool on the snapshots and ratings topics."""

import asyncio
import time
from collections.abc import Callable
from typing import Any

import orjson
from aiokafka import AIOKafkaConsumer, TopicPartition

from ladderline_streams.client.replica import Replica
from ladderline_streams.errors import ServiceError
from ladderline_streams.transport.kafka.access import KafkaAccess
from ladderline_streams.transport.kafka.clients import poll
from ladderline_streams.transport.kafka.consumers import ask, consumer, reading

_IDLE_S = 10.0
_MESSAGES_AT_ONCE = 5000


class KafkaSource:
    """It reads every partition and joins no group, so it needs to know nothing of where the pool lives."""

    def __init__(self, access: KafkaAccess, pool: str) -> None:
        self._access, self._key_start = access, f"{pool}/".encode()
        self._ratings, self._snapshots = access.topic("ratings"), access.topic("snapshots")

    async def follow(self, show: Callable[[Replica], None]) -> None:
        options = {"isolation_level": "read_committed", "auto_offset_reset": "earliest"}
        async with consumer(self._access, **options) as client:
            with reading(self._access):
                replica, ends = Replica(), await self._subscribe(client)
                while ends := {
                    where: end for where, end in ends.items() if await ask(self._access, client.position(where)) < end
                }:
                    await self._take(client, replica)
                show(replica)
                last_contact_at = time.monotonic()
                while True:
                    if await self._take(client, replica):
                        show(replica)
                    elif time.monotonic() - last_contact_at > _IDLE_S:
                        # The consumer waits for lost brokers in silence; a question does not.
                        await self._ends(client)
                    else:
                        continue
                    last_contact_at = time.monotonic()

    async def _subscribe(self, client: AIOKafkaConsumer) -> dict[TopicPartition, int]:
        """Returns the offsets at which the topics end now."""
        topics = {self._ratings, self._snapshots}
        # Subscribing to a topic that is not there could create it, with the wrong settings.
        if missing := topics - await ask(self._access, client.topics()):
            raise ServiceError(f"there is no topic {min(missing)}: start the service first, and check the prefix")
        client.subscribe(list(topics))

        async def assigned() -> None:
            while {where.topic for where in client.assignment()} != topics:
                await asyncio.sleep(0.02)

        await ask(self._access, assigned())
        return await self._ends(client)

    async def _ends(self, client: AIOKafkaConsumer) -> dict[TopicPartition, int]:
        return await ask(self._access, client.end_offsets(list(client.assignment())))

    async def _take(self, client: AIOKafkaConsumer, replica: Replica) -> bool:
        fetched = await poll(client, 0.2, _MESSAGES_AT_ONCE)
        for messages in fetched.values():
            for message in messages:
                if (message.key or b"").startswith(self._key_start):
                    self._apply(message, replica)
        return bool(fetched)

    def _apply(self, message: Any, replica: Replica) -> None:
        name = message.key.removeprefix(self._key_start).decode()
        if message.topic == self._ratings:
            if message.value is None:
                replica.forget_player(name)
            else:
                replica.take_change(orjson.loads(message.value))
        elif message.value is not None:
            replica.take_snapshot_message(message.value)
        elif name == "manifest":
            replica.forget_snapshot()
