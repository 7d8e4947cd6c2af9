"""Writing runs of the index of sealed ids, and searching them on this machine, where they are mapped from disk."""

from collections.abc import Iterable, Iterator, Sequence
from typing import IO

import numpy as np

from ladderline.games.batch import SEPARATOR
from ladderline.kernels import kernel_no_alloc
from ladderline_streams import limits
from ladderline_streams.archive import names
from ladderline_streams.archive.files import Archive
from ladderline_streams.archive.id_layout import ENTRY_WORDS, HASH_FACTOR, HASH_SHIFT, HASH_START, MAGIC, Layout
from ladderline_streams.archive.merging import first_to_merge
from ladderline_streams.archive.segments import game_blocks
from ladderline_streams.errors import ArchiveError
from ladderline_streams.journal.sealing import Catalog, IdRun

_START, _FACTOR, _SHIFT = np.uint64(HASH_START), np.uint64(HASH_FACTOR), np.uint64(HASH_SHIFT)
_SLICE_BITS = 16
"""Runs are merged this many bits' worth of buckets at a time."""


class MappedRun:
    def __init__(self, first: int, layout: Layout, words: np.ndarray) -> None:
        self.first, self.bits = first, layout.bits
        self.starts, self.entries = words[1 : layout.entries_at], words[layout.entries_at :].reshape(-1, ENTRY_WORDS)

    @classmethod
    def of(cls, archive: Archive, catalog: Catalog, run: IdRun) -> "MappedRun":
        try:
            path = archive.local(run.file, twice=False)
        except ArchiveError as error:
            if not error.is_loss:
                raise
            with archive.draft() as draft:
                write_again(archive, catalog, run, draft)
                path = archive.keep(run.file, iter(lambda: draft.read(1 << 22), b""))
        return cls(run.first, Layout.of(run.last - run.first), np.asarray(np.memmap(path, "<u4", "r")))

    def find(self, hashes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each position among `hashes` with a game that has that hash, and that game's number."""
        found = np.empty((2, len(hashes)), np.int64)
        while (count := _probe(self.starts, self.entries, self.bits, hashes, found)) > found.shape[1]:
            found = np.empty((2, count), np.int64)
        return found[0, :count], self.first + found[1, :count]

    def between(self, low: int, high: int) -> np.ndarray:
        """The entries whose hashes' upper halves are `low:high`."""
        shift = 32 - self.bits
        near = self.entries[self.starts[low >> shift] : self.starts[(high - 1 >> shift) + 1]]
        return near[(near[:, 0] >= low) & (near[:, 0] <= high - 1)]


def hashes_of(ids: bytes) -> np.ndarray:
    """`id_hash` of each of the packed ids."""
    text = np.frombuffer(bytearray(ids), np.uint8)
    starts = np.append(0, 1 + np.flatnonzero(text == SEPARATOR[0]))
    _hash_all(text, starts, hashes := np.empty(len(starts) - 1, np.uint64))
    return hashes


def add_run(archive: Archive, pool: str, offset: int, catalog: Catalog, hashes: np.ndarray) -> list[IdRun]:
    """The runs once the next games, whose ids have these hashes, are in them."""
    runs, start = catalog.id_runs, catalog.id_runs[-1].last if catalog.id_runs else 0
    kept = first_to_merge([*(each.last - each.first for each in runs), len(hashes)], limits.ID_RUN_MOST_GAMES)
    first, last = runs[kept].first if kept < len(runs) else start, start + len(hashes)
    merged = [*(MappedRun.of(archive, catalog, each) for each in runs[kept:]), _in_memory(start, hashes)]
    with archive.draft() as draft:
        _write(draft, last - first, _merged(merged, last - first))
        file = archive.store(names.new_name(names.pool_folder(pool), offset, "ids"), draft, twice=False, keep=True)
    return [*runs[:kept], IdRun(first, last, file)]


def write_again(archive: Archive, catalog: Catalog, run: IdRun, draft: IO[bytes]) -> None:
    """The same bytes, from the segments. That is why a run has no copy."""
    segments = [each for each in catalog.segments if run.first <= each.first < run.last]
    hashes = [hashes_of(block.ids) for each in segments for block in game_blocks(archive, each)]
    _write(draft, run.last - run.first, [_entries(np.concatenate(hashes))])
    draft.seek(0)


def _entries(hashes: np.ndarray) -> np.ndarray:
    order = np.argsort(hashes, kind="stable")
    entries = np.empty((len(order), ENTRY_WORDS), "<u4")
    entries[:, 0], entries[:, 1], entries[:, 2] = hashes[order] >> np.uint64(32), hashes[order], order
    return entries


def _in_memory(first: int, hashes: np.ndarray) -> MappedRun:
    entries, layout = _entries(hashes), Layout.of(len(hashes))
    starts = np.cumsum(np.bincount(_buckets(entries, layout.bits), minlength=1 << layout.bits))
    return MappedRun(first, layout, np.concatenate(([0, 0], starts, entries.ravel()), dtype="<u4", casting="unsafe"))


def _merged(runs: Sequence[MappedRun], games: int) -> Iterator[np.ndarray]:
    step = 1 << 32 - max(Layout.of(games).bits - _SLICE_BITS, 0)
    for low in range(0, 1 << 32, step):
        parts = [run.between(low, low + step) + np.array([0, 0, run.first - runs[0].first], "<u4") for run in runs]
        entries = np.concatenate(parts)
        yield entries[np.argsort(entries[:, 0].astype(np.uint64) << np.uint64(32) | entries[:, 1], kind="stable")]


def _write(draft: IO[bytes], games: int, parts: Iterable[np.ndarray]) -> None:
    layout = Layout.of(games)
    starts = np.zeros((1 << layout.bits) + 1, "<u4")
    draft.seek(4 * layout.entries_at)
    for entries in filter(len, parts):
        buckets = _buckets(entries, layout.bits)
        starts[buckets[0] + 1 : buckets[-1] + 2] += np.bincount(buckets - buckets[0]).astype("<u4")
        draft.write(entries.tobytes())
    draft.seek(0)
    draft.write(MAGIC + starts.cumsum(dtype="<u4").tobytes())


def _buckets(entries: np.ndarray, bits: int) -> np.ndarray:
    return entries[:, 0].astype(np.int64) >> 32 - bits


@kernel_no_alloc
def _probe(starts: np.ndarray, entries: np.ndarray, bits: int, hashes: np.ndarray, found: np.ndarray) -> int:
    """Returns the number of matches, which may be more than there was room for."""
    count = 0
    for position in range(len(hashes)):
        high, low = np.int64(hashes[position] >> np.uint64(32)), np.int64(hashes[position] & np.uint64(0xFFFFFFFF))
        bucket = high >> 32 - bits
        for entry in range(starts[bucket], min(starts[bucket + 1], len(entries))):
            if entries[entry, 0] == high and entries[entry, 1] == low:
                if count < found.shape[1]:
                    found[0, count], found[1, count] = position, entries[entry, 2]
                count += 1
    return count


@kernel_no_alloc
def _hash_all(text: np.ndarray, starts: np.ndarray, hashes: np.ndarray) -> None:
    for row in range(len(hashes)):
        mixed = _START
        for at in range(starts[row], starts[row + 1]):
            mixed = (mixed ^ np.uint64(text[at])) * _FACTOR
            mixed ^= mixed >> _SHIFT
        hashes[row] = mixed
