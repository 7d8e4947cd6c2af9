"""Where to cut a pool that holds more games than it should."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ladderline.times import DAY_MS
from ladderline_streams import limits
from ladderline_streams.pool.history import History

_USUALLY_KEPT, _LEAST_KEPT = 0.75, 0.5
"""Shares of `history.hot_games`. A seal leaves the first, or as little as the second to reach the end of a day."""
_LEAST_SEALED = 0.125


class Cut(NamedTuple):
    rows: int
    """The games numbered below this are sealed."""
    time_ms: int
    """They are all older than this."""


def needs_sealing(history: History) -> bool:
    if len(history.ledger.table) <= (limit := history.settings.hot_games):
        return False
    least = max(int(_LEAST_SEALED * limit), 1)
    return _sealable(history, least) == least


def choose_cut(history: History) -> Cut:
    ledger, limit = history.ledger, history.settings.hot_games
    settled = _sealable(history, held := len(ledger.table))
    count, most = (min(held - max(int(share * limit), 1), settled) for share in (_USUALLY_KEPT, _LEAST_KEPT))
    clock = np.maximum.accumulate(history.times_for_sealing(min(most + 1, settled)))
    midnight_ms = (int(clock[count - 1]) // DAY_MS + 1) * DAY_MS
    if (next_day := int(np.searchsorted(clock, midnight_ms))) < len(clock):
        return Cut(ledger.first_row + next_day, max(midnight_ms, history.sealed.cut_ms))
    return Cut(ledger.first_row + count, max(int(clock[count - 1]) + 1, history.sealed.cut_ms))


def _sealable(history: History, most: int) -> int:
    """Games are sealed in order of arrival, once they have their receipts.

    One that is dated ahead waits for its time. Were the cut to lie in the future, every new game would be late.
    """
    settled = min(history.ladder.sealable_rows - history.ledger.first_row, most)
    ahead = history.times_for_sealing(settled) > history.present_ms
    return int(ahead.argmax()) if ahead.any() else settled


def segments_of(history: History, cut: Cut) -> Iterator[tuple[range, int, int]]:
    """Each new segment's games, and where its part of the receipt log starts and stops."""
    ledger, ladder = history.ledger, history.ladder
    bounds = ledger.view(ledger.first_row, cut.rows).entry_bounds()
    pieces = -(-int(bounds[-1]) // limits.SEGMENT_PLACES)
    ends = np.unique(np.searchsorted(bounds, int(bounds[-1]) * np.arange(1, pieces + 1) // pieces))
    counted = np.flatnonzero(ladder.pointers > 0)
    first, start = 0, history.sealed.log_bytes
    for end in ends.tolist():
        following = int(np.searchsorted(counted, end))
        stop = int(ladder.pointers[counted[following]]) if following < len(counted) else ladder.log_bytes
        yield range(ledger.first_row + first, ledger.first_row + end), start, stop
        first, start = end, stop
