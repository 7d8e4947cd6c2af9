"""Carrying an erasure through to what its commit could not reach: Parquet files, and receipts on their topic."""

import asyncio
from collections.abc import AsyncIterator
from functools import partial

from ladderline.limits import GAME_PLAYERS
from ladderline_streams.agents.partition_loop import PartitionLoop
from ladderline_streams.agents.sweep import public_writer
from ladderline_streams.archive.files import Archive
from ladderline_streams.archive.segments import holds_any
from ladderline_streams.encoding.packing import compress
from ladderline_streams.errors import ServiceError
from ladderline_streams.pool.pool import Pool
from ladderline_streams.store.partition_writer import OutboxItem
from ladderline_streams.store.reads.reader import Reader
from ladderline_streams.store.reads.receipts import packed_by_player

_RECEIPTS_AT_ONCE = 200


def is_refitted(loop: PartitionLoop, until: int) -> bool:
    """Whether the checkpoints, logs and snapshots in Redis are all from after the erasures up to this offset."""
    for pool in list(loop.partition.pools.values()):
        # A new pool has no writer until its first commit.
        history, writer = pool.history, loop.writer.pools.get(pool.name)
        if offsets := [offset for offset, *_ in history.erasures if loop.writer.erased_until < offset <= until]:
            changed = history.sealed.changed if history.has_ids_in_params else None
            covers = -1 if writer is None or writer.pool is not pool else writer.published_covers
            if covers < offsets[-1] or (changed is not None and changed.first <= offsets[-1]):
                return False
    return not loop.partition.quarantined


async def erase_copies(loop: PartitionLoop, pool: Pool, archive: Archive | None, until: int, topics: bool) -> None:
    """For the pool's erasures up to this offset that are not known to be through. `topics` is for Kafka."""
    erasures = (players for offset, *players in pool.history.erasures if loop.writer.erased_until < offset <= until)
    if not (erased := [player for players in erasures for player in players]):
        return
    if archive is not None and (segments := pool.history.sealed.segments):
        writer = await public_writer(loop, archive, pool)
        for segment in segments:
            if await asyncio.to_thread(holds_any, archive, segment, erased):
                await asyncio.to_thread(writer.write, segment)
    for player in erased if topics else ():
        async for log in _receipts(Reader(loop.writer.fence.redis, loop.partition.prefix, archive), pool, player):
            await loop.call(partial(_resend, loop, pool, log))


async def _resend(loop: PartitionLoop, pool: Pool, log: bytes) -> None:
    if loop.partition.pools.get(pool.name) is not pool:
        raise ServiceError(f"the pool {pool.name} changed while its receipts were being read")
    await loop.writer.add_to_outbox(OutboxItem(compress(log), pool.name, "receipts", pool.history.born))
    loop.notify()


async def _receipts(reader: Reader, pool: Pool, player: int) -> AsyncIterator[bytes]:
    """They are published again under the made-up id, so that compaction removes the first copies."""
    position = None
    while position != 0:
        name = pool.history.ledger.players[player]
        _, found, position = await packed_by_player(reader, pool.name, name, _RECEIPTS_AT_ONCE, position, GAME_PLAYERS)
        if found:
            yield b"".join(found)
