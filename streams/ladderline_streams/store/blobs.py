"""Reading a value that `blob_commands` wrote."""

from ladderline_streams.store.connection.client import Client

READ_TRIES = 20
"""How often a reader starts again on a value that was replaced."""


class Replaced(Exception):
    """The value was swapped for a newer one while it was being read."""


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
