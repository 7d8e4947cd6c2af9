"""A refit's results, written beside the live keys until a commit swaps them in."""

import secrets
from collections.abc import Iterator
from itertools import islice

import orjson

from ladderline_streams.pool.curves import pack_blocks
from ladderline_streams.pool.edition import Edition
from ladderline_streams.pool.history import History
from ladderline_streams.pool.records import Checkpoint, Entry
from ladderline_streams.pool.refit import Refit
from ladderline_streams.store.blobs import blob_commands, cut, read_blob
from ladderline_streams.store.connection import Client, patiently
from ladderline_streams.store.fence import Command, Fence
from ladderline_streams.store.keys import PoolKeys
from ladderline_streams.store.shown import part_commands

_BLOCKS_IN_A_WRITE = 32


async def open_stage(owner: Fence, keys: PoolKeys) -> str:
    """Clear away any earlier stage, which also fences the process that was writing it. Returns the new token."""
    token = secrets.token_hex(8)
    await owner.write([("UNLINK", *keys.refit_keys()), ("HSET", keys.refitted("fence"), "token", token, "sequence", 0)])
    return token


async def clear_stage(owner: Fence, keys: PoolKeys) -> None:
    await owner.write([("UNLINK", *keys.refit_keys())])


async def fill_stage(redis: Client, keys: PoolKeys, token: str, history: History, refit: Refit) -> None:
    await Fence(redis, keys.refitted("fence"), token).write_each(_stage_commands(keys, history, refit))


async def holds(owner: Fence, keys: PoolKeys, stage: str) -> bool:
    """Whether the stage is the one with this token, and is whole."""
    token, complete = await owner.read("HMGET", keys.refitted("fence"), "token", "complete")
    return token == stage.encode() and complete is not None


async def read_staged(redis: Client, keys: PoolKeys, part: str) -> bytes:
    return b"".join(await patiently(lambda: read_blob(redis, keys.refitted(part))))


async def read_staged_checkpoint(redis: Client, keys: PoolKeys, announcement: Entry) -> Checkpoint:
    return Checkpoint(
        await read_staged(redis, keys, "history"), await read_staged(redis, keys, "ratings"), announcement
    )


def _stage_commands(keys: PoolKeys, history: History, refit: Refit) -> Iterator[Command]:
    edition = Edition(history.pool, refit.ratings, history.settings)
    for part in ("rows", *edition.summary().models):
        yield from part_commands(keys.refitted(part), part, edition, history.ledger.players)
    yield from blob_commands(keys.refitted("history"), history.version, cut(history.pack()))
    yield from blob_commands(keys.refitted("ratings"), history.version, cut(refit.ratings.pack()))
    for model, fit in refit.fits.items():
        blocks = pack_blocks(model, fit.curves())
        while words := [word for block in islice(blocks, _BLOCKS_IN_A_WRITE) for word in block]:
            yield ("HSET", keys.refitted("curves"), *words)
    if refit.restatement is not None:
        yield ("SET", keys.refitted("restatement"), orjson.dumps({"covers": history.version, **refit.restatement}))
    yield ("HSET", keys.refitted("fence"), "complete", 1)
