"""A partition's checkpoint: which files hold its pools, and the journal record after which a rebuild goes on."""

import msgspec

from ladderline_streams.archive import names
from ladderline_streams.archive.blocks import BlockFile, BlockWriter
from ladderline_streams.archive.files import Archive
from ladderline_streams.errors import ArchiveError
from ladderline_streams.journal.sealing import ArchivedFile

KIND = "manifest"
_TRIES = 3


class PoolCheckpoint(msgspec.Struct, frozen=True):
    file: ArchivedFile
    born: int
    version: int
    """It may lie after the manifest's own offset."""
    needs: list[str]
    """The pool's files that it needs and that a later refit may replace."""


class Manifest(msgspec.Struct, frozen=True):
    prefix: str
    partitions: int
    offset: int
    record: bytes
    """The journal's record at `offset`."""
    time_ms: int
    settings: bytes | None
    erased_at: int
    erased_until: int
    """As in the partition's state in Redis."""
    pools: dict[str, PoolCheckpoint]
    untrimmed: list[tuple[int, int]]
    """The time and the offset of this and of earlier checkpoints, up to which the journal has yet to be trimmed."""
    everywhere: dict[bytes, bytes] = {}
    """`Everywhere.by_digest`. It too may hold records after `offset`."""


def write_manifest(archive: Archive, partition: int, manifest: Manifest) -> None:
    with archive.draft() as draft:
        writer = BlockWriter(draft)
        writer.add(KIND, msgspec.msgpack.encode(manifest))
        writer.finish()
        archive.store(names.new_name(names.partition_folder(partition), manifest.offset, KIND), draft)


def newest_manifest(archive: Archive, partition: int) -> Manifest | None:
    folder = names.partition_folder(partition)
    for tries_left in reversed(range(_TRIES)):
        sizes = {name: size for name, size in archive.storage.sizes(folder).items() if "/partial/" not in name}
        if not (files := [name.rpartition("/")[2] for name in sizes if names.parse(folder, name)]):
            break
        name = f"{folder}/data/{max(files)}"
        # Nothing names a manifest, so its size is taken from each of its copies in turn.
        for size in sorted({sizes[each] for each in (name, names.copy_name(name)) if each in sizes}, reverse=True):
            try:
                (data,) = BlockFile(archive, ArchivedFile(name, size, b"")).read([KIND])
                return msgspec.msgpack.decode(data, type=Manifest)
            except ArchiveError as error:
                failure = error
        # Its worker may just have replaced it.
        if not (tries_left and failure.cause == "missing"):
            raise failure
    return None
