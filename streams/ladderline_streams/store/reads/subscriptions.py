"""Listening to pools' notices, all over one connection."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any, NamedTuple

from ladderline_streams.errors import ServiceError
from ladderline_streams.store.connection.client import REDIS_ERRORS, Client, on_node_of
from ladderline_streams.store.keys import PoolKeys
from ladderline_streams.store.notices import Notice, decode_notice

logger = logging.getLogger(__name__)
_CONFIRM_S = 5.0


class _Subscriber(NamedTuple):
    on_notice: Callable[[Notice | None], None]
    confirmed: asyncio.Event


class Subscriptions:
    """A pool has one subscriber at a time. When the connection is lost, each gets None and then nothing more."""

    def __init__(self, redis: Client) -> None:
        self._redis = redis
        self._connection: Any = None
        self._listening: asyncio.Task[None] | None = None
        self._subscribers: dict[bytes, _Subscriber] = {}
        self._turn = asyncio.Lock()

    @asynccontextmanager
    async def follow(self, keys: PoolKeys, on_notice: Callable[[Notice | None], None]) -> AsyncIterator[None]:
        """Inside, every notice is received."""
        channel, subscriber = keys.channel.encode(), _Subscriber(on_notice, asyncio.Event())
        try:
            try:
                async with asyncio.timeout(_CONFIRM_S):
                    await self._subscribe(keys, subscriber)
                    await subscriber.confirmed.wait()
            except TimeoutError:
                await self.close()
                raise ServiceError("Redis did not confirm a subscription") from None
            yield
        finally:
            async with self._turn:
                if self._subscribers.get(channel) is subscriber:
                    del self._subscribers[channel]
                    with suppress(*REDIS_ERRORS):
                        await self._connection.unsubscribe(channel)

    async def close(self) -> None:
        # redis-py can swallow a cancellation.
        while (listening := self._listening) is not None and listening.cancel():
            await asyncio.wait([listening], timeout=0.1)

    async def _subscribe(self, keys: PoolKeys, subscriber: _Subscriber) -> None:
        channel = keys.channel.encode()
        async with self._turn:
            if self._connection is None:
                # Every node of a cluster gets each notice. If this one is down, reading the pool finds its successor.
                self._connection = self._redis.pubsub(**on_node_of(self._redis, keys("state"), "node"))
            connection = self._connection
            self._subscribers[channel] = subscriber
            await connection.subscribe(channel)
            if self._listening is None and connection is self._connection:
                self._listening = asyncio.create_task(self._listen(connection))

    async def _listen(self, connection: Any) -> None:
        try:
            while True:
                message = await connection.get_message(timeout=1.0)
                if message is None or (subscriber := self._subscribers.get(message["channel"])) is None:
                    continue
                if message["type"] == "subscribe":
                    subscriber.confirmed.set()
                elif message["type"] == "message":
                    subscriber.on_notice(decode_notice(message["data"]))
        except REDIS_ERRORS as error:
            logger.warning("lost the subscription to Redis: %s", error)
        finally:
            orphans, self._subscribers, self._connection, self._listening = self._subscribers, {}, None, None
            for subscriber in orphans.values():
                subscriber.on_notice(None)
            with suppress(*REDIS_ERRORS):
                await connection.aclose()
