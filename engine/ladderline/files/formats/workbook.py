"""Excel workbooks."""

import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ladderline import limits
from ladderline.errors import InputError, LadderlineError
from ladderline.files.heading import Heading, find_header
from ladderline.files.layout import quoted
from ladderline.files.options import ReadOptions
from ladderline.files.source import Source, import_extra
from ladderline.files.table import Row, Table, plain_cell
from ladderline.parameters import unknown

_MOST_ROWS = 1 << 20


def workbook_table(source: Source, options: ReadOptions) -> Table:
    with _open_workbook(source) as book:
        title, heading = _choose_sheet(source.name, book, options)

    def rows() -> Iterator[Row]:
        with _open_workbook(source) as book:
            for number, cells in _filled_rows(book[title]):
                if number > heading.number:
                    yield number, heading.header, [*cells, *[None] * (len(heading.header) - len(cells))]

    return Table(source.name, rows, "xlsx", heading.header, f", sheet {title!r}, row {heading.number}", "row")


def _choose_sheet(name: str, book: Any, options: ReadOptions) -> tuple[str, Heading]:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if options.sheet is not None and options.sheet not in sheets:
        raise unknown(f"sheet in {name} named", options.sheet, sheets)
    found, failures = {}, []
    for title in sheets if options.sheet is None else [options.sheet]:
        candidates = ((number, [cells]) for number, cells in _filled_rows(sheets[title]))
        try:
            found[title] = find_header(f"{name}, sheet {title!r}", "row", candidates, options)
        except InputError as error:
            failures.append(error)
    if not found:
        raise failures[0] if failures else InputError(f"{name} is empty")
    found = {title: heading for title, heading in found.items() if heading.is_usual} or found
    found = {title: heading for title, heading in found.items() if len(heading.header) > 1} or found
    if len(found) > 1:
        raise InputError(f"{name} may have games on the sheets {quoted(found)}: choose one with --sheet")
    return found.popitem()


def _filled_rows(sheet: Any) -> Iterator[tuple[int, Sequence[Any]]]:
    # Some programs state a sheet's size wrongly, which would cut rows off.
    sheet.reset_dimensions()
    for number, cells in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > _MOST_ROWS:
            raise ValueError(f"it has more than {_MOST_ROWS} rows")
        if cells.count(None) < len(cells):
            yield number, [plain_cell(cell) for cell in cells]


@contextmanager
def _open_workbook(source: Source) -> Iterator[Any]:
    openpyxl = import_extra("openpyxl", "xlsx")
    try:
        with source.open() as file:
            parts = zipfile.ZipFile(file).infolist()
            if not any(part.filename.startswith("xl/") for part in parts):
                raise InputError(f"{source.name} is a zip file but no xlsx workbook: unpack it, or save it as xlsx")
            # The zip module never unpacks more than a part declares.
            source.check_expansion(sum(part.file_size for part in parts), limits.XLSX_BYTES)
            with warnings.catch_warnings(action="ignore"):
                book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            yield book
    except LadderlineError:
        raise
    except Exception as error:
        # openpyxl passes on whatever the zip module, the XML parser or its own checks raise.
        raise InputError(f"{source.name} is a damaged xlsx file: {str(error)[:200]}") from None
