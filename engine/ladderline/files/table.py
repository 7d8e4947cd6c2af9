"""What every format is turned into: numbered rows of cells under column names, singly or in blocks of columns."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ladderline.errors import EventError

Header = tuple[str, ...]
Cells = Sequence[Any]
Row = tuple[int, Header, Cells | EventError]
"""Its number, its columns' names, and its cells or the reason why it has none. An empty cell is "" or None."""
_ROWS_AT_ONCE = 1024
_ROWS_WORTH_A_THREAD = 5000


class Block(NamedTuple):
    """Rows that a library has parsed into columns."""

    numbers: np.ndarray
    header: Header
    columns: list[pa.Array]
    original: Callable[[int], Row] | None = None
    """Gives a row again from its own text, where the columns have lost something of it."""

    def rows(self, positions: np.ndarray | None = None) -> Iterator[Row]:
        positions = np.arange(len(self.numbers)) if positions is None else positions
        if self.original is not None:
            yield from map(self.original, positions.tolist())
            return
        for first in range(0, len(positions), _ROWS_AT_ONCE):
            some = positions[first : first + _ROWS_AT_ONCE]
            cells = zip(*(cells_of(column.take(some)) for column in self.columns), strict=True)
            yield from zip(self.numbers[some].tolist(), repeat(self.header), cells)


class Table(NamedTuple):
    name: str
    parts: Callable[[], Iterator[Block | Row]]
    """Each call starts again from the top, so that a doubtful cell can be settled by later ones."""
    format: str
    header: Header | None = None
    """None where each row brings its own."""
    header_place: str = ""
    """As it follows the name in a message, such as ", line 2"."""
    unit: str = "line"
    is_json: bool = False
    """JSON has one way to write a name, so its strings are taken exactly."""
    delimiter: str = ""
    is_standard: bool = False
    """Whether the format itself says what each column holds, so that nothing is inferred."""

    def rows(self) -> Iterator[Row]:
        for part in self.parts():
            if isinstance(part, Block):
                yield from part.rows()
            else:
                yield part


def read_ahead(parts: Iterator[Block | Row]) -> Iterator[Block | Row]:
    """Parses the next part on another core while a large block is in use."""
    with ThreadPoolExecutor(1) as thread:
        part = next(parts, None)
        while part is not None:
            is_large = isinstance(part, Block) and len(part.numbers) > _ROWS_WORTH_A_THREAD
            coming = thread.submit(next, parts, None) if is_large else None
            yield part
            part = next(parts, None) if coming is None else coming.result()


def cells_of(column: pa.Array) -> list[Any]:
    if pa.types.is_dictionary(column.type):
        # Rows share one string for each distinct value, however long it is.
        codes, values = distinct_cells(column)
        return list(map(values.__getitem__, codes.tolist()))
    cells = column.to_pylist()
    return list(map(plain_cell, cells)) if pa.types.is_floating(column.type) else cells


def distinct_cells(column: pa.Array) -> tuple[np.ndarray, list[Any]]:
    """The different cells of a column, in the order of their first rows, and each row's number among them."""
    if pa.types.is_nested(column.type) or isinstance(column.type, pa.BaseExtensionType):
        return np.arange(len(column)), cells_of(column)
    if pa.types.is_null(column.type):
        return np.zeros(len(column), np.int32), [None]
    if pa.types.is_dictionary(column.type):
        coded = column.indices.dictionary_encode("encode")
        return coded.indices.to_numpy(), cells_of(column.dictionary.take(coded.dictionary))
    coded = column.dictionary_encode("encode")
    return coded.indices.to_numpy(), cells_of(coded.dictionary)


def plain_cell(value: Any) -> Any:
    """A cell of a spreadsheet or a data frame, where gaps may be NaN and whole numbers may be floats."""
    if isinstance(value, float):
        return None if value != value else int(value) if value.is_integer() else value
    return value


def is_blank(cell: Any) -> bool:
    return cell is None or not str(cell).strip()


def is_filler(header: Header, cells: Cells) -> bool:
    """An empty row, or the header again."""
    for name, cell in zip(header, cells, strict=False):
        if cell is not None and str(cell).strip().lower() not in ("", name.lower()):
            return False
    texts = ["" if cell is None else str(cell).strip().lower() for cell in cells]
    return not any(texts) or texts == [name.lower() for name in header]
