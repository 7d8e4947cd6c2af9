"""Keeping a partition's folders in the archive as its state says they should be."""

import asyncio
import copy
import math
from functools import partial

from ladderline_streams.agents.partition_loop import PartitionLoop
from ladderline_streams.archive import names
from ladderline_streams.archive.files import Archive, Mended
from ladderline_streams.archive.manifests import Manifest
from ladderline_streams.archive.public import PublicWriter, has_earlier_columns, public_names
from ladderline_streams.archive.sweeping import Settled, mend_by_size, needed_names, sweep, unneeded
from ladderline_streams.errors import ArchiveError
from ladderline_streams.journal.routing import partition_of
from ladderline_streams.journal.sealing import Segment
from ladderline_streams.pool.pool import Pool
from ladderline_streams.pool.sealed import SealedHistory


async def public_writer(loop: PartitionLoop, archive: Archive, pool: Pool) -> PublicWriter:
    return await loop.call(partial(asyncio.to_thread, PublicWriter, archive, pool.name, pool.history.ledger))


async def sweep_pool(
    loop: PartitionLoop, archive: Archive, name: str, manifest: Manifest | None, *, mend: bool = False
) -> bool:
    """The pool may have been dropped. Returns whether every Parquet file that is left counts."""
    folder, archived = names.pool_folder(name), manifest.offset if manifest else -1
    # The listing comes first. A file in it is then either known to the state that is read next, or still on its way.
    sizes = await asyncio.to_thread(archive.storage.sizes, folder)

    async def committed() -> tuple[Pool | None, int, SealedHistory, Settled] | None:
        if name in loop.partition.quarantined:
            return None
        if (agenda := loop.writer.agendas.get(name)) is None:
            return None, -1, SealedHistory(), Settled(loop.offset, loop.offset, archived, math.inf)
        pool = loop.partition.pools.get(name)
        sealed = copy.copy(pool.history.sealed) if pool else SealedHistory()
        full_covers = sealed.priors.full_covers if sealed.priors else agenda.born
        parquet_from = sealed.rows if pool and pool.pending_refit else math.inf
        return (
            pool,
            agenda.born,
            sealed,
            Settled(max(agenda.refit.covers, agenda.born), full_covers, archived, parquet_from),
        )

    if (found := await loop.call(committed)) is None:
        return False
    pool, born, sealed, settled = found
    needed = await asyncio.to_thread(needed_names, name, sealed)
    if manifest is not None and (held := manifest.pools.get(name)) is not None:
        if held.born != born:
            # A rebuild from the last checkpoint would still read the dropped pool's files.
            return False
        needed |= {held.file.name, *held.needs}
    spare = unneeded(folder, sizes, needed)
    await loop.writer.fence.check()
    lost_seals = [each for each in spare.values() if each.kind == "segment" and settled.covers(each)]
    if any(each.number >= born >= 0 for each in lost_seals):
        text = "a seal was cut short, or another worker's came first; its files were removed"
        await loop.writer.faults.note_mended([Mended(folder, "stray", text)])
    await asyncio.to_thread(sweep, archive, folder, spare, needed, settled)
    if mend and pool is not None:
        await asyncio.to_thread(mend_by_size, archive, sealed, sizes)
        await _write_missing(loop, archive, pool, sizes)
        await _add_new_columns(loop, archive, pool, sizes)
    return all(settled.covers(file) for file in spare.values() if file.kind == "parquet")


async def sweep_partition(loop: PartitionLoop, archive: Archive, manifest: Manifest) -> bool:
    """All of its pools' folders, and its earlier checkpoints. Returns as `sweep_pool` does."""
    is_clean, number = True, loop.partition.number
    for name in filter(None, map(names.pool_of, await asyncio.to_thread(archive.storage.folders))):
        if partition_of(name, manifest.partitions) == number:
            is_clean &= await sweep_pool(loop, archive, name, manifest)
    folder = names.partition_folder(number)
    spare = unneeded(folder, await asyncio.to_thread(archive.storage.sizes, folder), ())
    await asyncio.to_thread(sweep, archive, folder, spare, set(), Settled(-1, -1, manifest.offset, 0))
    return is_clean


async def _add_new_columns(loop: PartitionLoop, archive: Archive, pool: Pool, sizes: dict[str, int]) -> None:
    def is_outdated(segment: Segment) -> bool:
        own = public_names(pool.name, segment)
        return any(has_earlier_columns(archive, name, sizes[name]) for name in own if sizes.get(name))

    if outdated := await asyncio.to_thread(list, filter(is_outdated, pool.history.sealed.segments)):
        writer = await public_writer(loop, archive, pool)
        for segment in outdated:
            await asyncio.to_thread(writer.write, segment)


async def _write_missing(loop: PartitionLoop, archive: Archive, pool: Pool, sizes: dict[str, int]) -> None:
    writer = None
    for segment in pool.history.sealed.segments:
        if all(map(sizes.get, public_names(pool.name, segment))):
            continue
        # It may have been sealed since the listing.
        sizes = await asyncio.to_thread(archive.storage.sizes, names.pool_folder(pool.name))
        if missing := [name for name in public_names(pool.name, segment) if not sizes.get(name)]:
            writer = writer or await public_writer(loop, archive, pool)
            await asyncio.to_thread(writer.write, segment)
            error = ArchiveError("missing", f"the archive {archive.location}: {missing[0]} is missing")
            archive.note(missing[0], error, "written again")
