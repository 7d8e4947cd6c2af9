"""A block of columns into a run of games, and the rows that must be read singly."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ladderline import limits
from ladderline.errors import EventError
from ladderline.files.columnar.names import (
    any_player,
    are_different,
    is_given,
    is_true,
    joined,
    may_be_byes,
    read_names,
)
from ladderline.files.columnar.run import GameRun
from ladderline.files.columnar.times import read_times
from ladderline.files.entries import Entry, EntryReader
from ladderline.files.layout import TIME_ROLES, Layout, RowPer
from ladderline.files.spellings import GAPS
from ladderline.files.statuses import LONGEST_STATUS, NoGame, read_status
from ladderline.files.table import Block, Header, distinct_cells
from ladderline.files.whole_columns import first_rows, places_in
from ladderline.games.events import Game
from ladderline.times import parse_time

_EARLIEST_MS = parse_time(f"{limits.EARLIEST_YEAR}-01-01")
_OWN_ROLES = ("a", "b", "id", "score_a", "score_b", *TIME_ROLES)
"""Those in which the rows of one kind may differ."""
_NAMING_ROLES = ("result", "victor", "defeated", "score", "result_b", "advantage")
_ROWS_FOR_EACH_KIND = 3
_FEW_KINDS = 100


def read_block(reader: EntryReader, block: Block, received_ms: int) -> tuple[GameRun | None, np.ndarray]:
    """The games that are plainly valid, and the positions of the other rows."""
    header, layout = reader.plan.header, reader.plan.layout
    if reader.plan.by_row:
        header, layout = block.header, reader.cells.usual_layout(block.header)  # type: ignore[assignment]
    if isinstance(layout, Layout) and layout.row_per == RowPer.GAME and {"a", "b"} <= layout.at.keys():
        is_event = reader.plan.by_row and reader.may_be_event(header, layout)
        if "game" not in layout.at and not (layout.owner or layout.names_loosely or (is_event and "date" in layout.at)):
            return _BlockReader(reader, block, header, layout, is_event).read(received_ms)
    return None, np.arange(len(block.numbers))


class _BlockReader:
    def __init__(self, reader: EntryReader, block: Block, header: Header, layout: Layout, is_event: bool) -> None:
        self._reader, self._cells, self._block = reader, reader.cells, block
        self._header, self._layout, self._is_event = header, layout, is_event
        self._count = len(block.numbers)
        places = places_in(block.header, header)
        self._columns = [pa.nulls(self._count) if place is None else block.columns[place] for place in places]
        self._is_plain = np.ones(self._count, np.bool_)

    def read(self, received_ms: int) -> tuple[GameRun | None, np.ndarray]:
        """`_is_plain` loses each row that a step is not sure of."""
        a, b = self._side("a"), self._side("b")
        self._is_plain &= are_different(a, b)
        time, is_dated = self._times(received_ms)
        if not is_dated and not self._cells.table.is_json:
            # Nothing else gives away a repeat of the header.
            name = self._header[self._layout.at["a"]].lower()
            self._is_plain &= ~any_player(a, lambda names: pc.equal(pc.utf8_lower(names), name))
        ids, scores, labels = self._ids(), self._scores(), self._labels()
        codes = [is_given(ids), *self._score_codes(scores), *self._codes(a, b)]
        rows = np.flatnonzero(self._is_plain)
        run = GameRun(
            self._block.numbers, [], np.zeros(self._count, np.int32), ids, time, is_dated, a, b, scores, labels
        )
        firsts, kind = first_rows([each[rows] for each in codes] if len(rows) < self._count else codes)
        if not len(rows) or len(firsts) > max(_FEW_KINDS, len(rows) / _ROWS_FOR_EACH_KIND):
            return None, np.arange(self._count)
        return self._with_kinds(run, rows, firsts, kind)

    def _with_kinds(
        self, run: GameRun, rows: np.ndarray, firsts: np.ndarray, kind: np.ndarray
    ) -> tuple[GameRun | None, np.ndarray]:
        """Reads the first row of each kind as any row is read. Its kind follows it, if the columns gave the same."""
        examples = run.take(rows[firsts])
        sides = (
            [(name,) if type(name) is str else tuple(name) for name in side.to_pylist()]
            for side in (examples.a, examples.b)
        )
        expected = zip(examples.ids.to_pylist(), examples.time.tolist(), *sides, strict=True)
        numbers, is_skipped = np.full(len(firsts), -1), np.zeros(len(firsts), np.bool_)
        for own, (row, same) in enumerate(zip(self._block.rows(rows[firsts]), expected, strict=True)):
            with suppress(EventError):
                entry = self._reader.entry(row)
                is_skipped[own] = entry is None
                game = entry.event if isinstance(entry, Entry) else None
                if type(game) is Game and game[1:5] == same and not (game.shares or game.leavers):
                    numbers[own] = len(run.kinds)
                    run.kinds.append(game)
        others = ~self._is_plain
        others[rows] = ((numbers < 0) & ~is_skipped)[kind]
        run.kind[rows] = numbers[kind]
        run = run.take(rows[(numbers >= 0)[kind]])
        if not len(run):
            return None, np.flatnonzero(others)
        # The scores are the columns' own, unless the example took them from a scoreline or left them out.
        if any(game.scores for game in run.kinds) or "score_a" in self._layout.at:
            given = np.array([game.scores or (np.nan, np.nan) for game in run.kinds])[run.kind]
            run.scores = np.where(np.isnan(given) | np.isnan(run.scores), given, run.scores)
        return run, np.flatnonzero(others)

    def _names(self, column: pa.Array) -> pa.Array:
        return read_names(column, self._cells.side, self._cells.table.is_json, self._cells.options.team_separator)

    def _side(self, side: str) -> pa.Array:
        columns = [self._names(self._columns[at]) for at in self._layout.side_columns(side)]
        for partners in columns[1:]:
            self._is_plain &= ~any_player(
                partners, lambda names: pc.is_in(pc.utf8_lower(pc.utf8_trim_whitespace(names)), pa.array(GAPS))
            )
        names = joined(columns)
        self._is_plain &= ~may_be_byes(names)
        if shared := {name for name, _ in self._layout.namesakes}:
            self._is_plain &= ~any_player(names, lambda names: pc.is_in(names, pa.array(shared)))
        return names

    def _times(self, received_ms: int) -> tuple[np.ndarray, bool]:
        at = self._layout.at
        columns = {role: self._columns[at[role]] for role in TIME_ROLES if role in at}
        if not columns:
            return np.full(self._count, received_ms), False

        def read(cells: dict[str, Any]) -> int | None:
            if self._is_event:
                return parse_time(cells["time"])
            row: Any = {at[role]: cell for role, cell in cells.items()}
            time = self._cells.time(self._header, {role: at[role] for role in cells}, row)
            return None if time is None else parse_time(time)

        time = read_times(columns, read, is_spelt_freely=not self._is_event)
        self._is_plain &= (time >= _EARLIEST_MS) & (time <= received_ms + limits.AHEAD_MS)
        return time, True

    def _ids(self) -> pa.Array:
        at = self._layout.at
        if "id" not in at or (self._is_event and self._header[at["id"]] != "id"):
            return pa.nulls(self._count, pa.string())
        column = self._columns[at["id"]]
        ids = read_names(column, self._cells.text, self._cells.table.is_json)
        if pa.types.is_list(ids.type):
            ids = pa.nulls(self._count, pa.string())
        if ids.null_count:
            is_empty = ~is_given(column)
            if pa.types.is_string(column.type) and not self._cells.table.is_json:
                is_empty |= is_true(pc.equal(column, ""))
            self._is_plain &= is_given(ids) | is_empty
        return ids

    def _scores(self) -> np.ndarray:
        scores = np.full((self._count, 2), np.nan)
        for side, role in enumerate(("score_a", "score_b") if "score_a" in self._layout.at else ()):
            codes, cells = distinct_cells(self._columns[self._layout.at[role]])
            scores[:, side] = np.array([self._score(cell, role) for cell in cells])[codes]
            self._is_plain &= ~np.isinf(scores[:, side])
        return scores

    def _score(self, cell: Any, role: str) -> float:
        """NaN for none, and infinite for one in doubt."""
        try:
            score = self._cells.number(cell, role)
        except EventError:
            return np.inf
        if score is None:
            return np.nan
        return score if type(score) in (int, float) and abs(score) <= limits.SCORE_SIZE else np.inf

    def _score_codes(self, scores: np.ndarray) -> list[np.ndarray]:
        a, b = scores.T
        return [a > b, a < b, np.isnan(a), np.isnan(b)] if "score_a" in self._layout.at else []

    def _labels(self) -> dict[str, pa.Array]:
        labels = {name: self._columns[at] for name, at in self._layout.labels.items()}
        for column in labels.values():
            if pa.types.is_nested(column.type):
                self._is_plain &= ~is_given(column)
        return labels

    def _codes(self, a: pa.Array, b: pa.Array) -> Iterator[np.ndarray]:
        """What the rows of one kind have in common."""
        layout = self._layout
        if self._cells.table.is_json:
            yield from (is_given(column) for column in self._block.columns if column.null_count)
        statuses = [*layout.statuses]
        for role, at in layout.at.items():
            if role == "score" and layout.winner_first:
                statuses.append(at)
            elif role in _NAMING_ROLES:
                yield from self._naming_codes(role, self._columns[at], a, b)
            elif role not in _OWN_ROLES:
                if role == "rating_leavers":
                    self._is_plain &= ~is_given(self._names(self._columns[at]))
                yield self._plain_codes(self._columns[at])
        yield from (self._plain_codes(self._columns[at]) for at in (*layout.covariates.values(), *sum(layout.sets, ())))
        yield from (self._status_codes(self._columns[at]) for at in statuses)
        for field, positions in self._reader.detail_columns(self._header, layout).items():
            for column in map(self._columns.__getitem__, positions):
                if field.partition(".")[0] not in ("mode", "context"):
                    self._is_plain &= ~is_given(column)
                else:
                    yield from map(self._plain_codes, column.flatten() if pa.types.is_struct(column.type) else [column])

    def _plain_codes(self, column: pa.Array) -> np.ndarray:
        if pa.types.is_nested(column.type):
            self._is_plain &= ~is_given(column)
            return np.zeros(self._count, np.int32)
        return distinct_cells(column)[0]

    def _status_codes(self, column: pa.Array) -> np.ndarray:
        if pa.types.is_string(column.type):
            column = pc.if_else(pc.less_equal(pc.utf8_length(column), LONGEST_STATUS), column, None)
        elif not pa.types.is_dictionary(column.type):
            return np.zeros(self._count, np.int32)
        codes, cells = distinct_cells(column)
        statuses = list(map(read_status, cells))
        self._is_plain &= ~np.array([isinstance(status, NoGame) for status in statuses])[codes]
        return np.array([status == "draw" for status in statuses])[codes]

    def _naming_codes(self, role: str, column: pa.Array, a: pa.Array, b: pa.Array) -> Iterator[np.ndarray]:
        """For a column whose cell may be the name of a side."""
        if pa.types.is_string(column.type):
            column = column.dictionary_encode()
        codes = self._plain_codes(column)
        names = self._names(column)
        if any(pa.types.is_list(each.type) for each in (names, a, b)):
            for side in (a, b):
                players = side.flatten() if pa.types.is_list(side.type) else side
                self._is_plain &= ~any_player(names, partial(pc.is_in, value_set=players, skip_nulls=True))
            yield codes
            return
        is_a, is_b = is_true(pc.equal(names, a)), is_true(pc.equal(names, b))
        at = self._layout.at
        are_alike = len({pa.types.is_integer(self._columns[each].type) for each in (at[role], at["a"], at["b"])}) == 1
        # A winner's name is looked for before any spelling of a result, so it matters only whose it is.
        yield np.where(is_a | is_b, 0, codes) if role in ("victor", "defeated") and are_alike else codes
        yield from (is_a, is_b)
