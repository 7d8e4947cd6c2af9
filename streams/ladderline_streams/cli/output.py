"""Results on stdout or in a file, as a table, JSON or CSV."""

import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, TextIO

import orjson

from ladderline.errors import InputError
from ladderline.times import format_time, parse_time
from ladderline_streams.cli.messages import inert
from ladderline_streams.cli.options import OutputFormat

# JSON escapes the other control characters itself.
_ACTIVE_IN_JSON = re.compile("[\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def print_rows(format: OutputFormat, header: Sequence[str], rows: Iterable[Sequence[Any]], decimals: int = 1) -> None:
    """As JSON, the rows are a list of objects. `decimals` is for the table alone."""
    if format == OutputFormat.json:
        print_json([dict(zip(header, row, strict=True)) for row in rows])
    elif format == OutputFormat.csv:
        from ladderline.files.writing import write_table

        write_table(sys.stdout, header, rows)
    else:
        print_table(header, rows, decimals)


def print_json(value: Any) -> None:
    print(json_text(value))


def json_text(value: Any) -> str:
    text = orjson.dumps(value, _time_text, orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_PASSTHROUGH_DATETIME).decode()
    return _ACTIVE_IN_JSON.sub(lambda match: f"\\u{ord(match[0]):04x}", text)


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]], decimals: int = 1) -> None:
    """Plain aligned text, numbers to the right. Nothing is cut off or read as markup, and a million rows are quick."""
    from rich.cells import cell_len

    lines, numeric = [list(map(inert, header))], [False] * len(header)
    for row in rows:
        lines.append([_cell(value, decimals) for value in row])
        numeric = [was or isinstance(value, int | float) for was, value in zip(numeric, row, strict=True)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        gaps = [" " * (width - cell_len(cell)) for width, cell in zip(widths, line, strict=True)]
        cells = (gap + cell if right else cell + gap for gap, cell, right in zip(gaps, line, numeric, strict=True))
        print("  ".join(cells).rstrip())


@contextmanager
def open_output(path: Path | None) -> Iterator[TextIO]:
    """A file to write, gzipped if its name ends in .gz. None or `-` is stdout."""
    if path is None or str(path) == "-":
        yield sys.stdout
        return
    import gzip

    opener: Any = gzip.open if path.suffix == ".gz" else open
    try:
        file = opener(path, "wt", encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    with file:
        yield file


def _cell(value: Any, decimals: int) -> str:
    if isinstance(value, float):
        return f"{value:.{decimals}f}"
    if isinstance(value, datetime):
        return _time_text(value).removesuffix("T00:00:00Z")
    return "" if value is None else inert(str(value))


def _time_text(value: Any) -> str:
    if not isinstance(value, datetime):
        raise TypeError(f"{type(value).__name__} has no JSON form")
    return format_time(parse_time(value))
