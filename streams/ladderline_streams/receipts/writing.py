"""The kernel that appends receipts to the log, and moves the ladder by them."""

from typing import NamedTuple

import numpy as np

from ladderline.arrays import for_kernel
from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline.models.ladder.rules import POSITION
from ladderline.models.ladder.step import narrow_marks
from ladderline.prefetch import prefetch_row
from ladderline_streams.receipts import layout
from ladderline_streams.receipts.layout import ENTRY_BYTES, EXPLAINED, HEADER_BYTES, PART_BITS, PART_ZERO

SEASON_RECORD = ("season_losses", "season_draws", "season_wins")
STANDING = np.dtype(
    [*POSITION.descr, *((name, "i4") for name in ("peak", "games", "season_peak", *SEASON_RECORD)), ("newest", "i8")]
)
"""A player on the ladder. `games` counts game receipts, and `newest` points to the last entry, or is 0."""
DRAFT_ROWS = 11
PLAYER, CHANGE, SIDE, RANK, EXPECTED, OUTCOME, CATCH_UP, PENALTY, ESTIMATE, BEFORE, ORDINAL = range(DRAFT_ROWS)
"""The rows of `Drafts.entries`. An adjustment needs the first two. Writing fills in the last two."""


class Drafts(NamedTuple):
    """Receipts to be written. Receipt k has the entries bounds[k]:bounds[k + 1]."""

    time: np.ndarray
    id_text: np.ndarray
    id_starts: np.ndarray
    id_lengths: np.ndarray
    bounds: np.ndarray
    entries: np.ndarray
    """int64, with DRAFT_ROWS rows."""


def write_receipts(
    drafts: Drafts, version: int, kind: int, standings: np.ndarray, start: int
) -> tuple[bytes, np.ndarray]:
    """The bytes that follow position `start` of the log, and each receipt's position."""
    size = len(drafts.time) * HEADER_BYTES + int(drafts.id_lengths.sum()) + drafts.entries.shape[1] * ENTRY_BYTES
    out, positions = np.empty(size, np.uint8), np.empty(len(drafts.time), np.int64)
    typed = Drafts(*(each if each is drafts.id_text else for_kernel(each, np.int64) for each in drafts))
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
            prefetch_row(standings, entries[PLAYER], entry, 1)
            standing, change = standings[entries[PLAYER, entry]], entries[CHANGE, entry]
            stored = change
            if kind == EXPLAINED:
                narrow_marks(standing, entries[ESTIMATE, entry])
                catch_up, penalty = entries[CATCH_UP, entry], entries[PENALTY, entry]
                stored = change - catch_up - penalty + PART_ZERO
                stored |= (catch_up + PART_ZERO) << PART_BITS | -penalty << 2 * PART_BITS
            _put(out, at, layout.PLAYER, entries[PLAYER, entry])
            _put(out, at, layout.PREVIOUS, standing["newest"])
            _put(out, at, layout.FROM_HEADER, at - header)
            _put(out, at, layout.BEFORE, standing["rating"])
            _put(out, at, layout.CHANGE, stored)
            _put(out, at, layout.SIDE, entries[SIDE, entry])
            _put(out, at, layout.RANK, entries[RANK, entry])
            _put(out, at, layout.EXPECTED, entries[EXPECTED, entry])
            if kind % EXPLAINED == 0:
                standing["games"] += 1
                standing["season_losses"] += entries[OUTCOME, entry] < 0
                standing["season_draws"] += entries[OUTCOME, entry] == 0
                standing["season_wins"] += entries[OUTCOME, entry] > 0
            entries[BEFORE, entry], entries[ORDINAL, entry] = standing["rating"], standing["games"]
            standing["rating"] = rating = standing["rating"] + change
            standing["peak"] = max(standing["peak"], rating) if standing["newest"] else rating
            standing["season_peak"] = max(standing["season_peak"], rating) if standing["newest"] else rating
            standing["newest"] = start + at
            at += ENTRY_BYTES
