"""Following the primary that Redis Sentinel names.

redis-py asks the sentinels only when it opens a connection. After a failover that leaves the old primary up or silent,
it therefore talks to both servers at once. Here they are asked all the time, and all connections move together.
"""

import asyncio
import logging
from collections.abc import Sequence
from typing import Any, NamedTuple
from weakref import WeakSet

from redis import exceptions
from redis.asyncio import ConnectionPool, Redis

from ladderline_streams.store.connection.addresses import Host, host_text

logger = logging.getLogger(__name__)
_ASK_EVERY_S = 0.5
_ANSWER_S = 2.0


class Opinion(NamedTuple):
    """What one sentinel says. Each failover has a higher epoch than the last."""

    epoch: int
    primary: Host
    state: dict[str, Any]


class Sentinels:
    def __init__(self, hosts: Sequence[Host], name: str, options: dict[str, Any]) -> None:
        self.name = name
        self.clients = {
            host: Redis.from_pool(ConnectionPool(**{**options, "host": host[0], "port": host[1]})) for host in hosts
        }
        self.connections: WeakSet[Any] = WeakSet()
        self._believed: Opinion | None = None
        self._following: asyncio.Task[None] | None = None

    @property
    def primary(self) -> Host:
        assert self._believed is not None
        return self._believed.primary

    async def start(self) -> None:
        """Raises ConnectionError unless some sentinel names the primary."""
        await self._look()
        self._following = asyncio.create_task(self._follow())

    async def close(self) -> None:
        # redis-py can swallow a cancellation.
        while self._following is not None and self._following.cancel():
            await asyncio.wait([self._following], timeout=0.1)
        await asyncio.gather(*(client.aclose() for client in self.clients.values()), return_exceptions=True)

    async def opinions(self) -> dict[Host, Opinion | str]:
        """Each sentinel's, or why it gave none."""
        return dict(zip(self.clients, await asyncio.gather(*map(self._ask, self.clients.values())), strict=True))

    async def _ask(self, client: Redis) -> Opinion | str:
        try:
            async with asyncio.timeout(_ANSWER_S):
                state = await client.execute_command("SENTINEL MASTER", self.name)
                # Midway through a failover, the state has the new epoch but still the old address.
                address = await client.execute_command("SENTINEL GET-MASTER-ADDR-BY-NAME", self.name)
        except (exceptions.RedisError, OSError) as error:
            return str(error) or "it did not answer"
        if not address:
            return f"it has stopped watching {self.name!r}"
        host = address[0].decode() if isinstance(address[0], bytes) else address[0]
        return Opinion(int(state["config-epoch"]), (host, int(address[1])), state)

    async def _look(self) -> None:
        answers = await self.opinions()
        if not (given := [each for each in answers.values() if isinstance(each, Opinion)]):
            causes = "; ".join(f"{host_text(host)}: {cause}" for host, cause in answers.items())
            raise exceptions.ConnectionError(f"no sentinel names the primary {self.name!r} ({causes})")
        before, newest = self._believed, max(given, key=lambda each: each.epoch)
        # A sentinel that missed a failover must not lead back. Epochs start again only when all are set up anew.
        if before is not None and newest.epoch <= before.epoch and 2 * len(given) <= len(answers):
            return
        self._believed = newest
        if before is not None and newest.primary != before.primary:
            logger.warning("Redis has failed over from %s to %s", host_text(before.primary), host_text(self.primary))
            for connection in list(self.connections):
                connection.abort()

    async def _follow(self) -> None:
        answering = True
        while True:
            await asyncio.sleep(_ASK_EVERY_S)
            try:
                await self._look()
                answering = True
            except exceptions.ConnectionError as error:
                if answering:
                    logger.warning("staying with Redis at %s: %s", host_text(self.primary), error)
                answering = False


class ToPrimary:
    """Mixed into a class of connections, it makes them lead to the primary of the moment."""

    sentinels: Sentinels
    _writer: asyncio.StreamWriter | None

    async def _connect(self) -> None:
        self.host, self.port = primary = self.sentinels.primary
        await super()._connect()  # type: ignore[misc]
        self.sentinels.connections.add(self)
        if self.sentinels.primary != primary:
            self.abort()

    def abort(self) -> None:
        """To whoever is using the connection, it is as if the server had closed it."""
        if self._writer is not None:
            self._writer.transport.abort()
