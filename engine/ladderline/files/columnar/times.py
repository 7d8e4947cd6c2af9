"""Columns of dates and times into instants."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ladderline.errors import EventError
from ladderline.files.columnar.names import is_given, is_true
from ladderline.files.dates import read_clock
from ladderline.files.table import distinct_cells
from ladderline.files.whole_columns import first_rows
from ladderline.times import DAY_MS

UNREAD = np.iinfo(np.int64).min
Read = Callable[[dict[str, Any]], int | None]
"""The instant that a row's cells give, by their roles."""

# Between these, a number is epoch seconds or milliseconds whatever its column is called.
_LEAST_EPOCH, _MILLISECONDS_FROM, _MOST_EPOCH = 1e8, 1e11, 1e13
_EPOCH = r"^[0-9]{9,13}(\.[0-9]{1,9})?$"
_DATE_AND_CLOCK = r"^(?P<date>\d{1,4}[./-]\d\d?[./-]\d{1,4}) (?P<time>\d\d?:\d\d(?::\d\d)?(?: ?[AP]M| UTC)?)$"


def read_times(columns: dict[str, pa.Array], read: Read, is_spelt_freely: bool) -> np.ndarray:
    """UNREAD for a row whose time is missing or in doubt."""
    if len(columns) == 1:
        ((role, column),) = columns.items()
        column = column.dictionary_decode() if _is_short_text(column) else column
        if (instants := _by_arrow(column)) is not None:
            return instants
        is_text = is_spelt_freely and pa.types.is_string(column.type)
        if is_text and not (parts := pc.extract_regex(column, _DATE_AND_CLOCK)).null_count:
            return _day_and_clock(parts.field("date"), parts.field("time"), lambda cells: read({role: cells["date"]}))
    elif columns.keys() == {"date", "time"}:
        instants = _day_and_clock(columns["date"], columns["time"], read)
        if len(rest := np.flatnonzero(instants == UNREAD)):
            instants[rest] = _by_cell({role: column.take(rest) for role, column in columns.items()}, read)
        return instants
    return _by_cell(columns, read)


def _is_short_text(column: pa.Array) -> bool:
    if not pa.types.is_dictionary(column.type) or not pa.types.is_string(column.type.value_type):
        return False
    return (pc.max(pc.binary_length(column.dictionary)).as_py() or 0) <= 64


def _by_arrow(column: pa.Array) -> np.ndarray | None:
    kind = column.type
    if pa.types.is_timestamp(kind) or pa.types.is_date32(kind):
        return _instants(column.cast(pa.timestamp("ms"), safe=False))
    if pa.types.is_string(kind):
        for zone in (None, "UTC"):
            try:
                column[:1].cast(pa.timestamp("us", zone))
                micro = _instants(column.cast(pa.timestamp("us", zone)))
            except pa.ArrowInvalid:
                continue
            return np.where(micro == UNREAD, UNREAD, micro // 1000)
        if not is_true(pc.match_substring_regex(column[:1], _EPOCH)).all():
            return None
        column = pc.if_else(pc.match_substring_regex(column, _EPOCH), column, None)
    elif not (pa.types.is_integer(kind) or pa.types.is_float64(kind)):
        return None
    numbers = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    is_epoch = (numbers >= _LEAST_EPOCH) & (numbers < _MOST_EPOCH)
    if 2 * np.count_nonzero(is_epoch) < np.count_nonzero(is_given(column)):
        return None
    numbers = np.where(is_epoch, numbers, 0)
    return np.where(
        is_epoch, np.rint(np.where(numbers < _MILLISECONDS_FROM, numbers * 1000, numbers)).astype(np.int64), UNREAD
    )


def _instants(column: pa.Array) -> np.ndarray:
    return column.cast(pa.int64()).fill_null(UNREAD).to_numpy()


def _day_and_clock(days: pa.Array, clocks: pa.Array, read: Read) -> np.ndarray:
    midnights = _by_cell({"date": days}, read)
    codes, cells = distinct_cells(clocks)
    within = np.array([UNREAD if (clock := read_clock(cell)) is None else clock for cell in cells], np.int64)[codes]
    return np.where((midnights != UNREAD) & (midnights % DAY_MS == 0) & (within != UNREAD), midnights + within, UNREAD)


def _by_cell(columns: dict[str, pa.Array], read: Read) -> np.ndarray:
    coded = {role: distinct_cells(column) for role, column in columns.items()}
    firsts, kinds = first_rows([codes for codes, _ in coded.values()])
    instants = np.full(len(firsts), UNREAD)
    for kind, row in enumerate(firsts.tolist()):
        try:
            if (instant := read({role: cells[codes[row]] for role, (codes, cells) in coded.items()})) is not None:
                instants[kind] = instant
        except EventError:
            continue
    return instants[kinds]
