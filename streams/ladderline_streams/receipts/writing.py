"""The kernel that appends receipts to the log, and moves the ladder by them."""

from typing import NamedTuple

import numpy as np

from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline.prefetch import prefetch_row
from ladderline_streams.receipts import layout
from ladderline_streams.receipts.layout import ENTRY_BYTES, HEADER_BYTES

STANDING = np.dtype([("rating", "i4"), ("peak", "i4"), ("games", "i4"), ("newest", "i8")])
"""A player on the ladder. `games` counts game receipts, and `newest` points to the last entry, or is 0."""


class Drafts(NamedTuple):
    """Receipts to be written. Receipt k has the entries bounds[k]:bounds[k + 1]."""

    time: np.ndarray
    id_text: np.ndarray
    id_starts: np.ndarray
    id_lengths: np.ndarray
    bounds: np.ndarray
    entries: np.ndarray
    """Five rows: player, change, side, rank and expected thousandths."""


def write_receipts(
    drafts: Drafts, version: int, kind: int, standings: np.ndarray, start: int
) -> tuple[bytes, np.ndarray]:
    """The bytes that follow position `start` of the log, and each receipt's position."""
    size = len(drafts.time) * HEADER_BYTES + int(drafts.id_lengths.sum()) + drafts.entries.shape[1] * ENTRY_BYTES
    out, positions = np.empty(size, np.uint8), np.empty(len(drafts.time), np.int64)
    typed = Drafts(*(np.array(each, np.int64, order="C") if at != 1 else each for at, each in enumerate(drafts)))
    _write(typed, version, kind, standings, start, out, positions)
    return out.tobytes(), positions


@kernel_inline
def _put(out: np.ndarray, at: int, where: tuple[int, int], value: int) -> None:
    for byte in range(where[1] - where[0]):
        out[np.uint64(at + where[0] + byte)] = (np.int64(value) >> (8 * byte)) & 0xFF


@kernel_no_alloc
def _write(
    drafts: Drafts, version: int, kind: int, standings: np.ndarray, start: int, out: np.ndarray, positions: np.ndarray
) -> None:
    at, entries = 0, drafts.entries
    for receipt in range(len(drafts.time)):
        header, positions[receipt] = at, start + at
        _put(out, at, layout.TIME, drafts.time[receipt])
        _put(out, at, layout.VERSION, version)
        _put(out, at, layout.COUNT, drafts.bounds[receipt + 1] - drafts.bounds[receipt])
        _put(out, at, layout.ID_BYTES, drafts.id_lengths[receipt])
        _put(out, at, layout.KIND, kind)
        at += HEADER_BYTES
        for byte in range(drafts.id_lengths[receipt]):
            out[at + byte] = drafts.id_text[drafts.id_starts[receipt] + byte]
        at += drafts.id_lengths[receipt]
        for entry in range(drafts.bounds[receipt], drafts.bounds[receipt + 1]):
            prefetch_row(standings, entries[0], entry, 1)
            standing = standings[entries[0, entry]]
            _put(out, at, layout.PLAYER, entries[0, entry])
            _put(out, at, layout.PREVIOUS, standing["newest"])
            _put(out, at, layout.FROM_HEADER, at - header)
            _put(out, at, layout.BEFORE, standing["rating"])
            _put(out, at, layout.CHANGE, entries[1, entry])
            _put(out, at, layout.SIDE, entries[2, entry])
            _put(out, at, layout.RANK, entries[3, entry])
            _put(out, at, layout.EXPECTED, entries[4, entry])
            standing["rating"] += entries[1, entry]
            standing["peak"] = max(standing["peak"], standing["rating"]) if standing["newest"] else standing["rating"]
            standing["games"] += kind == 0
            standing["newest"] = start + at
            at += ENTRY_BYTES
