"""What to tell a user whose file has no layout that can be inferred: options that were tried on its first rows."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from shlex import quote

from ladderline.errors import EventError
from ladderline.files.cells import CellReader
from ladderline.files.inference.sample import Column, Sample
from ladderline.files.inference.sides import find_sides
from ladderline.files.layout import Layout, LayoutError, RowPer
from ladderline.files.options import ReadOptions
from ladderline.files.rows import row_fields
from ladderline.files.statuses import NoGame
from ladderline.games.events import parse_event
from ladderline.times import now_ms

_ROWS_TRIED = 100
_MEANINGS = {
    "result": "if {a} and {b} are the sides and {result} says how the first did",
    "score_a": "if {a} and {b} are the sides, with the scores {score_a} and {score_b}",
    "winner": "if {winner} names the winner and {loser} the loser",
    "rank": "if the whole file is one game, in which {player} finished at {rank}",
}


def advised(
    error: LayoutError,
    sample: Sample,
    options: ReadOptions,
    columns: list[Column],
    infer: Callable[[ReadOptions], Layout],
) -> LayoutError:
    """`error` with the first guess that reads in place of its general advice."""
    for guess in _guesses(columns, error.has_sides):
        names = {field: _name(sample, column) if column else "" for field, column in guess.items()}
        tried = replace(options, columns={**options.columns, **names})
        try:
            if not _reads(sample, tried, infer(tried)):
                continue
        except LayoutError:
            continue
        meaning = next(text for field, text in _MEANINGS.items() if field in names)
        flags = " ".join(f"--column {quote(f'{field}={name}')}" for field, name in names.items())
        shown = {field: repr(name) for field, name in names.items()}
        return LayoutError(error.cause, f"{meaning.format_map(shown)}, give {flags}")
    return error


def _guesses(columns: list[Column], has_sides: bool) -> Iterator[Mapping[str, Column | None]]:
    sides = find_sides(columns)
    plain = [column for column in columns if not column.is_date]
    if sides is not None and sides.a is not None:
        a, b = sides.a, sides.b
    elif len(names := [column for column in plain if column.is_name]) == 1:
        places = (column for column in plain if column.is_number and "1" in column.counts)
        for column in places:
            yield {"game": None, "player": names[0], "rank": column}
        return
    elif len(plain) >= 2:
        a, b = plain[:2]
    else:
        return
    others = [column for column in plain if column not in (a, b)][:12]
    numbers = [column for column in others if column.is_number]
    yield from ({"a": a, "b": b, "result": column} for column in others if column not in numbers or len(numbers) == 1)
    if len(numbers) >= 2:
        after = [column for column in numbers if column.at > min(a.at, b.at)]
        first, second = (after if len(after) >= 2 else numbers)[:2]
        yield {"a": a, "b": b} | (
            {"score_a": first, "score_b": second} if a.at < b.at else {"score_a": second, "score_b": first}
        )
    if not has_sides or sides is None or sides.markers.kind not in ("home", "white"):
        yield {"winner": a, "loser": b}


def _name(sample: Sample, column: Column) -> str:
    return column.name if column.name and sample.header.count(column.name) == 1 else f"#{column.at + 1}"


def _reads(sample: Sample, options: ReadOptions, layout: Layout) -> bool:
    if layout.row_per == RowPer.PLAYER:
        return len(sample[layout.at["player"]].counts) == len(sample)
    reader, read, failed = CellReader(sample.table, options, sample.header, layout), 0, 0
    for cells in sample.cells[:_ROWS_TRIED]:
        try:
            if not isinstance(fields := row_fields(reader, sample.header, layout, cells), NoGame):
                parse_event(fields, now_ms())
                read += 1
        except EventError as error:
            # A date that needs --date-order gets its own advice.
            read, failed = read + (error.field == "time"), failed + (error.field != "time")
    return read > 4 * failed
