"""CSV, TSV and their kin. Arrow parses each stretch that is regular, and the csv module any that is not."""

import csv
import re
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain, groupby, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ladderline import limits
from ladderline.errors import EventError
from ladderline.files.heading import find_header
from ladderline.files.options import ReadOptions
from ladderline.files.source import Source
from ladderline.files.table import Block, Header, Row, Table
from ladderline.files.text import Lines, numbered_lines, open_text, plain_bytes

_DELIMITERS = ",;\t|"
_LEAST_BLOCK_ROWS, _BLOCK_CELLS = 200, 100_000
# Arrow sets memory aside for each column.
_WIDEST = 500
Line = tuple[int, str]
# The limit is shared by the whole process, so it is never lowered. A large game's statistics exceed the default.
csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_CHARACTERS))


def delimited_table(source: Source, encoding: str, options: ReadOptions) -> Table:
    delimiters = options.delimiter or _DELIMITERS
    candidates = (
        (number, [_split_leniently(line, delimiter) for delimiter in delimiters])
        for number, line in numbered_lines(source, encoding)
        if line.strip(_DELIMITERS + " \n")
    )
    heading = find_header(source.name, "line", candidates, options)
    candidates.close()
    header, delimiter = heading.header, delimiters[heading.split]

    def parts() -> Iterator[Block | Row]:
        with open_text(source, encoding) as text:
            lines = Lines(source.name, text)
            deque(islice(lines, heading.number), 0)
            for first, count, stretch in lines.stretches():
                if (columns := _columns(stretch, count, len(header), delimiter)) is not None:
                    yield Block(np.arange(first, first + count), header, columns)
                else:
                    yield from _in_blocks(_split_rows(lines.of(first, stretch), lines, header, delimiter), header)

    place = f", line {heading.number}" if heading.number else ""
    return Table(source.name, parts, "CSV", header, place, delimiter=delimiter)


def _columns(text: str, count: int, width: int, delimiter: str) -> list[pa.Array] | None:
    """None unless each line is one row of the header's width."""
    if not 1 < width <= _WIDEST or not delimiter.isascii() or delimiter == " " or (raw := plain_bytes(text)) is None:
        return None
    if '"' in text and not _is_quoted_plainly(raw, delimiter):
        return None
    names = list(map(str, range(width)))
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(raw),
            pyarrow.csv.ReadOptions(use_threads=False, block_size=len(raw) + 1, column_names=names),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    return [column.combine_chunks() for column in table.columns] if len(table) == count else None


def _is_quoted_plainly(raw: bytes, delimiter: str) -> bool:
    """Whether quotation marks only enclose whole cells of one line. Parsers differ on all else."""
    mark = re.escape(delimiter)
    cell = rf'(?:"(?:[^"\n]|"")*"|[^"\n{mark}]*)'
    pattern = rf"^(?:{cell}[{mark}\n])*{cell}$"
    return bool(pc.match_substring_regex(pa.array([raw], pa.binary()), pattern)[0].as_py())


def _in_blocks(rows: Iterator[Row], header: Header) -> Iterator[Block | Row]:
    """A few odd lines should not slow down the rest."""
    for is_whole, alike in groupby(rows, lambda row: isinstance(row[2], list) and len(row[2]) == len(header)):
        while some := list(islice(alike, _BLOCK_CELLS // len(header) + 1 if is_whole else 1)):
            if len(some) < _LEAST_BLOCK_ROWS or len(header) > _WIDEST:
                yield from some
                continue
            numbers, _, cells = zip(*some, strict=True)
            try:
                columns = [pa.array(column, pa.string()) for column in zip(*cells, strict=True)]
            except UnicodeEncodeError:
                yield from some
            else:
                yield Block(np.array(numbers), header, columns)


def _split_rows(own: Iterator[Line], later: Iterator[Line], header: Header, delimiter: str) -> Iterator[Row]:
    """A quoted cell may run on into `later` lines. One that never closes spoils its own line, and not the next."""
    again: deque[Line] = deque()
    while entry := (again.popleft() if again else next(own, None)):
        number, line = entry
        if line == "\n" or (line.startswith("#") and delimiter not in line):
            continue
        if '"' not in line:
            yield number, header, line.rstrip("\n\x1a").split(delimiter)
            continue
        borrowed: list[Line] = []
        try:
            yield number, header, next(_reader(_continued(line, again, chain(own, later), borrowed), delimiter, True))
        except csv.Error:
            again.extendleft(reversed(borrowed))
            if line.count('"') % 2 or borrowed:
                yield number, header, EventError("", "a quotation mark is never closed")
            else:
                yield number, header, _split_leniently(line, delimiter)


def _continued(line: str, again: deque[Line], lines: Iterator[Line], borrowed: list[Line]) -> Iterator[str]:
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
