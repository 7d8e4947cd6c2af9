"""Keeping a partition's folders in the archive as its state says they should be."""

import asyncio
import copy
import math

from ladderline_streams.archive import names
from ladderline_streams.archive.files import Archive, Mended
from ladderline_streams.archive.manifests import Manifest
from ladderline_streams.archive.public import PublicWriter, public_names
from ladderline_streams.archive.sweeping import Settled, mend_by_size, needed_names, sweep, unneeded
from ladderline_streams.claim import PartitionClaim
from ladderline_streams.errors import ArchiveError
from ladderline_streams.journal.routing import partition_of
from ladderline_streams.pool.pool import Pool


async def public_writer(claim: PartitionClaim, archive: Archive, pool: Pool) -> PublicWriter:
    async with claim.lock:
        return await asyncio.to_thread(PublicWriter, archive, pool.name, pool.history.ledger)


async def sweep_pool(
    claim: PartitionClaim, archive: Archive, name: str, manifest: Manifest | None, *, mend: bool = False
) -> bool:
    """The pool may have been dropped. Returns whether every Parquet file that is left counts."""
    folder, partition = names.pool_folder(name), claim.partition
    # The listing comes first. A file in it is then either known to the state that is read next, or still on its way.
    sizes = await asyncio.to_thread(archive.storage.sizes, folder)
    async with claim.lock:
        if name in partition.quarantined:
            return False
        pool, archived = partition.pools.get(name), manifest.offset if manifest else -1
        needed, sealed, settled = set[str](), None, Settled(claim.offset, claim.offset, archived, math.inf)
        if pool is not None:
            sealed, born = copy.copy(pool.history.sealed), pool.history.born
            full_covers = sealed.priors.full_covers if sealed.priors else born
            parquet_from = math.inf if pool.pending_refit is None else sealed.rows
            settled = Settled(max(pool.covers, born), full_covers, archived, parquet_from)
    if sealed is not None:
        needed = await asyncio.to_thread(needed_names, name, sealed)
    if manifest is not None and (held := manifest.pools.get(name)) is not None:
        if pool is None or held.born != pool.history.born:
            # A rebuild from the last checkpoint would still read the dropped pool's files.
            return False
        needed |= {held.file.name, *held.needs}
    spare = unneeded(folder, sizes, needed)
    await claim.writer.fence.check()
    lost_seals = [each for each in spare.values() if each.kind == "segment" and settled.covers(each)]
    if pool is not None and any(each.number >= pool.history.born for each in lost_seals):
        text = "a seal was cut short, or another worker's came first; its files were removed"
        await claim.writer.faults.note_mended([Mended(folder, "stray", text)])
    await asyncio.to_thread(sweep, archive, folder, spare, needed, settled)
    if mend and pool is not None and sealed is not None:
        await asyncio.to_thread(mend_by_size, archive, sealed, sizes)
        await _write_missing(claim, archive, pool, sizes)
    return all(settled.covers(file) for file in spare.values() if file.kind == "parquet")


async def sweep_partition(claim: PartitionClaim, archive: Archive, manifest: Manifest) -> bool:
    """All of its pools' folders, and its earlier checkpoints. Returns as `sweep_pool` does."""
    is_clean, number = True, claim.partition.number
    for name in filter(None, map(names.pool_of, await asyncio.to_thread(archive.storage.folders))):
        if partition_of(name, manifest.partitions) == number:
            is_clean &= await sweep_pool(claim, archive, name, manifest)
    folder = names.partition_folder(number)
    spare = unneeded(folder, await asyncio.to_thread(archive.storage.sizes, folder), ())
    await asyncio.to_thread(sweep, archive, folder, spare, set(), Settled(-1, -1, manifest.offset, 0))
    return is_clean


async def _write_missing(claim: PartitionClaim, archive: Archive, pool: Pool, sizes: dict[str, int]) -> None:
    writer = None
    for segment in pool.history.sealed.segments:
        if all(map(sizes.get, public_names(pool.name, segment))):
            continue
        # It may have been sealed since the listing.
        sizes = await asyncio.to_thread(archive.storage.sizes, names.pool_folder(pool.name))
        if missing := [name for name in public_names(pool.name, segment) if not sizes.get(name)]:
            writer = writer or await public_writer(claim, archive, pool)
            await asyncio.to_thread(writer.write, segment)
            error = ArchiveError("missing", f"the archive {archive.location}: {missing[0]} is missing")
            archive.note(missing[0], error, "written again")
