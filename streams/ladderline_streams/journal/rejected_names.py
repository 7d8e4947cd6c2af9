"""Whom a rejected event names. It may be cut short, malformed or in an envelope, so it is scanned and not parsed."""

import re
from collections.abc import Iterator
from itertools import pairwise

import orjson

from ladderline.games.events import DEFAULT_POOL

_TOKEN = re.compile(rb'("(?:[^"\\]|\\.)*+")(\s*:)?|(-?\d[\d.eE+-]*)|([{}])', re.DOTALL)
_PLAYER_FIELDS = {"a", "b", "sides", "player", "into", "rating_leavers", "rating_shares"}
_OTHER_FIELDS = {"id", "pool", "type", "time", "since", "result", "advantage", "name", "rating", "reason", "op"}
_NAMED_BY_USERS = {"covariates", "tags"}
_TEXT_IN_TEXT = 2
"""How deep JSON is looked for within strings, as in an outbox's payload that has a `jsonb` team."""


def pools_and_players(text: bytes) -> tuple[set[str], set[str]]:
    """An event with no field for players was probably refused for just that, so any text of an unknown field counts."""
    pools, players, others, detailed = set[str](), set[str](), set[str](), set[str]()
    for path, value, is_text in _values(text, (), _TEXT_IN_TEXT):
        if not _NAMED_BY_USERS.isdisjoint(path):
            continue
        if "parties" in path:
            detailed.add(value)
        detailed.update(key for outer, key in pairwise(path) if outer in ("picks", "stats"))
        if path[-2:-1] == ("rating_shares",):
            players.add(path[-1])
        elif not _PLAYER_FIELDS.isdisjoint(path):
            players.add(value)
        elif path[-1:] == ("pool",):
            pools.add(value)
        elif is_text and _OTHER_FIELDS.isdisjoint(path[-1:]):
            others.add(value)
    return pools or {DEFAULT_POOL}, (players or others) | detailed


def _values(text: bytes, outer: tuple[str, ...], depth: int) -> Iterator[tuple[tuple[str, ...], str, bool]]:
    """Each string or number, after the innermost keys that lead to it, and whether it is a string."""
    keys = [*outer]
    for string, is_key, number, brace in (each.groups() for each in _TOKEN.finditer(text)):
        if brace:
            keys[len(keys) - (brace == b"}" and len(keys) > len(outer)) :] = [""] * (brace == b"{")
        elif is_key:
            keys[max(len(keys) - 1, len(outer)) :] = [_unquoted(string)]
        else:
            value, path = number.decode() if number else _unquoted(string), tuple(keys[-3:])
            yield path, value, not number
            if depth and value.startswith(("{", "[")):
                yield from _values(value.encode(), path, depth - 1)


def _unquoted(string: bytes) -> str:
    try:
        return orjson.loads(string)
    except orjson.JSONDecodeError:
        return string[1:-1].decode(errors="replace")
