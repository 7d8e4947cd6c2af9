"""Removing files that do not count, and mending those that do."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from ladderline_streams.archive import id_runs, names
from ladderline_streams.archive.files import Archive
from ladderline_streams.archive.public import fault_of_public, public_names
from ladderline_streams.errors import ArchiveError
from ladderline_streams.journal.sealing import Catalog, IdRun
from ladderline_streams.pool.sealed import SealedHistory

FULL_KINDS = {"priors": "full_priors", "curves": "full_curves"}
"""A fit of the whole history runs beside refits, so its files are told from theirs."""
CHECKPOINT = "checkpoint"


class Settled(NamedTuple):
    """By kind of file, the offset up to which none can come to count. These only rise, so a stale worker's are safe."""

    refit: int
    full_fit: int
    checkpoint: int
    parquet_from: float
    """Unless a seal is under way, infinite. Parquet files can be made again."""

    def covers(self, file: names.Parsed) -> bool:
        if file.kind == "parquet":
            return file.number < self.parquet_from
        if file.kind in (CHECKPOINT, "manifest"):
            return file.number < self.checkpoint
        return file.number <= (self.full_fit if file.kind in FULL_KINDS.values() else self.refit)


def needed_names(pool: str, sealed: SealedHistory) -> set[str]:
    public = (name for segment in sealed.segments for name in public_names(pool, segment))
    return {*(file.name for file in sealed.files()), *public}


def unneeded(folder: str, found: Collection[str], needed: Collection[str]) -> dict[str, names.Parsed]:
    """Those of the names `found` that are Ladderline's and are not `needed`, nor a copy of one that is."""
    files = {name.rpartition("/")[2] for name in needed}
    spare = (name for name in found if name.rpartition("/")[2] not in files)
    return {name: parsed for name in spare if (parsed := names.parse(folder, name)) is not None}


def sweep(archive: Archive, folder: str, spare: Mapping[str, names.Parsed], needed: set[str], settled: Settled) -> None:
    """Remove those of the `spare` files that can no longer come to count, and such copies on this machine."""
    for name, file in spare.items():
        if settled.covers(file):
            archive.storage.delete(name)
    # A copy that is still being fetched has a token and `=` before its name, and a pool may be waiting for it.
    # The archive's own partial files are not spared so: one of Parquet may hold an erased id.
    wanted = {name.rpartition("/")[2] for name in needed}
    for name, file in unneeded(folder, archive.kept_names(), ()).items():
        if settled.covers(file) and name.rpartition("=")[2] not in wanted:
            archive.forget(name)


def mend_by_size(archive: Archive, sealed: SealedHistory, sizes: Mapping[str, int]) -> None:
    """Mend what a listing shows to be missing or cut short."""
    runs = {run.file: run for run in sealed.id_runs}
    for file in dict.fromkeys(each for each in sealed.files() if each not in sealed.superseded):
        if file in runs and sizes.get(file.name) != file.size:
            _mend_run(archive, sealed.catalog, runs[file])
        elif file not in runs and {sizes.get(file.name), sizes.get(names.copy_name(file.name))} != {file.size}:
            archive.mend(file)


def mend_by_reading(archive: Archive, pool: str, sealed: SealedHistory) -> None:
    """Read every segment and run. A damaged Parquet file is removed, and the pool's worker then writes it again."""
    for segment in sealed.segments:
        archive.mend(segment.file)
        for name in public_names(pool, segment):
            if (error := fault_of_public(archive, name)) is not None and error.cause == "damaged":
                archive.storage.delete(name)
                archive.note(name, error, "removed, to be written again")
    for run in sealed.id_runs:
        # A run that has been merged into another since may be gone for good.
        if (error := archive.fault_of(run.file)) is not None and error.cause == "damaged":
            _mend_run(archive, sealed.catalog, run, error)


def _mend_run(archive: Archive, catalog: Catalog, run: IdRun, error: ArchiveError | None = None) -> None:
    if (error := error or archive.fault_of(run.file)) is not None:
        with archive.draft() as draft:
            id_runs.write_again(archive, catalog, run, draft)
            archive.store(run.file.name, draft, twice=False)
        archive.note(run.file.name, error, "made again from the games")
