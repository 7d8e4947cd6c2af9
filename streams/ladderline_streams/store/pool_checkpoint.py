"""Copying a pool from Redis into one file of the archive, and back. What a worker can derive is left out."""

import asyncio
from collections.abc import AsyncIterator, Iterator, Sequence
from typing import Any

import msgspec

from ladderline_streams.archive import names
from ladderline_streams.archive.blocks import BlockFile, BlockWriter
from ladderline_streams.archive.files import Archive
from ladderline_streams.archive.sweeping import CHECKPOINT
from ladderline_streams.encoding.packing import compress, decompress
from ladderline_streams.errors import ServiceError
from ladderline_streams.journal.sealing import ArchivedFile
from ladderline_streams.projections.registry import projections
from ladderline_streams.store.blobs import READ_TRIES
from ladderline_streams.store.fence import Command, Fence
from ladderline_streams.store.keys import PoolKeys
from ladderline_streams.store.loading import read_log
from ladderline_streams.store.pool_writer import log_command

_STATE = ("refit_version", "refit", "catalog", "sealed_bytes", "first_page", "receipts")


async def save_pool(
    fence: Fence, keys: PoolKeys, erasures: Sequence[list[int]], archive: Archive, offset: int
) -> tuple[ArchivedFile, int] | None:
    """Returns the file and the version that it holds, or None if the pool has gone. Commits go on meanwhile."""
    for _ in range(READ_TRIES):
        with archive.draft() as draft:
            writer, state = BlockWriter(draft), await fence.read("HMGET", keys("state"), *_STATE)
            # The log comes first, so that the pages read later hold every receipt that it gives.
            if not (log := await read_log(fence.redis, keys, 0)):
                return None
            fields = [word for pair in zip(_STATE, state, strict=True) if pair[1] is not None for word in pair]
            plain: list[Command] = [("XADD", "log", *log_command(keys, each, erasures)[2:]) for each in log]
            plain += [("HSET", "state", "published", -1, *fields)]
            await asyncio.to_thread(_add, writer, "plain", plain)
            async for name, command in _archived_parts(fence, keys):
                await asyncio.to_thread(_add, writer, name, [command])
            await fence.write([("EXISTS", *keys.all())])
            if await fence.read("HGET", keys("state"), _STATE[0]) == state[0]:
                writer.finish()
                name = names.new_name(names.pool_folder(keys.name), offset, CHECKPOINT)
                return await asyncio.to_thread(archive.store, name, draft), log[-1].offset
    raise ServiceError(f"the pool {keys.name!r} is refitted faster than it can be copied")


async def restore_pool(fence: Fence, keys: PoolKeys, archive: Archive, file: ArchivedFile) -> None:
    blocks = await asyncio.to_thread(BlockFile, archive, file)
    await fence.write([("SADD", keys.partition("pools"), keys.name)])
    for name in blocks.keys():  # noqa: SIM118
        await fence.write_each(await asyncio.to_thread(list, _read(blocks, name, keys)))


async def _archived_parts(fence: Fence, keys: PoolKeys) -> AsyncIterator[tuple[str, Command]]:
    for part, count in ((each.part, each.archived) for each in projections()):
        if count == 0 and (value := await fence.read("GET", keys(part))) is not None:
            yield part, ("SET", part, value)
        cursor = None
        while count and cursor != 0:
            cursor, found = await fence.read("HSCAN", keys(part), at := cursor or 0, "COUNT", count)
            if found:
                yield f"{part}:{at}", ("HSET", part, *(word for pair in found.items() for word in pair))


def _add(writer: BlockWriter, name: str, commands: list[Command]) -> None:
    """A command names a part of the pool where Redis would have its key."""
    writer.add(name, compress(msgspec.msgpack.encode(commands)))


def _read(blocks: BlockFile, name: str, keys: PoolKeys) -> Iterator[Command]:
    commands: list[list[Any]] = msgspec.msgpack.decode(decompress(blocks.read([name])[0]))
    for command, part, *words in commands:
        yield (command, keys(part), *words)
