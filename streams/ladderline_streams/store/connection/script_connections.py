"""Connections that are kept for scripts, which make up every commit and nearly every read.

redis-py's pool, retries, timeouts and telemetry take longer than Redis does to run a small script.
"""

import asyncio
from collections.abc import Sequence
from typing import Any

import hiredis
from redis import exceptions
from redis.asyncio import ConnectionPool

_MOST_CONNECTIONS = 16


class PackedWords:
    """The last words of a command, encoded while Redis is still busy with the one before."""

    def __init__(self, words: Sequence[Any] = ()) -> None:
        self.words, self.encoded = words, _encoded(words)


class ScriptConnections:
    def __init__(self, pool: ConnectionPool) -> None:
        self._pool = pool
        self._idle: list[Any] = []
        self._all: list[Any] = []

    @property
    def has_room(self) -> bool:
        return bool(self._idle) or len(self._all) < _MOST_CONNECTIONS

    async def run(self, words: Sequence[Any], last: PackedWords) -> Any:
        connection = self._idle.pop() if self._idle else self._new()
        try:
            async with asyncio.timeout(self._pool.connection_kwargs["socket_timeout"]):
                if not connection.is_connected or await _was_closed(connection):
                    await connection.disconnect(nowait=True)
                    await connection.connect()
                count = b"*%d\r\n" % (len(words) + len(last.words))
                await connection.send_packed_command([count, _encoded(words), last.encoded])
                return await connection.read_response()
        except TimeoutError:
            # redis-py closes a connection whose reply is left unread.
            raise exceptions.TimeoutError("Timeout reading from Redis") from None
        finally:
            self._idle.append(connection)

    async def disconnect(self, *, in_use: bool) -> None:
        for connection in list(self._all):
            if in_use or connection in self._idle:
                await connection.disconnect(nowait=True)

    def _new(self) -> Any:
        options: dict[str, Any] = {**self._pool.connection_kwargs, "socket_timeout": None}
        self._all.append(self._pool.connection_class(**options))
        return self._all[-1]


async def _was_closed(connection: Any) -> bool:
    try:
        return await connection.can_read()
    except exceptions.ConnectionError:
        return True


def _encoded(words: Sequence[Any]) -> memoryview:
    """Without their number, which comes first in a command."""
    command = hiredis.pack_command(tuple(words)) if words else b"\n"
    return memoryview(command)[command.index(b"\n") + 1 :]
