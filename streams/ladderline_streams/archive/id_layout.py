"""A run of the index of sealed ids. Reading one id needs two small reads, and no Numba.

All is little-endian 32-bit words: the bytes `LLI` and the format version; where each bucket starts, and where the last
ends; and for each game, in order of hash, the two halves of its id's hash and its number counted from the run's first.
"""

from typing import NamedTuple

import numpy as np

from ladderline_streams.archive.files import FORMAT, Archive
from ladderline_streams.journal.sealing import IdRun

MAGIC = b"LLI" + bytes([FORMAT])
ENTRY_WORDS = 3
HASH_START, HASH_FACTOR, HASH_SHIFT = 0xCBF29CE484222325, 0x9E3779B97F4A7C15, 29
_BUCKET_GAMES = 16
_MOST_BUCKET_GAMES = 100_000


class Layout(NamedTuple):
    bits: int
    """A hash's bucket is this many of its top bits."""
    entries_at: int
    """In words."""

    @classmethod
    def of(cls, games: int) -> "Layout":
        bits = (games // _BUCKET_GAMES).bit_length()
        return cls(bits, 2 + (1 << bits))


def id_hash(game_id: str) -> int:
    mixed = HASH_START
    for byte in game_id.encode() + b"\xff":
        mixed = (mixed ^ byte) * HASH_FACTOR & (2**64 - 1)
        mixed ^= mixed >> HASH_SHIFT
    return mixed


def rows_in_run(archive: Archive, run: IdRun, id_hash: int) -> list[int]:
    """The games whose ids have this hash."""

    def words(first: int, count: int) -> np.ndarray:
        data = archive.storage.read(run.file.name, 4 * first, 4 * (first + count))
        if len(data) < 4 * count:
            raise archive.damaged(run.file.name)
        return np.frombuffer(data, "<u4")

    bits, entries_at = Layout.of(run.last - run.first)
    start, stop = words(1 + (id_hash >> 64 - bits), 2).tolist()
    if not 0 <= stop - start <= _MOST_BUCKET_GAMES:
        raise archive.damaged(run.file.name)
    if start == stop:
        return []
    entries = words(entries_at + ENTRY_WORDS * start, ENTRY_WORDS * (stop - start)).reshape(-1, ENTRY_WORDS)
    found = entries[(entries[:, 0] == id_hash >> 32) & (entries[:, 1] == id_hash & 0xFFFFFFFF), 2].tolist()
    return [run.first + each for each in found if run.first + each < run.last]
