"""Reading back a pool's checkpoint and log."""

from typing import NamedTuple

from ladderline_streams.errors import ServiceError
from ladderline_streams.journal.records import Checkpoint, Entry
from ladderline_streams.store.blobs import READ_TRIES, Replaced, read_blob
from ladderline_streams.store.connection.client import Client, Script
from ladderline_streams.store.keys import PoolKeys

_LOG_PAGE = 256
_NONE_LOST = Script("#!lua flags=no-writes\nreturn 1")


class StoredPool(NamedTuple):
    checkpoint: Checkpoint | None
    log: list[Entry]


async def read_pool(redis: Client, keys: PoolKeys, *, until: int | None = None, ratings: bool = True) -> StoredPool:
    """The live checkpoint, and the log from there to the offset `until`. It starts again if a refit intervenes.

    Raises KeyLost if a key that it reads has gone.
    """
    for _ in range(READ_TRIES):
        version, announcement = await redis.hmget(keys("state"), ["refit_version", "refit"])
        try:
            history = b"".join(await read_blob(redis, keys("history")))
            fitted = b"".join(await read_blob(redis, keys("ratings"))) if ratings else b""
        except Replaced:
            continue
        log = await read_log(redis, keys, 0, until)
        if await redis.hget(keys("state"), "refit_version") == version:
            await _NONE_LOST(redis, [keys.partition("state"), *map(keys, ("state", "history", "ratings", "log"))])
            return StoredPool(version and Checkpoint(history, fitted, Entry(int(version), announcement)), log)
    raise ServiceError(f"the pool {keys.name!r} is refitted faster than it can be read")


async def read_log(redis: Client, keys: PoolKeys, first: int, last: int | None = None) -> list[Entry]:
    entries: list[Entry] = []
    start = str(first)
    while page := await redis.xrange(keys("log"), start, "+" if last is None else last, count=_LOG_PAGE):
        entries += [Entry(int(name.partition(b"-")[0]), fields[b"r"]) for name, fields in page]
        start = f"({page[-1][0].decode()}"
    return entries
