"""Smoothed curves up to a cut. A file's blocks are those that Redis would hold, and merging files lines them up."""

import math
from collections.abc import Iterable, Iterator, Sequence

import msgspec

from ladderline_streams.archive.blocks import BlockFile, BlockWriter, open_blocks
from ladderline_streams.archive.files import Archive
from ladderline_streams.archive.merging import first_to_merge
from ladderline_streams.journal.sealing import ArchivedFile
from ladderline_streams.pool.curves import Point, block_name, unpack_curve

_BLOCKS_AT_ONCE = 256


def add_curves(
    archive: Archive, name: str, earlier: Sequence[ArchivedFile], blocks: Iterable[tuple[str, bytes]]
) -> list[ArchivedFile]:
    """The files once these blocks, whose points are the newest, are in them."""
    new = dict(blocks)
    kept = first_to_merge([*(each.size for each in earlier), sum(map(len, new.values()))], math.inf)
    sources = [BlockFile(archive, each) for each in earlier[kept:]]
    keys = sorted({*new, *(key for source in sources for key in source.keys())}, key=_order)  # noqa: SIM118
    with archive.draft() as draft:
        writer = BlockWriter(draft)
        for first in range(0, len(keys), _BLOCKS_AT_ONCE):
            some = keys[first : first + _BLOCKS_AT_ONCE]
            held = [dict(_blocks_of(source, some)) for source in sources]
            for key in some:
                parts = [part for each in held if key in each for part in _parts(each[key])]
                writer.add(key, msgspec.msgpack.encode([*parts, *([new[key]] if key in new else [])]))
        writer.finish()
        return [*earlier[:kept], archive.store(name, draft)]


def sealed_curve(archive: Archive, files: Sequence[ArchivedFile], model: str, player: int) -> list[Point]:
    """Oldest first. A day that a cut runs through comes twice."""
    key = block_name(model, player)
    blocks = (block for file in files for _, block in _blocks_of(open_blocks(archive, file), [key]))
    return [point for block in blocks for part in _parts(block) for point in unpack_curve(part, player)]


def _blocks_of(source: BlockFile, keys: Sequence[str]) -> Iterator[tuple[str, bytes]]:
    held = [key for key in keys if key in source]
    return zip(held, source.read(held) if held else (), strict=True)


def _parts(block: bytes) -> list[bytes]:
    return msgspec.msgpack.decode(block, type=list[bytes])


def _order(key: str) -> tuple[str, int]:
    model, _, number = key.partition(":")
    return model, int(number)
