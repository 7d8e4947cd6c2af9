"""Rows into valid events, one at a time. This is what a row means, and reading by columns is held to it."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, groupby, islice
from typing import Any, NamedTuple

from ladderline import limits
from ladderline.errors import EventError
from ladderline.files.cells import CellReader
from ladderline.files.detail_cells import DetailColumns, detail_columns, detail_fields
from ladderline.files.inference.plan import Plan
from ladderline.files.layout import Layout, LayoutError
from ladderline.files.options import ReadOptions
from ladderline.files.player_rows import game_fields, gathered_rows
from ladderline.files.row_ids import label
from ladderline.files.rows import Fields, fitted, row_fields
from ladderline.files.statuses import NoGame
from ladderline.files.table import Block, Cells, Header, Row, Table, is_blank, is_filler
from ladderline.files.tally import Tally
from ladderline.files.whole_columns import under
from ladderline.games.corrections import Correct
from ladderline.games.events import Event, Game, ignored_fields

Parse = Callable[[Fields], Event | None]
"""The validator. None for an event of a pool that was not picked."""
_HEADERS_KEPT = 1024


class Entry(NamedTuple):
    number: int
    event: Event
    is_dated: bool
    labels: Sequence[str] = ()


class EntryReader:
    def __init__(self, table: Table, plan: Plan, options: ReadOptions, parse: Parse, tally: Tally) -> None:
        self.plan = plan
        self.cells = CellReader(table, options, plan.header, None if plan.by_row else plan.layout)
        self._table, self._options, self._parse, self._tally = table, options, parse, tally
        self._details: dict[Header, DetailColumns] = {}

    def entries(self, rows: Iterable[Row]) -> Iterator[Entry]:
        """Rows that give none are counted or refused."""
        layout = self.plan.layout
        if layout is not None and {"a", "game", "player"} <= layout.at.keys():
            return self._exported_entries(rows, layout)
        return self._counted((row[0], self.entry, row) for row in rows)

    def gathered_entries(self, layout: Layout) -> Iterator[Entry]:
        """Those of a table with a row for each player."""
        for part in self._table.parts():
            if not isinstance(part, Block):
                yield from self._counted([(part[0], self._check_width, part)])
        details = chain.from_iterable(self.detail_columns(self.plan.header, layout).values())
        games = gathered_rows(self._table, self.plan.header, layout, details)
        yield from self._counted((game[0], self._gathered_entry, game) for game in games)

    def entry(self, row: Row) -> Entry | NoGame | None:
        number, header, cells = row
        if isinstance(cells, EventError):
            raise cells
        if not self._table.is_json and is_filler(header, cells):
            return None
        layout = self.cells.usual_layout(header) if self.plan.by_row else None
        if layout is not None and self.may_be_event(header, layout):
            # What the service would take as it stands means the same here.
            record = dict(zip(header, cells, strict=True))
            try:
                return self._entry(number, record, layout, cells)
            except EventError:
                if isinstance(layout, LayoutError) or record.get("type") not in (None, "game"):
                    raise
        if not isinstance(layout, Layout):
            if self.plan.layout is None:
                raise (layout or EventError("", "has no layout")).with_traceback(None)
            layout = self.plan.layout
            if header != self.plan.header:
                header, cells = self.plan.header, under(self.plan.header, row) or ()
        cells = fitted(cells, header, layout)
        fields = self._with_details(number, row_fields(self.cells, header, layout, cells), header, layout, [cells])
        return self._entry(number, fields, layout, cells)

    def detail_columns(self, header: Header, layout: Layout) -> DetailColumns:
        if header not in self._details:
            if len(self._details) == _HEADERS_KEPT:
                self._details.clear()
            self._details[header] = detail_columns(header, layout, self._options)
        return self._details[header]

    def may_be_event(self, header: Header, layout: Layout | LayoutError) -> bool:
        if not self._table.is_json:
            return False
        if isinstance(layout, LayoutError):
            return not {"a", "b", "sides"}.isdisjoint(header) or ("type" in header and not self._has_sides(header))
        if "a" not in header or self._options.columns or self._options.team_separator or self._options.ignore:
            return False
        return "time" in header or not ("date" in layout.at or "time" in layout.at)

    def _with_details(
        self, number: int, fields: Fields | NoGame, header: Header, layout: Layout, rows: Sequence[Cells]
    ) -> Fields | NoGame:
        if isinstance(fields, NoGame) or not (columns := self.detail_columns(header, layout)) or "type" in fields:
            return fields
        return fields | detail_fields(self.cells, layout, columns, rows, partial(self._tally.warn, number))

    def _has_sides(self, header: Header) -> bool:
        layout = self.plan.layout
        return layout is not None and "b" in layout.at and self.plan.header[layout.at["b"]] in header

    def _entry(
        self, number: int, fields: Fields | NoGame, layout: Layout | LayoutError, cells: Cells
    ) -> Entry | NoGame | None:
        if isinstance(fields, NoGame):
            return fields
        if (event := self._parse(fields)) is None:
            return None
        for fault in ignored_fields(fields, event) if type(event) is Game else ():
            self._tally.warn(number, fault)
        labels: list[str] = []
        if type(event) is Game and isinstance(layout, Layout):
            if event.id is None:
                labels += filter(None, (label(name, cells[at]) for name, at in layout.labels.items()))
            elif "revision" in layout.at and re.fullmatch("[1-9][0-9]{0,8}", nth := str(cells[layout.at["revision"]])):
                # In the archive, the Nth replacement of a game. As a time, N puts them in order.
                event = Correct(event.pool, int(nth), event) if self.plan.is_export else event
        return Entry(number, event, fields.get("time") is not None, labels)

    def _gathered_entry(self, game: tuple[int, list[Cells]]) -> Entry | NoGame | None:
        number, rows = game
        layout = self.plan.layout
        assert layout is not None
        # Only a label that all the rows share is the game's.
        labels = {name: at for name, at in layout.labels.items() if rows[0][at] == rows[-1][at]}
        fields = game_fields(self.cells, self.plan.header, layout, rows)
        fields = self._with_details(number, fields, self.plan.header, layout, rows)
        return self._entry(number, fields, layout._replace(labels=labels), rows[0])

    def _check_width(self, row: Row) -> None:
        if isinstance(row[2], EventError):
            raise row[2]
        if self.plan.layout is not None and self._table.header is not None and not is_filler(row[1], row[2]):
            fitted(row[2], row[1], self.plan.layout)

    def _exported_entries(self, rows: Iterable[Row], layout: Layout) -> Iterator[Entry]:
        """In an export, the rows of each ranked game follow each other among the other events."""

        def game_of(row: Row) -> Any:
            cells, at = under(self.plan.header, row), layout.at
            is_correction = cells and "type" in at and cells[at["type"]] == "correct"
            if not cells or is_correction or not is_blank(cells[at["a"]]) or is_blank(cells[at["game"]]):
                return None
            return [str(cells[at[role]]).strip() for role in ("game", "pool", "time", "revision") if role in at]

        rows = (row for row in rows if isinstance(row[2], EventError) or not is_filler(row[1], row[2]))
        for game, alike in groupby(rows, game_of):
            if game is None:
                yield from self._counted((row[0], self.entry, row) for row in alike)
            else:
                own = list(islice(alike, limits.GAME_PLAYERS + 1))
                players = [under(self.plan.header, row) for row in own]
                yield from self._counted([(own[0][0], self._gathered_entry, (own[0][0], players))])

    def _counted(self, jobs: Iterable[tuple[int, Callable[[Any], Entry | NoGame | None], Any]]) -> Iterator[Entry]:
        for number, read, rows in jobs:
            try:
                entry = read(rows)
            except EventError as error:
                self._tally.refuse(number, str(error))
                continue
            if isinstance(entry, NoGame):
                self._tally.counts[entry] += 1
            elif entry is not None:
                yield entry
