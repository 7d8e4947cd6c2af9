"""JSON Lines. Arrow parses each stretch whose lines are alike in their types, and any other goes a line at a time."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.json

from ladderline import limits
from ladderline.errors import EventError
from ladderline.files.source import Source
from ladderline.files.table import Block, Row
from ladderline.files.text import Lines, open_text, plain_bytes
from ladderline.games.events import decode_json

LONGEST_LINE = limits.EVENT_BYTES + 1
_LINES_LEARNT_FROM = 200
_MOST_KEYS, _DEEPEST = 200, 4
# Arrow takes these, and JSON does not.
_NOT_JSON = re.compile(rb"[:,\[]\s*-?(?:NaN|Inf)|\\u[dD][89a-fA-F]")
_SCALARS = {str: pa.string(), int: pa.int64(), float: pa.float64(), bool: pa.bool_(), type(None): pa.null()}


def json_row(number: int, text: str) -> Row:
    try:
        record = decode_json(text.encode(errors="surrogatepass"))
    except EventError as error:
        return number, (), error
    if type(record) is not dict:
        return number, (), EventError("", "an event must be a JSON object")
    return number, tuple(record), list(record.values())


def json_line_parts(source: Source, encoding: str) -> Iterator[Block | Row]:
    types: dict[str, pa.DataType] = {}
    with open_text(source, encoding) as text:
        lines = Lines(source.name, text, LONGEST_LINE)
        for first, count, stretch in lines.stretches():
            raw = plain_bytes(stretch)
            block = raw and types and _block(raw, first, count, types)
            if raw and not block:
                types = _learnt(lines.of(first, stretch), count if types else _LINES_LEARNT_FROM)
                block = types and _block(raw, first, count, types)
            if isinstance(block, Block):
                yield block
            else:
                yield from (json_row(number, line) for number, line in lines.of(first, stretch) if line.strip())


def _block(raw: bytes, first: int, count: int, types: dict[str, pa.DataType]) -> Block | None:
    """None unless each line is one object of these types, which also bound how deep it is."""
    raw = raw if raw.endswith(b"\n") else raw + b"\n"
    text = np.frombuffer(raw, np.uint8)
    ends = np.flatnonzero(text == ord("\n"))
    starts = np.concatenate(([0], ends[:-1] + 1))
    if (text[starts] != ord("{")).any() or (text[ends - 1] != ord("}")).any():
        return None
    if any(sign in raw for sign in (b"NaN", b"Inf", b"\\u")) and _NOT_JSON.search(raw):
        return None
    try:
        table = pyarrow.json.read_json(
            pa.BufferReader(raw),
            pyarrow.json.ReadOptions(use_threads=False, block_size=len(raw) + 1),
            pyarrow.json.ParseOptions(pa.schema(types), unexpected_field_behavior="error"),
        )
    except pa.ArrowException:
        return None
    if len(table) != count:
        return None
    columns = [column.combine_chunks() for column in table.columns]

    def original(row: int) -> Row:
        return json_row(first + row, raw[starts[row] : ends[row]].decode())

    return Block(np.arange(first, first + count), tuple(table.column_names), columns, original)


def _learnt(lines: Iterator[tuple[int, str]], most: int) -> dict[str, pa.DataType]:
    """The type of each key. Empty if a key has several."""
    records = []
    for number, line in islice(lines, most):
        _, keys, values = json_row(number, line)
        if isinstance(values, EventError):
            return {}
        records.append(dict(zip(keys, values, strict=True)))
    try:
        return {field.name: field.type for field in _type(records, 0)}
    except TypeError:
        return {}


def _type(values: list[Any], depth: int) -> pa.DataType:
    kinds = set(map(type, values)) - {type(None)} or {type(None)}
    kind = float if kinds == {int, float} else kinds.pop() if len(kinds) == 1 else None
    if kind in _SCALARS:
        return _SCALARS[kind]
    given = [value for value in values if value is not None]
    if kind is list and depth < _DEEPEST:
        return pa.list_(_type([item for value in given for item in value], depth + 1))
    keys = dict.fromkeys(key for value in given for key in value) if kind is dict else {}
    if not 0 < len(keys) <= _MOST_KEYS or depth >= _DEEPEST:
        raise TypeError(kinds)
    return pa.struct({key: _type([value.get(key) for value in given], depth + 1) for key in keys})
