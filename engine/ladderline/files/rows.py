"""A row of cells into the fields of an event, ready for the validator."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any, Generic, TypeVar

from ladderline.errors import EventError
from ladderline.files.dates import read_clock
from ladderline.files.layout import Layout, LayoutError, recognise, simplify
from ladderline.files.names import read_name
from ladderline.files.options import ReadOptions
from ladderline.files.spellings import GAPS, Outcome, Spellings, read_truth
from ladderline.files.table import Header, Table
from ladderline.games.events import decode_json
from ladderline.times import DAY_MS, format_time

Parsed = TypeVar("Parsed")

_ISO = re.compile(r"\d{4}-\d\d-\d\d(T([01]\d|2[0-3]):\d\d:[0-5]\d(\.\d+)?(Z|[+-]\d\d:\d\d)?)?", re.ASCII)
_ADVANTAGES = {"a": "a", "b": "b", "home": "a", "away": "b", "white": "a", "black": "b", "neutral": None}
_TEXT_FIELDS = ("type", "player", "into", "name", "since")
_TRUTH_FIELDS = ("hidden", "anchor")
_NESTED = (list, dict, tuple)
_EMPTY = (None, "")
_FIRST_PLAUSIBLE_MS = 100 * DAY_MS


class RowReader(Generic[Parsed]):
    """Reads the rows of one table."""

    def __init__(self, table: Table, options: ReadOptions, parse: Callable[[dict[str, Any]], Parsed]) -> None:
        self._table, self._options, self._parse = table, options, parse
        self._spellings = Spellings(self._column, options, table.delimiter)
        self._format_time = lru_cache(maxsize=4096)(format_time)
        self.layout = lru_cache(maxsize=1024)(self._layout)
        self.has_tiny_times = False

    def event(self, header: Header, layout: Layout | LayoutError, cells: Sequence[Any]) -> Parsed | None:
        """What `parse` makes of a row. None for a game that has not been played."""
        if self._table.is_json and self._may_be_plain(header, layout):
            # What the service would take as it stands means the same here.
            record = dict(zip(header, cells, strict=True))
            try:
                return self._parse(record)
            except EventError:
                if isinstance(layout, LayoutError) or record.get("type") not in (None, "game"):
                    raise
        if isinstance(layout, Layout) and len(cells) == len(header) and _is_correction(layout.at, cells):
            return self._correction(header, layout, cells)
        fields = self._fields(header, layout, cells)
        return None if fields is None else self._parse(fields)

    def _may_be_plain(self, header: Header, layout: Layout | LayoutError) -> bool:
        if isinstance(layout, LayoutError):
            return not {"type", "a", "b", "sides"}.isdisjoint(header)
        if {"a", "sides"}.isdisjoint(header) or self._options.columns or self._options.team_separator:
            return False
        return "time" in header or not ("date" in layout.at or "time" in layout.at)

    def _fields(self, header: Header, layout: Layout | LayoutError, cells: Sequence[Any]) -> dict[str, Any] | None:
        if isinstance(layout, LayoutError):
            raise layout.with_traceback(None)
        at = layout.at
        if len(cells) != len(header):
            cells = _fitted(cells, len(header), at)
        a, b = self.side(cells[at["a"]]), self.side(cells[at["b"]])
        result, score_a, score_b = self._outcome(layout, cells, a, b)
        if result is None and score_a is None and score_b is None:
            return None
        fields = {"a": a, "b": b, "result": result, "score_a": score_a, "score_b": score_b}
        fields["advantage"] = self._advantage(layout, cells, a, b)
        if "handicap" in at:
            fields["handicap"] = self.number(cells[at["handicap"]], "handicap")
        if layout.covariates or "covariates" in at:
            fields["covariates"] = self._covariates(layout, cells)
        if "rating_weight" in at:
            fields["rating_weight"] = self.number(cells[at["rating_weight"]], "rating_weight")
        if "rating_shares" in at:
            fields["rating_shares"] = _object(cells[at["rating_shares"]], "rating_shares")
        return self.with_shared_fields(fields, header, at, cells)

    def _layout(self, header: Header) -> Layout | LayoutError:
        try:
            return recognise(header, self._options.columns)
        except LayoutError as error:
            return error

    def _column(self, *fields: str) -> Iterator[Any]:
        known: Header | None = None
        positions: list[int] = []
        for _, header, cells in self._table.rows():
            if header is not known:
                known, layout = header, self.layout(header)
                positions = []
                if isinstance(layout, Layout):
                    positions = [layout.at[field] for field in fields if field in layout.at]
                    positions += layout.covariates.values() if "covariates" in fields else ()
            if not isinstance(cells, EventError):
                yield from (cells[position] for position in positions if position < len(cells))

    def with_shared_fields(
        self, fields: dict[str, Any], header: Header, at: dict[str, int], cells: Sequence[Any]
    ) -> dict[str, Any]:
        if "date" in at or "time" in at:
            fields["time"] = self._time(header, at, cells)
        if "id" in at:
            fields["id"] = self._text(cells[at["id"]])
        if "pool" in at:
            pool = self._text(cells[at["pool"]])
            fields["pool"] = str(pool) if type(pool) is int and not self._table.is_json else pool
        return fields

    def _correction(self, header: Header, layout: Layout, cells: Sequence[Any]) -> Parsed:
        """Any event but a game. Names and times are text, and the rest is whatever it spells."""
        fields = {}
        for name, cell in zip(header, cells, strict=True):
            field = simplify(name)
            fields[field] = self._text(cell) if field in _TEXT_FIELDS else self._value(cell, field)
        return self._parse(self.with_shared_fields(fields, header, layout.at, cells))

    def _value(self, cell: Any, field: str) -> Any:
        if type(cell) is not str:
            return cell
        if field in _TRUTH_FIELDS:
            return read_truth(cell, field)
        try:
            return _object(cell, field) if cell.lstrip().startswith("{") else self.number(cell, field)
        except EventError:
            return self._text(cell)

    def _text(self, cell: Any) -> Any:
        return (read_name(cell) or None) if type(cell) is str and not self._table.is_json else cell

    def side(self, cell: Any) -> Any:
        if type(cell) is not str:
            return cell
        side = cell if self._table.is_json else read_name(cell)
        if (separator := self._options.team_separator) and type(side) is str and separator in side:
            return [player.strip() for player in side.split(separator)]
        return side

    def number(self, cell: Any, field: str) -> Any:
        return cell if isinstance(cell, _NESTED) else self._spellings.number(cell, field)

    def _time(self, header: Header, at: dict[str, int], cells: Sequence[Any]) -> str | None:
        day = cells[at["date"]] if "date" in at else None
        moment = cells[at["time"]] if "time" in at else None
        if (day is None or moment is None) and type(alone := day or moment) is str and _ISO.fullmatch(alone):
            return alone
        if isinstance(day, _NESTED) or isinstance(moment, _NESTED):
            raise EventError("time", "must be a date or a time")
        if day in _EMPTY and moment in _EMPTY:
            if self._table.is_json and "" not in (day, moment):
                return None
            raise EventError("time", "is empty")
        if day in _EMPTY:
            instant = self._spellings.date(moment, "time")
            self.has_tiny_times |= 0 < instant < _FIRST_PLAUSIBLE_MS and str(moment).replace(".", "").isdigit()
        else:
            instant = self._spellings.date(day, "day" if simplify(header[at["date"]]) == "day" else "date")
            if moment not in _EMPTY and not instant % DAY_MS:
                instant = self._within_day(instant, moment)
        return self._format_time(instant)

    def _within_day(self, day: int, moment: Any) -> int:
        """Beside a date, a time column may hold the time of day, the whole instant, or something else altogether."""
        if (clock := read_clock(moment)) is not None:
            return day + clock
        try:
            instant = self._spellings.date(moment, "time")
        except EventError:
            return day
        return instant if abs(instant - day) < 2 * DAY_MS else day

    def _outcome(self, layout: Layout, cells: Sequence[Any], a: Any, b: Any) -> Outcome:
        at, score_a, score_b = layout.at, None, None
        if "score_a" in at:
            score_a = self.number(cells[at["score_a"]], "score_a")
            score_b = self.number(cells[at["score_b"]], "score_b")
        if "draw" in at and str(cells[at["draw"]]).strip().lower() in ("true", "yes", "y", "x", "1"):
            return "draw", score_a, score_b
        if layout.winner_first:
            said = self._spellings.outcome(str(cells[at["result"]]), "result", "", False) if "result" in at else None
            drawn = said is not None and (said[0] == "draw" or (said[1] is not None and said[1] == said[2]))
            return "draw" if drawn else "a", score_a, score_b
        field = "result" if "result" in at else "victor" if "victor" in at else "score"
        if field not in at or (field == "score" and "score_a" in at):
            return None, score_a, score_b
        said = self._said(field, cells[at[field]], layout, a, b)
        if score_a is None and score_b is None:
            return said
        return said[0], score_a, score_b

    def _said(self, field: str, cell: Any, layout: Layout, a: Any, b: Any) -> Outcome:
        if field == "victor" and cell not in _EMPTY and (winner := self.side(cell)) in (a, b):
            return "a" if winner == a else "b", None, None
        if self._table.is_json and cell in ("a", "b") and not layout.kind:
            return cell, None, None
        if not isinstance(cell, _NESTED) and (said := self._spellings.outcome(cell, field, layout.kind, layout.turned)):
            return said
        if (winner := self.side(cell)) in (a, b):
            return "a" if winner == a else "b", None, None
        raise EventError(
            "result", f"{str(cell)[:40]!r} is not a result: write a/b/draw, 1-0, H/D/A, 1/0.5/0 or the winner's name"
        )

    def _advantage(self, layout: Layout, cells: Sequence[Any], a: Any, b: Any) -> Any:
        if "neutral" in layout.at and read_truth(cells[layout.at["neutral"]], "neutral"):
            return None
        if "advantage" not in layout.at:
            return layout.favoured
        cell = cells[layout.at["advantage"]]
        if (word := str(cell).strip().lower()) in _ADVANTAGES or word in GAPS:
            return _ADVANTAGES.get(word)
        return "a" if self.side(cell) == a else "b" if self.side(cell) == b else cell

    def _covariates(self, layout: Layout, cells: Sequence[Any]) -> Any:
        given = _object(cells[layout.at["covariates"]], "covariates") if "covariates" in layout.at else None
        if given is not None and not isinstance(given, dict):
            return given
        if given and not self._table.is_json:
            given = {name: value for name, value in given.items() if value is not None}
        columns = {name: self.number(cells[at], f"covariates.{name}") for name, at in layout.covariates.items()}
        return (given or {}) | {name: value for name, value in columns.items() if value is not None}


def _is_correction(at: dict[str, int], cells: Sequence[Any]) -> bool:
    return "type" in at and cells[at["type"]] not in (*_EMPTY, "game") and cells[at["a"]] in _EMPTY


def _object(cell: Any, field: str) -> Any:
    try:
        if isinstance(cell, str):
            return decode_json(cell.encode(errors="surrogatepass")) if cell.strip() else None
    except EventError as error:
        raise EventError(field, error.reason) from None
    return cell


def _fitted(cells: Sequence[Any], width: int, at: dict[str, int]) -> Sequence[Any]:
    """Empty cells at the end may be left out or added. Any other difference means that the cells have shifted."""
    needed = max(at[field] for field in ("a", "b", "result", "score_a", "score_b") if field in at)
    if len(cells) <= needed or any(cell is not None and str(cell).strip() for cell in cells[width:]):
        hint = ": put a cell that holds the delimiter in quotation marks" if len(cells) > width else ""
        raise EventError("", f"the row has {len(cells)} cells but the header has {width}{hint}")
    return [*cells, *[""] * (width - len(cells))]
