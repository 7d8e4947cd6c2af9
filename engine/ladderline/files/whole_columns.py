"""A few columns from top to bottom, for what no stretch of a file can tell by itself."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ladderline.errors import EventError
from ladderline.files.table import Block, Header, Row, Table, distinct_cells, is_blank

_ROWS_AT_ONCE = 4096


class WholeColumn(NamedTuple):
    codes: np.ndarray
    """For each row, the number of its cell among `cells`."""
    cells: list[Any]


class WholeColumns(NamedTuple):
    numbers: np.ndarray
    columns: dict[int, WholeColumn]
    """By position in the header."""


def whole_columns(table: Table, header: Header, positions: Sequence[int]) -> WholeColumns:
    """Damaged and empty rows and repeats of the header are left out. A cell takes four bytes, and its text once."""
    known: dict[int, _Numbering] = {position: _Numbering() for position in positions}
    numbers: list[np.ndarray] = [np.zeros(0, np.int64)]
    codes: dict[int, list[np.ndarray]] = {position: [np.zeros(0, np.int32)] for position in known}
    for part in _in_stretches(table, header):
        numbers.append(part.numbers if isinstance(part, Block) else np.array([number for number, _ in part]))
        places = places_in(part.header, header) if isinstance(part, Block) else []
        for position, numbering in known.items():
            if not isinstance(part, Block):
                own = numbering.of([cells[position] for _, cells in part])
            elif (place := places[position]) is None:
                own = numbering.of([None]).repeat(len(part.numbers))
            else:
                rows, cells = distinct_cells(part.columns[place])
                own = numbering.of(cells)[rows]
            codes[position].append(own)
    columns = {at: WholeColumn(np.concatenate(codes[at]), numbering.cells()) for at, numbering in known.items()}
    fillers = _filler_rows(header, columns, np.arange(sum(map(len, numbers))))
    columns = {at: column._replace(codes=np.delete(column.codes, fillers)) for at, column in columns.items()}
    return WholeColumns(np.delete(np.concatenate(numbers), fillers), columns)


def combined(codes: Sequence[np.ndarray]) -> np.ndarray:
    """A number for each row, which two rows share when they share all these codes. None is negative."""
    key, size = np.zeros(len(codes[0]), np.int64), 1
    for more in codes:
        if (width := int(more.max(initial=0)) + 1) > 1:
            if size * width >= 1 << 62:
                key, size = np.unique(key, return_inverse=True)[1], len(key)
            key, size = key * width + more, size * width
    return key


def count_distinct(codes: Sequence[np.ndarray]) -> int:
    return len(np.unique(combined(codes)))


def numbered(column: WholeColumn, numbers: dict[str, int]) -> np.ndarray:
    """Codes that several columns can share, and in which outer spaces make no difference."""
    known = [numbers.setdefault(str(cell).strip(), len(numbers)) for cell in column.cells]
    return np.array(known, np.int32)[column.codes]


def first_rows(codes: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The first row with each combination of codes, in order, and each row's number among them."""
    kinds = pa.array(combined(codes)).dictionary_encode().indices.to_numpy()
    return np.flatnonzero(np.diff(np.maximum.accumulate(kinds), prepend=-1)), kinds


def places_in(own: Header, header: Header) -> Sequence[int | None]:
    """Where each column of `header` is among a row's `own` columns."""
    if own == header:
        return range(len(header))
    places = {name: place for place, name in enumerate(own)}
    return [places.get(name) for name in header]


def under(header: Header, row: Row) -> list[Any] | None:
    """A row's cells as those of `header`. None if it is damaged, or has a cell that the header has no place for."""
    _, own, cells = row
    if isinstance(cells, EventError) or not all(map(is_blank, cells[len(own) :])):
        return None
    if own == header:
        return [*cells[: len(header)], *[""] * (len(header) - len(cells))]
    return list(map(dict(zip(own, cells, strict=False)).get, header))


def _filler_rows(header: Header, columns: dict[int, WholeColumn], rows: np.ndarray) -> np.ndarray:
    # The column with the fewest different cells soon leaves few rows to look at.
    for position, (codes, cells) in sorted(columns.items(), key=lambda item: len(item[1].cells)):
        texts, used = ("", header[position].lower()), np.flatnonzero(np.bincount(codes[rows])).tolist()
        fillers = [code for code in used if cells[code] is None or str(cells[code]).strip().lower() in texts]
        rows = rows[np.isin(codes[rows], fillers)]
    return rows


def _in_stretches(table: Table, header: Header) -> Iterator[Block | list[tuple[int, list[Any]]]]:
    rows: list[tuple[int, list[Any]]] = []
    for part in table.parts():
        if rows and (isinstance(part, Block) or len(rows) == _ROWS_AT_ONCE):
            yield rows
            rows = []
        if isinstance(part, Block):
            yield part
        elif (cells := under(header, part)) is not None:
            rows.append((part[0], cells))
    if rows:
        yield rows


class _Numbering:
    def __init__(self) -> None:
        self._numbers: dict[Any, int] = defaultdict(count().__next__)
        self._others: dict[Any, Any] = {}

    def of(self, cells: list[Any]) -> np.ndarray:
        # By their text, since lists cannot be keys and 1 would equal True.
        keys = [cell if type(cell) is str else (repr(cell),) for cell in cells]
        self._others |= () if keys == cells else zip(keys, cells, strict=True)
        return np.fromiter(map(self._numbers.__getitem__, keys), np.int32, len(keys))

    def cells(self) -> list[Any]:
        return list(map(self._others.get, self._numbers, self._numbers))
