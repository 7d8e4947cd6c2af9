"""Which row of a sheet or a CSV file is its header, and how its lines are split."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

from ladderline import limits
from ladderline.errors import InputError
from ladderline.files.inference.sample import Column, is_date
from ladderline.files.layout import Layout, LayoutError, quoted
from ladderline.files.options import ReadOptions
from ladderline.files.spellings import is_result_word, is_scoreline
from ladderline.files.table import Header
from ladderline.files.usual_names import chosen_positions, usual_layout

logger = logging.getLogger(__name__)


class Heading(NamedTuple):
    number: int
    """0 for a header that the user gave."""
    header: Header
    split: int
    """Which of the ways to split a row gave it."""
    is_usual: bool = False


Candidates = Iterator[tuple[int, list[Sequence[Any]]]]
"""Each row's number, and the ways in which it might be split."""


def find_header(name: str, unit: str, candidates: Candidates, options: ReadOptions) -> Heading:
    """The first row with the usual names, below any title. Failing that, the first that is as wide as the table."""
    rows: list[Heading] = []
    for number, splits in islice(candidates, limits.TITLE_ROWS + 1):
        for split, cells in enumerate(splits):
            row = Heading(number, tuple("" if cell is None else str(cell).strip() for cell in cells), split)
            if options.header is None and _is_usual(row, rows, options):
                _warn_of_rows_above(name, unit, row, rows)
                return row._replace(is_usual=True)
            rows.append(row)
    if not rows:
        raise InputError(f"{name} is empty")
    split, width = _shape(rows)
    if options.header is not None:
        return Heading(0, tuple(name.strip() for name in options.header.split(",")), split)
    rows = [row for row in rows if row.split == split]
    wide = [row for row in rows if _filled(row) > width / 2 and _filled(row) > 1] or rows
    # A line above the header may name groups of columns, or be a title with a comma in it.
    named = [row for row in wide[:3] if _is_names(row)]
    chosen = [row for row in named if options.columns and _has_chosen(row, options)]
    if not named:
        cause = f"{name}, {unit} {wide[0].number}: {quoted(wide[0].header)} looks like a game, not a header"
        raise LayoutError(cause, "name the columns with --header NAME,NAME,NAME", [{"--header": _guessed_header(wide)}])
    first = (chosen or named)[0]
    if not chosen and len(named) > 1 and len(first.header) < len(named[1].header) == width:
        first = named[1]
    _warn_of_rows_above(name, unit, first, rows)
    return first


def _is_usual(row: Heading, above: list[Heading], options: ReadOptions) -> bool:
    """Below a header of other names, a game such as `x,y,1,2,FT` may happen to have the usual ones."""
    if not isinstance(layout := usual_layout(row.header, options), Layout):
        return False
    has_words = all(not row.header[at].isdigit() for at in layout.side_columns("a"))
    alike = (other for other in above if (other.split, len(other.header)) == (row.split, len(row.header)))
    return (has_words and _is_names(row)) or not any(
        _filled(other) > _filled(row) / 2 and _is_names(other) for other in alike
    )


def _filled(row: Heading) -> int:
    return sum(map(bool, row.header))


def _shape(rows: list[Heading]) -> tuple[int, int]:
    """The way of splitting that gives most rows one width, and how many cells the fullest of them has."""
    shapes = Counter((row.split, len(row.header)) for row in rows if len(row.header) > 1)
    if not shapes:
        return 0, 1
    split, width = max(shapes, key=lambda shape: (shapes[shape], shape[1]))
    return split, max(_filled(row) for row in rows if (row.split, len(row.header)) == (split, width))


def _is_names(row: Heading) -> bool:
    cells = [cell[:80] for cell in row.header[:200] if cell]
    unnamed = [cell for cell in cells if not any(map(str.isalpha, cell))]
    is_game = any(is_scoreline(cell) or (len(cell) > 5 and not cell.isalpha() and is_date(cell)) for cell in cells)
    return not is_game and 3 * len(unnamed) <= len(cells)


def _has_chosen(row: Heading, options: ReadOptions) -> bool:
    try:
        chosen_positions(row.header, options)
    except LayoutError:
        return False
    return True


def _warn_of_rows_above(name: str, unit: str, heading: Heading, rows: list[Heading]) -> None:
    above = [row for row in rows if row.number < heading.number and row.split == heading.split]
    if full := sum(_filled(row) == _filled(heading) for row in above):
        logger.warning("%s: the header is %s %d; full rows skipped above it: %d", name, unit, heading.number, full)


def _guessed_header(rows: list[Heading]) -> str:
    """Names for the columns by what they hold. Those that may be anything are called c and their number."""
    width = len(rows[0].header)
    columns = [Column(at, "", ((*row.header, *[""] * width)[at] for row in rows)) for at in range(min(width, 200))]
    names = [f"c{column.at + 1}" for column in columns]
    dates = [each for each in columns if each.is_date or each.share(lambda text: len(text) >= 8 and is_date(text)) == 1]
    players = [each for each in columns if each.is_name]
    pairs = [(a, b) for a in players for b in players if a.at < b.at and not a.equal_rows(b)]
    sides = max(pairs, key=lambda pair: pair[0].shares_names(pair[1]), default=columns[:2])
    others = [each for each in columns if each not in (*dates, *sides) and each.at > sides[0].at]
    scores = [each for each in others if each.is_number]
    results = [each for each in others if each.share(lambda text: is_result_word(text) or is_scoreline(text)) == 1]
    roles = {scores[0]: "score_a", scores[1]: "score_b"} if len(scores) == 2 else dict.fromkeys(results[:1], "result")
    roles |= zip(sides, ("a", "b") if roles or others else ("winner", "loser"), strict=False)
    roles |= zip(dates, ["date"], strict=False)
    for column, role in roles.items():
        names[column.at] = role
    return ",".join(names)
