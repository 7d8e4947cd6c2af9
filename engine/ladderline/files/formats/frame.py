"""Pandas data frames."""

from collections.abc import Iterator
from typing import Any

from ladderline.errors import InputError
from ladderline.files.table import Row, Table, plain_cell

_BATCH_ROWS = 8192


def frame_table(frame: Any) -> Table:
    if not hasattr(frame, "iloc") or not hasattr(frame, "columns"):
        raise InputError(f"expected a pandas data frame, not {type(frame).__name__}")
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    header = tuple(map(str, frame.columns))

    def rows() -> Iterator[Row]:
        for first in range(0, len(frame), _BATCH_ROWS):
            part = frame.iloc[first : first + _BATCH_ROWS].astype(object)
            for number, cells in enumerate(part.where(part.notna(), None).to_numpy().tolist(), first):
                yield number, header, [cell.tolist() if hasattr(cell, "ndim") else plain_cell(cell) for cell in cells]

    return Table("the data frame", rows, "data frame", header, unit="row")
