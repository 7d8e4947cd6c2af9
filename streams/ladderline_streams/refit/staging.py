"""The worker's side of a stage: where a refit's results wait beside the live keys until a commit swaps them in."""

import asyncio
import secrets
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager

from ladderline_streams.errors import ServiceError
from ladderline_streams.journal.records import Checkpoint, Entry
from ladderline_streams.pool.ratings import Ratings
from ladderline_streams.pool.view import RatingsView
from ladderline_streams.settings import PoolSettings
from ladderline_streams.store.blobs import read_blob
from ladderline_streams.store.connection.client import Client, retry_redis
from ladderline_streams.store.fence import Fence
from ladderline_streams.store.keys import PoolKeys

_LOOK_S = 0.02


async def open_stage(owner: Fence, keys: PoolKeys) -> str:
    """Clear away any earlier stage, which also fences the process that was writing it. Returns the new token."""
    token = secrets.token_hex(8)
    await owner.write([("UNLINK", *keys.refit_keys()), ("HSET", keys.refitted("fence"), "token", token, "sequence", 0)])
    return token


async def clear_stage(owner: Fence, keys: PoolKeys) -> None:
    await owner.write([("UNLINK", *keys.refit_keys())])


async def holds(owner: Fence, keys: PoolKeys, stage: str) -> bool:
    """Whether the stage is the one with this token, and is whole."""
    token, complete = await owner.read("HMGET", keys.refitted("fence"), "token", "complete")
    return token == stage.encode() and complete is not None


async def load_view(owner: Fence, keys: PoolKeys, settings: PoolSettings) -> RatingsView:
    """Of the checkpoint's ratings."""
    chunks = await _read_chunks(owner.redis, keys, "ratings")
    await owner.check()
    if not chunks:
        raise ServiceError("the staged refit has gone from Redis")
    return await asyncio.to_thread(lambda: RatingsView(keys.name, Ratings.unpack(b"".join(chunks)), settings))


@contextmanager
def loading_early(
    owner: Fence, keys: PoolKeys, settings: PoolSettings
) -> Iterator[Callable[[], Awaitable[RatingsView]]]:
    """Load the checkpoint's ratings as soon as they are staged. Yields a function to call once the stage is whole."""
    is_whole = False

    async def load() -> RatingsView:
        while not (is_whole or await owner.read("HEXISTS", keys.refitted("ratings"), "count")):
            await asyncio.sleep(_LOOK_S)
        return await load_view(owner, keys, settings)

    def result() -> Awaitable[RatingsView]:
        nonlocal is_whole
        is_whole = True
        return loading

    loading = asyncio.create_task(load())
    loading.add_done_callback(lambda done: done.cancelled() or done.exception())
    try:
        yield result
    finally:
        loading.cancel()


async def read_staged_checkpoint(redis: Client, keys: PoolKeys, announcement: Entry) -> Checkpoint:
    history, ratings = [b"".join(await _read_chunks(redis, keys, part)) for part in ("history", "ratings")]
    return Checkpoint(history, ratings, announcement)


async def _read_chunks(redis: Client, keys: PoolKeys, part: str) -> list[bytes]:
    return await retry_redis(lambda: read_blob(redis, keys.refitted(part)))
