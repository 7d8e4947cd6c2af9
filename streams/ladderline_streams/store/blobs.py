"""Values too large for one command, kept as numbered fields of a hash."""

from collections.abc import Iterable, Iterator

from ladderline_streams.store.connection.client import Client
from ladderline_streams.store.fence import Command

READ_TRIES = 20
"""How often a reader starts again on a value that was replaced."""

_CHUNK_BYTES = 1 << 19


class Replaced(Exception):
    """The value was swapped for a newer one while it was being read."""


def cut(data: bytes) -> Iterator[bytes]:
    return (data[first : first + _CHUNK_BYTES] for first in range(0, len(data), _CHUNK_BYTES))


def blob_commands(key: str, version: int, chunks: Iterable[bytes]) -> Iterator[Command]:
    yield ("UNLINK", key)
    count = 0
    for count, chunk in enumerate(chunks, 1):
        yield ("HSET", key, count, chunk)
    yield ("HSET", key, "version", version, "count", count)


async def read_blob(redis: Client, key: str) -> list[bytes]:
    """The chunks, or none if there is no such value."""
    version, count = await redis.hmget(key, ["version", "count"])
    chunks = []
    for index in range(1, int(count or 0) + 1):
        found, chunk = await redis.hmget(key, ["version", index])
        if found != version or chunk is None:
            raise Replaced(key)
        chunks.append(chunk)
    return chunks
