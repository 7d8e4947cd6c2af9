"""Events and tables out, in forms that read back whole and in which a spreadsheet runs nothing."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any, TextIO

import orjson

from ladderline.files.names import write_json, write_name
from ladderline.files.options import GAME_FIELDS, MARK_FIELDS
from ladderline.games.events import Event, event_fields
from ladderline.parameters import choice
from ladderline.times import format_time, parse_time

EVENT_COLUMNS = (*GAME_FIELDS, *MARK_FIELDS)


def write_table(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> int:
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
    """Write events as `jsonl`, as a `json` array, or as these `columns` of a `csv`. Returns how many there were."""
    records = map(event_fields, events)
    if choice("format", format, ("csv", "json", "jsonl")) == "csv":
        return write_table(file, columns, ([record.get(name) for name in columns] for record in records))
    count = 0
    for count, record in enumerate(records, 1):
        text = orjson.dumps(record).decode()
        file.write(f"{text}\n" if format == "jsonl" else f"{'[' if count == 1 else ','}\n{text}")
    if format == "json":
        file.write("\n]\n" if count else "[]\n")
    return count


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return write_name(value)
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < 1e15 else float(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime):
        return format_time(parse_time(value))
    if isinstance(value, list | tuple):
        return write_name(value[0] if len(value) == 1 else value)
    return write_json(value) if isinstance(value, Mapping) else value
