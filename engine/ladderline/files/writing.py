"""Events and tables out, in forms that read back whole and in which a spreadsheet runs nothing."""

import csv
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from tempfile import TemporaryFile
from typing import Any, TextIO

import orjson

from ladderline.files.names import write_json, write_name
from ladderline.files.options import GAME_FIELDS, MARK_FIELDS
from ladderline.games.events import Event, event_fields
from ladderline.parameters import choice
from ladderline.times import format_time, parse_time

EVENT_COLUMNS = (*GAME_FIELDS, *MARK_FIELDS)
_PLAYER_COLUMNS = ("game", "player", "rank", "team", "rating_share")
_TWO_SIDED_COLUMNS = {*EVENT_COLUMNS} - {"id", "pool", "time", "player"}


def write_table(file: TextIO, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> int:
    """Write CSV and return the number of rows. A cell may be text, a number, a datetime, a team, a mapping or None."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_cell, header))
    count = 0
    for row in rows:
        writer.writerow(map(_cell, row))
        count += 1
    return count


def write_events(
    file: TextIO, events: Iterable[Event], format: str = "jsonl", columns: Sequence[str] = EVENT_COLUMNS
) -> int:
    """Write events as `jsonl`, as a `json` array, or as `csv`. Returns how many there were.

    Of the usual columns, CSV gets these `columns`. Any further field that an event has gets a column after them, and a
    ranked game gets a row for each player.
    """
    records = map(event_fields, events)
    if choice("format", format, ("csv", "json", "jsonl")) == "csv":
        return _write_csv(file, records, columns)
    count = 0
    for count, record in enumerate(records, 1):
        text = orjson.dumps(record).decode()
        file.write(f"{text}\n" if format == "jsonl" else f"{'[' if count == 1 else ','}\n{text}")
    if format == "json":
        file.write("\n]\n" if count else "[]\n")
    return count


def _write_csv(file: TextIO, records: Iterable[dict[str, Any]], columns: Sequence[str]) -> int:
    """The header depends on every event, so the rows wait in a temporary file."""
    used: dict[str, Any] = {}
    count = ranked = 0
    with TemporaryFile() as waiting:
        for count, record in enumerate(records, 1):
            ranked += "sides" in record
            for row in _player_rows(record, count) if "sides" in record else [record]:
                used |= row
                waiting.write(orjson.dumps(row, option=orjson.OPT_APPEND_NEWLINE))
        header = [*columns, *(name for name in used if name not in EVENT_COLUMNS)]
        if ranked:
            header += [name for name in _PLAYER_COLUMNS if name in used]
        if ranked == count > 0:
            header = ["game", *(name for name in header if name not in (*_TWO_SIDED_COLUMNS, *_PLAYER_COLUMNS))]
            header += [name for name in _PLAYER_COLUMNS if name in used]
        header = list(dict.fromkeys(header))
        waiting.seek(0)
        write_table(file, header, (map(row.get, header) for row in map(orjson.loads, waiting)))
    return count


def _player_rows(record: dict[str, Any], number: int) -> Iterator[dict[str, Any]]:
    sides, ranks, shares = record.pop("sides"), record.pop("ranks"), record.pop("rating_shares", {})
    by_player = {name: record.pop(name, {}) for name in ("picks", "stats")}
    parties = {party[0]: [party] for party in record.pop("parties", ())}
    has_teams = not all(isinstance(side, str) for side in sides)
    for team, (side, rank) in enumerate(zip(sides, ranks, strict=True), 1):
        for player in [side] if isinstance(side, str) else side:
            row = record | {"game": record.get("id", number), "player": player, "rank": rank}
            if has_teams:
                row["team"] = team
            if player in shares:
                row["rating_share"] = shares[player]
            row |= {name: {player: given[player]} for name, given in by_player.items() if player in given}
            yield row | {"parties": parties[player]} if player in parties else row


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return write_name(value)
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < 1e15 else float(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime):
        return format_time(parse_time(value))
    if isinstance(value, list | tuple) and not (value and isinstance(value[0], list)):
        return write_name(value[0] if len(value) == 1 else value)
    return write_json(value) if isinstance(value, Mapping | list) else value
