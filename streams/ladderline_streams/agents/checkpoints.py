"""A partition's checkpoint in the archive: making one, trimming the journal behind it, and rebuilding from it."""

import asyncio
import logging
import secrets
import time
from functools import partial
from zlib import crc32

from ladderline.times import now_ms
from ladderline_streams import limits
from ladderline_streams.agents.partition_loop import PartitionLoop
from ladderline_streams.archive.files import Archive
from ladderline_streams.archive.manifests import Manifest, PoolCheckpoint, newest_manifest, write_manifest
from ladderline_streams.errors import ArchiveError, ServiceError
from ladderline_streams.journal import records
from ladderline_streams.journal.records import CheckpointMark, Entry
from ladderline_streams.journal.sealing import ArchivedFile
from ladderline_streams.pool.agenda import Agenda
from ladderline_streams.pool.partition import Partition
from ladderline_streams.pool.sealed import SealedHistory
from ladderline_streams.projections.base import set_fields
from ladderline_streams.store.connection.client import Client, retry_redis
from ladderline_streams.store.fence import Fence
from ladderline_streams.store.keys import PartitionKeys
from ladderline_streams.store.partition_writer import ALIVE_MS, PartitionWriter, forget
from ladderline_streams.store.pool_checkpoint import restore_pool, save_pool
from ladderline_streams.store.reads.progress import stored_offset
from ladderline_streams.store.upkeep import wipe
from ladderline_streams.transport.contract import JournalError, Transport

logger = logging.getLogger(__name__)
ARCHIVED = "archived"
"""In a partition's state: the offset of its newest checkpoint."""
_PUBLICATION_S = _READ_S = 60.0


async def open_archive(transport: Transport, redis: Client, archive: Archive) -> None:
    """Start a new archive only if no partition is known to have written to one."""
    is_used = False
    for number in range(transport.partitions):
        state = PartitionKeys(transport.prefix, number)("state")
        is_used |= bool(await retry_redis(lambda key=state: redis.hexists(key, ARCHIVED)))  # type: ignore[misc]
    await asyncio.to_thread(archive.prepare, create=not is_used and not await _is_trimmed(transport))


async def read_manifest(transport: Transport, archive: Archive, number: int) -> Manifest | None:
    manifest = await asyncio.to_thread(newest_manifest, archive, number)
    if manifest is not None and (manifest.prefix, manifest.partitions) != (transport.prefix, transport.partitions):
        raise JournalError(
            f"the archive {archive.location} belongs to --prefix {manifest.prefix} with {manifest.partitions} "
            f"partitions, not to {transport.prefix} with {transport.partitions}: start with those, or another --archive"
        )
    return manifest


async def check_belongs(transport: Transport, archive: Archive, number: int, manifest: Manifest) -> None:
    """Sweeping an archive by the state of another journal would empty it."""
    if await transport.start(number) > manifest.offset:
        return
    if await transport.end(number) > manifest.offset:
        async with transport.reader(number, manifest.offset) as reader:
            if not (entries := await reader.read(_READ_S)):
                raise ServiceError("the journal did not give the record of the last checkpoint")
        if entries[0] == (manifest.offset, manifest.record):
            return
    raise JournalError(
        f"the archive {archive.location} holds a checkpoint that partition {number} of this journal does not account "
        "for: bring back the journal that it belongs to, or give another --archive"
    )


async def starting_point(transport: Transport, archive: Archive | None, number: int) -> Manifest | None:
    """Where a rebuild begins: at a checkpoint, or with None at the journal's first record."""
    start, manifest = await transport.start(number), None
    try:
        if archive is not None and (start or not await asyncio.to_thread(archive.storage.is_blank)):
            manifest = await read_manifest(transport, archive, number)
    except ArchiveError as error:
        if start:
            raise
        logger.warning("partition %d is rebuilt from its whole journal: %s", number, error)
    if start > (0 if manifest is None else manifest.offset):
        remedy = "give --archive" if archive is None else f"put a newer checkpoint into {archive.location}"
        raise JournalError(
            f"partition {number} of the journal has lost its oldest records, so Redis cannot be rebuilt from it "
            f"alone: {remedy}, or restore the journal from a backup"
        )
    if archive is not None and manifest is not None:
        await transport.continue_after(number, Entry(manifest.offset, manifest.record))
        await check_belongs(transport, archive, number, manifest)
    return manifest


async def resume_lost_journal(transport: Transport, archive: Archive | None) -> None:
    """Before anything is appended, an empty journal in Redis takes up where the archive's checkpoints end."""
    for number in range(transport.partitions) if archive is not None and not transport.keeps_topics else ():
        if not await transport.end(number):
            await starting_point(transport, archive, number)


async def restore(transport: Transport, archive: Archive | None, keys: PartitionKeys, fence: Fence) -> bool:
    """Fill an emptied partition from its checkpoint. Returns whether there was one."""
    if (manifest := await starting_point(transport, archive, keys.number)) is None or archive is None:
        return False
    try:
        for name, pool in manifest.pools.items():
            await restore_pool(fence, keys.pool(name), archive, pool.file)
    except ArchiveError as error:
        if not error.is_loss or await transport.start(keys.number):
            raise
        logger.warning("partition %d is rebuilt from its whole journal: %s", keys.number, error)
        await wipe(fence, keys, ALIVE_MS)
        return False
    state = {"offset": manifest.offset, "checksum": crc32(manifest.record), ARCHIVED: manifest.offset}
    state |= {"erased_at": manifest.erased_at, "erased_until": manifest.erased_until}
    await fence.write_each(set_fields(keys("everywhere"), manifest.everywhere.items(), limits.WRITE_PLAYERS))
    settings = () if manifest.settings is None else ("rules", manifest.settings)
    await fence.write([("HSET", keys("state"), *settings, *(word for pair in state.items() for word in pair))])
    logger.info("partition %d: restored the checkpoint of offset %d", keys.number, manifest.offset)
    return True


async def claim(transport: Transport, archive: Archive | None, writer: PartitionWriter) -> Partition:
    redis, keys = writer.fence.redis, writer.keys
    if 0 <= await retry_redis(lambda: stored_offset(redis, keys)) < await transport.start(keys.number):
        # Redis is from before the journal was trimmed. Only an archived checkpoint can close the gap.
        await starting_point(transport, archive, keys.number)
        await retry_redis(lambda: forget(redis, keys))
    return await writer.claim(transport.partitions, partial(restore, transport, archive, keys))


async def checkpoint(loop: PartitionLoop, archive: Archive, last: Manifest | None) -> Manifest:
    """The pools are copied one by one while games go on, so each holds at least all records up to the mark."""
    transport, partition, writer = loop.transport, loop.partition, loop.writer

    async def committed() -> tuple[dict[str, Agenda], dict[str, list[ArchivedFile]], bytes | None, int]:
        if partition.quarantined:
            raise ServiceError("a quarantined pool still needs its records")
        files = {name: pool.history.sealed.files() for name, pool in partition.pools.items()}
        return (
            dict(writer.agendas),
            files,
            records.encode(partition.settings) if partition.settings else None,
            partition.erased_at,
        )

    async def copy_everywhere() -> dict[bytes, bytes]:
        return dict(partition.everywhere.by_digest)

    mark = records.encode(CheckpointMark("", transport.partitions, secrets.token_bytes(limits.STREAM_NODE_BYTES)))
    await loop.reach(offset := await transport.append(partition.number, "", mark))
    agendas, files, settings, _ = await loop.call(committed)
    pools = {}
    for name, agenda in agendas.items():
        earlier, pool = last.pools.get(name) if last else None, partition.pools.get(name)
        is_same = earlier is not None and (earlier.born, earlier.version) == (agenda.born, agenda.version)
        if earlier is not None and is_same and await asyncio.to_thread(_is_sound, archive, earlier.file):
            pools[name] = earlier
        elif saved := await save_pool(
            writer.fence, writer.keys.pool(name), pool.history.erasures if pool else (), archive, offset
        ):
            sealed = pool.history.sealed if (pool := partition.pools.get(name)) else SealedHistory()
            needs = {file.name for file in (*files.get(name, ()), *sealed.files())}
            needs -= {each.file.name for each in sealed.segments}
            pools[name] = PoolCheckpoint(saved[0], agenda.born, saved[1], sorted(needs))
    await published(loop)
    agendas, _, _, erased_at = await loop.call(committed)
    everywhere = await loop.call(copy_everywhere)
    # A pool that was dropped meanwhile may have been read in parts. The journal has its drop.
    pools = {name: each for name, each in pools.items() if name in agendas and agendas[name].born == each.born}
    # Had another worker taken over, or Redis lost data, what was read could not be trusted.
    await writer.fence.check()
    untrimmed = [*(last.untrimmed if last else ()), (now_ms(), offset)]
    start = await transport.start(partition.number)
    manifest = Manifest(
        transport.prefix, transport.partitions, offset, mark, now_ms(), settings,
        erased_at, writer.erased_until, pools,
        _thinned([each for each in untrimmed if each[1] > start]), everywhere,
    )  # fmt: skip
    await asyncio.to_thread(write_manifest, archive, partition.number, manifest)
    await writer.fence.write([("HSET", writer.keys("state"), ARCHIVED, offset)])
    return manifest


async def published(loop: PartitionLoop) -> None:
    """A checkpoint does not hold what waits to be published, and a rebuild from it would not make that again."""
    wanted, deadline = loop.writer.outbox_sent + len(loop.writer.outbox), time.monotonic() + _PUBLICATION_S
    while loop.writer.outbox_sent < wanted:
        if time.monotonic() > deadline:
            raise ServiceError("rejections or tombstones have not been published")
        await asyncio.sleep(0.05)


def _is_sound(archive: Archive, file: ArchivedFile) -> bool:
    """A file that a new checkpoint takes over is read back too, since the journal is trimmed on the strength of it."""
    try:
        archive.mend(file)
    except ArchiveError as error:
        if not error.is_loss:
            raise
        archive.note(file.name, error, "written again")
        return False
    return True


async def _is_trimmed(transport: Transport) -> bool:
    return any([await transport.start(number) for number in range(transport.partitions)])


def _thinned(marks: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """A journal that is kept for ever would make the list grow for ever. Dropping a mark only puts a trim off."""
    return marks if len(marks) <= limits.UNTRIMMED_MARKS else marks[::-2][::-1]
