"""What every format is turned into: numbered rows of cells under column names."""

import logging
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

from ladderline import limits
from ladderline.errors import EventError, InputError
from ladderline.files.layout import LayoutError, recognise
from ladderline.files.options import ReadOptions

logger = logging.getLogger(__name__)

Header = tuple[str, ...]
Row = tuple[int, Header, Sequence[Any] | EventError]
"""Its number, its columns' names, and its cells or the reason why it has none. An empty cell is "" or None."""


class Table(NamedTuple):
    name: str
    rows: Callable[[], Iterator[Row]]
    """Each call starts again from the top, so that a doubtful cell can be settled by later ones."""
    unit: str = "line"
    is_json: bool = False
    """JSON has one way to write a name, so its strings are taken exactly."""
    delimiter: str = ""


class Heading(NamedTuple):
    number: int
    header: Header
    position: int


def find_header(
    name: str, unit: str, candidates: Iterator[tuple[int, list[Sequence[Any]]]], options: ReadOptions
) -> Heading:
    """The first row whose names describe games, below any title. Each row comes as the ways it might be split."""
    nearest: tuple[tuple[bool, int], int, LayoutError] | None = None
    widths: list[tuple[int, int]] = []
    for number, splits in islice(candidates, limits.TITLE_ROWS + 1):
        for position, cells in enumerate(splits):
            header = tuple("" if cell is None else str(cell).strip() for cell in cells)
            try:
                recognise(header, options.columns)
            except LayoutError as error:
                promise = (error.has_sides, sum(map(bool, header)))
                widths.append((position, promise[1]))
                if nearest is None or promise > nearest[0]:
                    nearest = promise, number, error
            else:
                if full := widths.count((position, sum(map(bool, header)))):
                    logger.warning("%s: the header is %s %d; full rows skipped above it: %d", name, unit, number, full)
                return Heading(number, header, position)
    if nearest is None:
        raise InputError(f"{name} is empty")
    raise InputError(f"{name}, {unit} {nearest[1]}: {nearest[2]}")


def plain_cell(value: Any) -> Any:
    """A cell of a spreadsheet or a data frame, where gaps may be NaN and whole numbers may be floats."""
    if isinstance(value, float):
        return None if value != value else int(value) if value.is_integer() else value
    return value
