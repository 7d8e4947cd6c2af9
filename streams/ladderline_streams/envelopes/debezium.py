"""Debezium's changes of a row. A row is a game under its own id, and each change says how it stands now.

Nothing is remembered between messages. The pool finds out whether the game is new, the same or corrected.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from uuid import UUID

from ladderline import limits
from ladderline.errors import EventError
from ladderline.games.corrections import Correct, RowDeleted
from ladderline.games.events import DEFAULT_POOL, Event, Game, check_pool, decode_json
from ladderline.games.fields import parse_name
from ladderline.times import format_time, parse_time
from ladderline_streams.envelopes.context import Context, is_game
from ladderline_streams.envelopes.logical_types import UNAVAILABLE, with_time_by_size

Row = dict[str, Any]

_PLAYERS = ("a", "b", "sides")
_OUTCOME = ("result", "score_a", "score_b", "sides")
_COLLECTIONS = (*_PLAYERS, "ranks", "scores", "covariates", "rating_shares", "rating_leavers")
_DETAILS = ("context", "picks", "stats", "parties")
_PLACEHOLDERS = (
    UNAVAILABLE,
    [UNAVAILABLE],
    {UNAVAILABLE: UNAVAILABLE},
    list(UNAVAILABLE.encode()),
    [str(UUID(bytes=hashlib.md5(UNAVAILABLE.encode(), usedforsecurity=False).digest(), version=3))],
)
"""What stands for a large value that an update left alone, in text, text[], hstore, integer[] and uuid[]."""
_LOG_WHOLE_ROWS = "have the database log whole rows (REPLICA IDENTITY FULL)"


def is_flattened(fields: dict[str, Any]) -> bool:
    return "__deleted" in fields or "__op" in fields


def is_whole(fields: dict[str, Any], context: Context) -> bool:
    return ("op" in fields or context.operation is not None) and ("after" in fields or "before" in fields)


def read_flattened(fields: dict[str, Any], context: Context) -> list[Event]:
    changed_ms = _changed_ms(context, fields.get("__source_ts_ms"), fields.get("__ts_ms"))
    row = _typed(fields, context)
    if row.get("__deleted") in (True, "true") or row.get("__op") == "d":
        return _delete(row, changed_ms, context)
    return _write(row.get("__op"), None, row, changed_ms, context)


def read_whole(change: dict[str, Any], context: Context) -> list[Event]:
    source, operation = change.get("source"), change.get("op") or context.operation
    changed_ms = _changed_ms(context, source.get("ts_ms") if type(source) is dict else None, change.get("ts_ms"))
    if operation == "d":
        return _delete(_row(change, "before", context), changed_ms, context)
    if operation not in ("c", "r", "u"):
        raise EventError("op", "must be c, r, u or d: a truncation, or any other change, is not applied")
    before = _row(change, "before", context) if operation == "u" and change.get("before") is not None else None
    return _write(operation, before, _row(change, "after", context), changed_ms, context)


def _write(operation: Any, before: Row | None, after: Row, changed_ms: int, context: Context) -> list[Event]:
    if context.time is None:
        context = context._replace(time=format_time(changed_ms))
    if not is_game(after):
        return [context.parse(after)]
    if column := next((name for name in _COLLECTIONS if after.get(name) in _PLACEHOLDERS), None):
        raise EventError(column, f"the change lacks this value, so it is not applied: {_LOG_WHOLE_ROWS}")
    game = None if _is_unfinished(after) else _game(after, context)
    if after.get("id") is None and operation != "u":
        return [game] if game else []
    (pool, game_id), snapshot = _place(after), operation == "r"
    events: list[Event] = []
    if before is not None and _names_players(before):
        with suppress(EventError):
            before = {"id": game_id} | before
            if (None if _is_unfinished(before) else _game(before, context)) == game:
                return []
            if (old := _place(before)) != (pool, game_id):
                events.append(RowDeleted(old[0], changed_ms, old[1]))
    if game:
        return [*events, Correct(pool, changed_ms, game, after.get("time") is not None, True, snapshot)]
    is_new = operation == "c" and "__debezium.oldkey" not in context.headers
    return [] if is_new else [*events, RowDeleted(pool, changed_ms, game_id, snapshot)]


def _delete(row: Row, changed_ms: int, context: Context) -> list[Event]:
    if not is_game(row):
        raise EventError("type", "only a game is taken back by deleting its row")
    # An update of the primary key comes as a delete and an insert, in either order. The insert is enough.
    new_key = _key_columns(lambda: decode_json(context.headers.get("__debezium.newkey")))
    if new_key and all(str(new_key[name]) == str(row.get(name)) for name in ("id", "pool") if name in new_key):
        return []
    # Where only the key is logged, Debezium fills the other columns with their defaults or with empty values.
    is_filled = "pool" in row and not _names_players(row) and (not row["pool"] or row.keys() & _PLAYERS)
    if is_filled and "pool" not in _key_columns(context.read_key):
        raise EventError("pool", f"the delete holds only the row's key: {_LOG_WHOLE_ROWS}")
    pool, game_id = _place(row)
    return [RowDeleted(pool, changed_ms, game_id)]


def _row(change: dict[str, Any], name: str, context: Context) -> Row:
    row = change.get(name)
    if type(row) is str:
        row = decode_json(row.encode())
    if type(row) is not dict:
        raise EventError(name, "must hold the row")
    return _typed(row, context)


def _typed(row: Row, context: Context) -> Row:
    """With no schema, a JSON column is text, and is known by its content. A detail that is lacking is left out."""
    if lacking := [name for name in _DETAILS if row.get(name) in _PLACEHOLDERS]:
        row = row | dict.fromkeys(lacking)
    for name in () if context.has_schema else (*_COLLECTIONS, *_DETAILS):
        if type(text := row.get(name)) is str and text.startswith(("[", "{", '"')):
            with suppress(EventError):
                row = row | {name: decode_json(text.encode())}
    return with_time_by_size(row)


def _key_columns(read: Callable[[], Any]) -> Row:
    """Empty if there is no key, or it cannot be read."""
    try:
        fields = read()
    except EventError:
        return {}
    if type(fields) is dict and fields.keys() == {"schema", "payload"}:
        fields = fields["payload"]
    return fields if type(fields) is dict else {}


def _changed_ms(context: Context, *given: Any) -> int:
    if context.time is not None:
        with suppress(EventError):
            given = (*given, parse_time(context.time))
    latest_ms = context.clock_ms + limits.AHEAD_MS
    return next((each for each in given if type(each) is int and 0 < each <= latest_ms), context.stamp_ms)


def _place(row: Row) -> tuple[str, str]:
    if row.get("id") is None:
        raise EventError("id", "is missing, so the game that the change is about cannot be found")
    pool = DEFAULT_POOL if row.get("pool") is None else row["pool"]
    return check_pool(pool if type(pool) is str else ""), parse_name(row["id"], "id")


def _game(row: Row, context: Context) -> Game:
    if not isinstance(game := context.parse(row), Game):
        raise EventError("type", "must be game")
    return game


def _is_unfinished(row: Row) -> bool:
    """A table with no column for an outcome is a mistake, and not a table of games in progress."""
    return bool(row.keys() & _OUTCOME) and all(row.get(name) in (None, "") for name in _OUTCOME)


def _names_players(row: Row) -> bool:
    return any(row.get(name) for name in _PLAYERS)
