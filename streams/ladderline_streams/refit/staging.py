"""The worker's side of a stage: where a refit's results wait beside the live keys until a commit swaps them in."""

import secrets

from ladderline_streams.journal.records import Checkpoint, Entry
from ladderline_streams.store.blobs import read_blob
from ladderline_streams.store.connection import Client, retry_redis
from ladderline_streams.store.fence import Fence
from ladderline_streams.store.keys import PoolKeys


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


async def read_staged(redis: Client, keys: PoolKeys, part: str) -> bytes:
    return b"".join(await retry_redis(lambda: read_blob(redis, keys.refitted(part))))


async def read_staged_checkpoint(redis: Client, keys: PoolKeys, announcement: Entry) -> Checkpoint:
    return Checkpoint(
        await read_staged(redis, keys, "history"), await read_staged(redis, keys, "ratings"), announcement
    )
