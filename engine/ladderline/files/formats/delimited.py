"""CSV, TSV and their kin."""

import csv
from collections import deque
from collections.abc import Iterator, Sequence

from ladderline import limits
from ladderline.errors import EventError
from ladderline.files.options import ReadOptions
from ladderline.files.source import Source
from ladderline.files.table import Row, Table, find_header
from ladderline.files.text import numbered_lines

_DELIMITERS = ",;\t|"
Lines = Iterator[tuple[int, str]]


def delimited_table(source: Source, encoding: str, options: ReadOptions) -> Table:
    delimiters = options.delimiter or _DELIMITERS
    candidates = (
        (number, [_split_leniently(line, delimiter) for delimiter in delimiters])
        for number, line in numbered_lines(source, encoding)
        if line.strip(_DELIMITERS + " \n")
    )
    heading = find_header(source.name, "line", candidates, options)
    candidates.close()
    header, delimiter = heading.header, delimiters[heading.position]

    def rows() -> Iterator[Row]:
        lines = numbered_lines(source, encoding)
        for _ in range(heading.number):
            next(lines)
        for number, cells in _split_rows(lines, delimiter):
            yield number, header, cells

    return Table(source.name, rows, delimiter=delimiter)


def _split_rows(lines: Lines, delimiter: str) -> Iterator[tuple[int, Sequence[str] | EventError]]:
    """A quoted cell may span lines. One that never closes spoils its own line, and does not swallow the next."""
    again: deque[tuple[int, str]] = deque()
    while entry := (again.popleft() if again else next(lines, None)):
        number, line = entry
        if line.startswith("#") and delimiter not in line:
            continue
        if '"' not in line:
            if line != "\n":
                yield number, line.rstrip("\n\x1a").split(delimiter)
            continue
        borrowed: list[tuple[int, str]] = []
        try:
            yield number, next(_reader(_continued(line, again, lines, borrowed), delimiter, strict=True))
        except csv.Error:
            again.extendleft(reversed(borrowed))
            if line.count('"') % 2 or borrowed:
                yield number, EventError("", "a quotation mark is never closed")
            else:
                yield number, _split_leniently(line, delimiter)


def _continued(line: str, again: deque, lines: Lines, borrowed: list[tuple[int, str]]) -> Iterator[str]:
    yield line
    size = len(line)
    while size <= limits.LINE_CHARACTERS and len(borrowed) < limits.CELL_LINES:
        if not (entry := again.popleft() if again else next(lines, None)):
            return
        borrowed.append(entry)
        size += len(entry[1])
        yield entry[1]


def _split_leniently(line: str, delimiter: str) -> Sequence[str]:
    try:
        return next(_reader(iter([line.rstrip("\n")]), delimiter, strict=False))
    except csv.Error:
        return line.rstrip("\n").split(delimiter)


def _reader(lines: Iterator[str], delimiter: str, strict: bool) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
