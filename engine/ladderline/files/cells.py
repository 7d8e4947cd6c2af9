"""Single cells of one table into names, numbers and times."""

import re
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any

from ladderline.errors import EventError
from ladderline.files.dates import read_clock, read_parts, read_season
from ladderline.files.layout import TIME_ROLES, Layout, LayoutError, simplify
from ladderline.files.names import read_name
from ladderline.files.options import ReadOptions
from ladderline.files.spellings import Spellings
from ladderline.files.table import Block, Cells, Header, Table, distinct_cells
from ladderline.files.usual_names import usual_layout
from ladderline.files.whole_columns import places_in
from ladderline.games.events import decode_json
from ladderline.times import DAY_MS, format_time

NESTED = (list, dict, tuple)
EMPTY = (None, "")
_ISO = re.compile(r"\d{4}-\d\d-\d\d(T([01]\d|2[0-3]):\d\d:[0-5]\d(\.\d+)?(Z|[+-]\d\d:\d\d)?)?", re.ASCII)
_FIRST_PLAUSIBLE_MS = 100 * DAY_MS


class CellReader:
    """With no `layout`, each row is read by the usual names of its own columns."""

    def __init__(self, table: Table, options: ReadOptions, header: Header, layout: Layout | None) -> None:
        self.table, self.options = table, options
        self.header, self.layout = header, layout
        self.spellings = Spellings(self._column, options, table.delimiter)
        self.usual_layout = lru_cache(maxsize=1024)(partial(usual_layout, options=options))
        self._format_time = lru_cache(maxsize=4096)(format_time)
        self.has_tiny_times = False

    def text(self, cell: Any) -> Any:
        return (read_name(cell) or None) if type(cell) is str and not self.table.is_json else cell

    def side(self, cell: Any) -> Any:
        if type(cell) is not str:
            return cell
        side = cell if self.table.is_json else read_name(cell)
        if (separator := self.options.team_separator) and type(side) is str and separator in side:
            return [player.strip() for player in side.split(separator)]
        return side

    def number(self, cell: Any, field: str) -> Any:
        return cell if isinstance(cell, NESTED) else self.spellings.number(cell, field)

    def shared_fields(self, header: Header, at: dict[str, int], cells: Cells) -> dict[str, Any]:
        """Those that every kind of event has."""
        fields: dict[str, Any] = {"time": self.time(header, at, cells)}
        if "id" in at:
            fields["id"] = self.text(cells[at["id"]])
        if "pool" in at:
            pool = self.text(cells[at["pool"]])
            fields["pool"] = str(pool) if type(pool) is int and not self.table.is_json else pool
        return fields

    def time(self, header: Header, at: dict[str, int], cells: Cells) -> str | None:
        """As the validator takes it. None for an undated game."""
        day = cells[at["date"]] if "date" in at else None
        moment = cells[at["time"]] if "time" in at else None
        if "season" in at:
            days, weeks = (cells[at[role]] if role in at else None for role in TIME_ROLES[-2:])
            return self._format_time(read_season(cells[at["season"]], days, weeks))
        if "year" in at:
            day = read_parts(cells[at["year"]], cells[at["month"]], cells[at["day"]] if "day" in at else 1)
        elif "date" not in at and "time" not in at:
            return None
        if (day is None or moment is None) and type(alone := day or moment) is str and _ISO.fullmatch(alone):
            return alone
        if isinstance(day, NESTED) or isinstance(moment, NESTED):
            raise EventError("time", "must be a date or a time")
        if day in EMPTY and moment in EMPTY:
            if self.table.is_json and "" not in (day, moment):
                return None
            raise EventError("time", "is empty")
        if day in EMPTY:
            instant = self.spellings.date(moment, "time")
            self.has_tiny_times |= 0 < instant < _FIRST_PLAUSIBLE_MS and str(moment).replace(".", "").isdigit()
        else:
            counts_days = "date" in at and simplify(header[at["date"]]) == "day"
            instant = self.spellings.date(day, "day" if counts_days else "date")
            if moment not in EMPTY and not instant % DAY_MS:
                instant = self._within_day(instant, moment)
        return self._format_time(instant)

    def _within_day(self, day: int, moment: Any) -> int:
        """Beside a date, a time column may hold the time of day, the whole instant, or something else altogether."""
        if (clock := read_clock(moment)) is not None:
            return day + clock
        try:
            instant = self.spellings.date(moment, "time")
        except EventError:
            return day
        return instant if abs(instant - day) < 2 * DAY_MS else day

    def _column(self, *roles: str) -> Iterator[Any]:
        known: Header | None = None
        positions: list[int] = []
        for part in self.table.parts():
            if part[1] is not known:
                known, positions = part[1], self._positions(part[1], roles)
            if isinstance(part, Block):
                for position in positions:
                    yield from distinct_cells(part.columns[position])[1]
            elif not isinstance(cells := part[2], EventError):
                yield from (cells[position] for position in positions if position < len(cells))

    def _positions(self, header: Header, roles: tuple[str, ...]) -> list[int]:
        layout = self.layout or self.usual_layout(header)
        if isinstance(layout, LayoutError):
            return []
        positions = [layout.at[role] for role in roles if role in layout.at]
        positions += layout.covariates.values() if "covariates" in roles else ()
        places = places_in(header, header if self.layout is None else self.header)
        return [place for position in positions if (place := places[position]) is not None]


def read_object(cell: Any, field: str) -> Any:
    """A cell that holds a JSON object, as text or as it is."""
    try:
        if isinstance(cell, str):
            return decode_json(cell.encode(errors="surrogatepass")) if cell.strip() else None
    except EventError as error:
        raise EventError(field, error.reason) from None
    return cell
