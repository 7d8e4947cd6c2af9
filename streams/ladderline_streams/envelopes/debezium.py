"""Debezium's changes of a row, as games, voids and restores.

The first game under an id wins, so an updated row needs another id. Where a change has the earlier row, that id is made
from the game's content, and the next change finds it again. Where it has not, there is one further id for the row.
Nothing is remembered between messages, and voids and restores carry the database's time of the change, so the outcome
does not depend on how often or in which order the changes arrive.
"""

import hashlib
from typing import Any

import orjson

from ladderline import limits
from ladderline.errors import EventError
from ladderline.games.corrections import RestoreGame, VoidGame
from ladderline.games.events import Event, Game, decode_json, parse_event
from ladderline.times import format_time, parse_time
from ladderline_streams.envelopes.context import Context, Unwrapped, is_game
from ladderline_streams.envelopes.logical_types import with_time_by_size

_UPDATED = "updated"
_DIGEST_CHARACTERS = 16
_ID_ROOM = limits.NAME_CHARACTERS - _DIGEST_CHARACTERS - 1


def is_flattened(fields: dict[str, Any]) -> bool:
    return "__deleted" in fields or "__op" in fields


def is_whole(fields: dict[str, Any], context: Context) -> bool:
    return ("op" in fields or context.operation is not None) and ("after" in fields or "before" in fields)


def read_flattened(row: dict[str, Any], context: Context) -> Unwrapped:
    changed_ms = _changed_ms(context, row.get("__source_ts_ms"), row.get("__ts_ms"))
    row, context = with_time_by_size(row), _dated(context, changed_ms)
    if row.get("__deleted") in (True, "true") or row.get("__op") == "d":
        return _delete(row, changed_ms, context)
    if row.get("__op") == "u":
        return _update(None, row, changed_ms, context)
    return Unwrapped([context.parse(row)])


def read_whole(change: dict[str, Any], context: Context) -> Unwrapped:
    source, operation = change.get("source"), change.get("op") or context.operation
    changed_ms = _changed_ms(context, source.get("ts_ms") if type(source) is dict else None, change.get("ts_ms"))
    context = _dated(context, changed_ms)
    if operation in ("c", "r"):
        return Unwrapped([context.parse(_row(change, "after"))])
    if operation == "u":
        before = None if change.get("before") is None else _row(change, "before")
        return _update(before, _row(change, "after"), changed_ms, context)
    if operation == "d":
        return _delete(_row(change, "before"), changed_ms, context)
    raise EventError("op", "must be c, r, u or d: a truncation, or any other change, is not applied")


def _dated(context: Context, changed_ms: int) -> Context:
    return context._replace(time=format_time(changed_ms)) if context.time is None else context


def _row(change: dict[str, Any], name: str) -> dict[str, Any]:
    row = change.get(name)
    if type(row) is str:
        row = decode_json(row.encode())
    if type(row) is not dict:
        raise EventError(name, "must hold the row")
    return with_time_by_size(row)


def _changed_ms(context: Context, *given: Any) -> int:
    if context.time is not None:
        given = (*given, _envelope_ms(context))
    latest_ms = context.clock_ms + limits.AHEAD_MS
    return next((each for each in given if type(each) is int and 0 < each <= latest_ms), context.stamp_ms)


def _envelope_ms(context: Context) -> int | None:
    try:
        return parse_time(context.time)
    except EventError:
        return None


def _delete(row: dict[str, Any], changed_ms: int, context: Context) -> Unwrapped:
    if not is_game(row):
        raise EventError("type", "only a game is taken back by deleting its row")
    if "pool" in row and not row["pool"] and not _names_players(row):
        raise EventError("pool", "the delete holds only the row's key: have the database log whole rows")
    return Unwrapped(_voids(row, changed_ms, context))


def _update(before: dict[str, Any] | None, after: dict[str, Any], changed_ms: int, context: Context) -> Unwrapped:
    if not is_game(after):
        return Unwrapped([context.parse(after)])
    key = _key(after, changed_ms)
    if before is None or not _names_players(before):
        try:
            return Unwrapped([key, _game(after, context)._replace(id=_version_id(key.id, _UPDATED))])
        except EventError as error:
            # The further id is not voided, since a row is often updated several times before it has a result.
            return Unwrapped([key], error)
    if before.get("id") is None:
        before = {**before, "id": key.id}
    content = _content(after, context)
    if content is not None and content == _content(before, context):
        return Unwrapped([])
    voids = _voids(before, changed_ms, context)
    try:
        game = _game(after, context)
    except EventError as error:
        return Unwrapped(voids, error)
    assert content is not None
    version = _version_id(key.id, content)
    # The row may have had this content before. A restore wins a tie, so it is dated a millisecond earlier: a further
    # change in the same transaction must still void it.
    restore = RestoreGame(key.pool, changed_ms - 1, version)
    return Unwrapped([*dict.fromkeys([*voids, key]), restore, game._replace(id=version)])


def _voids(row: dict[str, Any], changed_ms: int, context: Context) -> list[Event]:
    """For every id under which this row may count."""
    key = _key(row, changed_ms)
    versions = filter(None, (_UPDATED, _content(row, context)))
    return [key, *(key._replace(id=_version_id(key.id, each)) for each in versions)]


def _key(row: dict[str, Any], changed_ms: int) -> VoidGame:
    if row.get("id") is None:
        raise EventError("id", "is missing, so the game that the change is about cannot be found")
    void = parse_event({"type": "void", "id": row["id"], "pool": row.get("pool")}, changed_ms)
    assert isinstance(void, VoidGame)
    return void


def _game(row: dict[str, Any], context: Context) -> Game:
    game = context.parse(row)
    assert isinstance(game, Game)
    return game


def _names_players(row: dict[str, Any]) -> bool:
    return any(row.get(name) for name in ("a", "b", "sides"))


def _content(row: dict[str, Any], context: Context) -> str | None:
    """A digest of all that is rated, or None for a row that is no game. Stored ids hold it, so it must never change."""
    try:
        game = parse_event(row, context.clock_ms)
    except EventError:
        return None
    if not isinstance(game, Game):
        return None
    time = None if row.get("time") is None else game.time
    rated = [game.pool, game.id, time, game.sides, game.side_ranks, game.advantage, game.scores, game.handicap]
    return _digest(orjson.dumps([*rated, game.covariates, game.weight, game.shares], option=orjson.OPT_SORT_KEYS))


def _version_id(row_id: str, version: str) -> str:
    if len(row_id) > _ID_ROOM:
        row_id = row_id[: _ID_ROOM - _DIGEST_CHARACTERS] + _digest(row_id.encode())
    return f"{row_id}~{version}"


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:_DIGEST_CHARACTERS]
