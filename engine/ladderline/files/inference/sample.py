"""The first rows of a table, as columns whose contents can be asked about."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

from ladderline.errors import EventError
from ladderline.files.dates import read_clock, read_date
from ladderline.files.inference.headers import MEASURES, NOUNS, OPPONENTS, SCORES, Words, words_of
from ladderline.files.layout import Layout, column_name
from ladderline.files.options import ReadOptions, is_detail
from ladderline.files.spellings import is_gap, is_result_word, is_scoreline
from ladderline.files.table import Header, Row, Table, is_filler
from ladderline.files.usual_names import ignored_positions, team_positions
from ladderline.files.whole_columns import under

_ROWS, _CELLS, _CHARACTERS, _COLUMNS = 2000, 100_000, 4 << 20, 500
_VALUES_ASKED = 60
_LONGEST = 300
_NUMBER = re.compile(r"[+-]?([0-9]{1,15}([.,][0-9]*)?|[.,][0-9]+|½)((?<!½)[eE][+-]?[0-9]{1,2})?")
_WHOLE = re.compile(r"[0-9]{1,18}")


class Column:
    def __init__(self, at: int, name: str, cells: Iterable[Any], choice: str = "") -> None:
        """`choice` is its name for `--column`."""
        self.at, self.name, self.words, self.choice = at, name, words_of(name), choice
        self.texts = [None if is_gap(cell) else str(cell).strip()[:_LONGEST].removesuffix(".0") for cell in cells]
        self.counts = Counter(text for text in self.texts if text is not None)
        self.filled = self.counts.total()

    def has(self, words: Iterable[str]) -> bool:
        return any(word in self.words for word in words)

    def first_of(self, words: Words) -> int:
        """The position of the first of these that it has, or else their number."""
        return next((at for at, word in enumerate(words) if word in self.words), len(words))

    def share(self, test: Callable[[str], Any]) -> float:
        """Of the filled cells, judged by the commonest values. 0 if there are none."""
        asked = self.counts.most_common(_VALUES_ASKED)
        return sum(count for text, count in asked if test(text)) / max(sum(count for _, count in asked), 1)

    def equal_rows(self, other: "Column") -> int:
        return sum(text == another for text, another in zip(self.texts, other.texts, strict=True) if text is not None)

    def shares_names(self, other: "Column") -> bool:
        """Among many players few come twice in a sample, but columns of different things have none in common."""
        shared = len(self.counts.keys() & other.counts.keys())
        return shared > 0.3 * min(len(self.counts), len(other.counts)) or (shared >= 8 and not self.is_number)

    @cached_property
    def is_number(self) -> bool:
        return self.share(_NUMBER.fullmatch) >= 0.7

    @cached_property
    def numbers(self) -> list[float | None]:
        texts = (text if text and _NUMBER.fullmatch(text) else None for text in self.texts)
        return [text and float(text.replace(",", ".").replace("½", ".5")) for text in texts]  # type: ignore[misc]

    @cached_property
    def is_date(self) -> bool:
        """Whether it holds dates written out. Numbers are dates only where the header says so."""
        return not self.is_number and self.share(is_date) >= 0.8

    @cached_property
    def is_clock(self) -> bool:
        return self.share(lambda text: read_clock(text) is not None) >= 0.8

    @cached_property
    def is_name(self) -> bool:
        if self.is_number:
            named = self.has(NOUNS | OPPONENTS | {"winner", "loser"}) and not self.has((*MEASURES, *SCORES))
            return named and self.share(_WHOLE.fullmatch) == 1
        if not self.filled or self.is_date or self.is_clock or self.share(is_scoreline) >= 0.5:
            return False
        # Players may be called A, B and C, but then the header says so, or there are more of them than of results.
        is_of_players = self.has(NOUNS) and all(word in NOUNS - {"side"} or word.isdigit() for word in self.words)
        is_result = not is_of_players and self.share(is_result_word) >= 0.8 and len(self.counts) <= 4
        return not is_result and self.share(lambda text: len(text) < _LONGEST and any(map(str.isalpha, text))) >= 0.5


class Sample:
    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.whole, self.options, self.chosen = table, options, options.columns.keys()
        self.rows = _first_rows(table)
        names = dict.fromkeys(name for _, header, _ in self.rows for name in header)
        self.header: Header = table.header or tuple(names)[: 10 * _COLUMNS]
        fitted = (under(self.header, row) for row in self.rows)
        self.cells = [cells for cells in fitted if cells is not None and not is_filler(self.header, cells)]
        self._columns: dict[int, Column] = {}
        self.table = table._replace(parts=lambda: iter(self.rows))

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, at: int) -> Column:
        if at not in self._columns:
            cells = (cells[at] for cells in self.cells)
            self._columns[at] = Column(at, self.header[at], cells, column_name(self.header, at))
        return self._columns[at]

    def free(self, layout: Layout, also: tuple[str, ...] = (), with_empty: bool = False) -> list[Column]:
        """The columns with no role yet, and those with the roles `also`."""
        taken = layout.read_columns() - {layout.at[role] for role in also if role in layout.at}
        taken |= ignored_positions(self.header, self.options)
        details = (name for field, name in self.options.columns.items() if name and is_detail(field))
        taken |= {at for name in details for at in team_positions(self.header, name)}
        left = sorted(set(range(min(len(self.header), _COLUMNS))) - taken)
        return [self[at] for at in left if with_empty or self[at].filled]


def is_date(text: str) -> bool:
    for order in ("dmy", "mdy"):
        try:
            read_date(text, lambda order=order: order, "date")  # type: ignore[misc]
        except EventError:
            continue
        return True
    return False


def _first_rows(table: Table) -> list[Row]:
    rows, count, characters = [], 0, 0
    for row in table.rows():
        rows.append(row)
        if not isinstance(cells := row[2], EventError):
            count += len(cells)
            characters += sum([len(cell if type(cell) is str else str(cell)) for cell in cells])
        if len(rows) == _ROWS or count > _CELLS or characters > _CHARACTERS:
            break
    return rows
