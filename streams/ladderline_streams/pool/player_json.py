"""Rows as JSON text. A kernel writes what `rows.describe` gives, without an object for each player."""

from typing import NamedTuple

import numpy as np

from ladderline.kernels import kernel_no_alloc
from ladderline.models.registry import LADDER, boards
from ladderline_streams.encoding.json_kernels import (
    ESCAPED_BYTES,
    put_byte,
    put_decimal,
    put_escaped,
    put_instant,
    put_integer,
    put_text,
)
from ladderline_streams.encoding.packed_messages import PackedMessages
from ladderline_streams.pool.rows import HIDDEN, Summary, values

Names = tuple[np.ndarray, np.ndarray]
"""The players' ids by number: their text, and where each starts."""

_KEY, _NAME, _INTEGER, _TIME, _FLAG = range(-5, 0)
"""The kinds of field. A decimal's is its number of places. A flag is only its label, and is left out at 0."""
_PLACES = {"rating": 3, "deviation": 3}
_EXTRA_PLACES = 8
_MISSING = np.iinfo(np.int64).min
_NULL = np.frombuffer(b"null", np.uint8)
_QUOTE, _Z, _END_OBJECT = b'"Z}'
_VALUE_BYTES = 32


class _Fields(NamedTuple):
    labels: np.ndarray
    """All the text that comes before each field's value."""
    label_starts: np.ndarray
    kinds: np.ndarray
    values: np.ndarray
    """By field and player."""


def rating_messages(rows: np.ndarray, names: Names, summary: Summary) -> PackedMessages:
    """Keys and values for the ratings topic."""
    key = (f"{summary.pool}/", _KEY, rows["number"])
    return PackedMessages(*_written([key, *_fields(rows, summary, aged=False)], names))


def aged_players(rows: np.ndarray, names: Names, summary: Summary) -> bytes:
    """A JSON list."""
    out, cuts = _written([(",", _FLAG, np.arange(len(rows))), *_fields(rows, summary, aged=True)], names)
    return b"".join((b"[", out[: cuts[-1]].data, b"]"))


def _fields(rows: np.ndarray, summary: Summary, *, aged: bool) -> list[tuple[str, int, np.ndarray]]:
    """Each one's label, kind and values."""
    fields = [
        (f'{{"pool":"{summary.pool}","player":"', _NAME, rows["number"]),
        ('","version":', _INTEGER, np.maximum(rows["version"], summary.refit_version)),
        (',"games":', _INTEGER, rows["games"] + rows["carried"]),
        (',"last_played":', _TIME, np.where(rows["games"] > 0, rows["last_played"], _MISSING)),
    ]
    closing = ""
    for model in summary.models:
        opening = f'{closing},"{model}":{{'
        if model == LADDER.name:
            fields.append((f'{opening}"rating":', _INTEGER, rows["ladder"]))
        elif aged or boards()[model][1].settles is None:
            for name, column in values(rows, summary, model, summary.as_of_ms if aged else None).items():
                places = _PLACES.get(name, _EXTRA_PLACES)
                scaled = np.rint(column * 10**places)
                fields.append((f'{opening}"{name}":', places, np.where(abs(scaled) < 2.0**63, scaled, _MISSING)))
                opening = ","
        closing = "}"
    return [*fields, (closing, _FLAG, np.ones(len(rows))), (',"hidden":true', _FLAG, rows["flags"] & HIDDEN)]


def _written(fields: list[tuple[str, int, np.ndarray]], names: Names) -> tuple[np.ndarray, np.ndarray]:
    labels, kinds, columns = zip(*fields, strict=True)
    encoded, table = [label.encode() for label in labels], np.empty((len(fields), len(columns[0])), np.int64)
    for own, column in zip(table, columns, strict=True):
        own[:] = column
    text, starts = np.frombuffer(b"".join(encoded), np.uint8), np.cumsum([0, *map(len, encoded)])
    players = table[kinds.index(_NAME)]
    name_bytes = int((names[1][players + 1] - names[1][players]).sum())
    out = np.empty(len(players) * (len(text) + _VALUE_BYTES * len(fields)) + (1 + ESCAPED_BYTES) * name_bytes, np.uint8)
    cuts = np.zeros(2 * len(players) + 1, np.int64)
    _write(_Fields(text, starts, np.array(kinds), table), *names, out, cuts)
    return out, cuts


@kernel_no_alloc
def _write(fields: _Fields, name_text: np.ndarray, name_starts: np.ndarray, out: np.ndarray, cuts: np.ndarray) -> None:
    at = 0
    for row in range(fields.values.shape[1]):
        for field in range(len(fields.kinds)):
            kind, value = fields.kinds[field], fields.values[field, row]
            if kind != _FLAG or value:
                at = put_text(out, at, fields.labels[fields.label_starts[field] : fields.label_starts[field + 1]])
            if value == _MISSING:
                at = put_text(out, at, _NULL)
            elif kind == _KEY:
                cuts[2 * row + 1] = at = put_text(out, at, name_text[name_starts[value] : name_starts[value + 1] - 1])
            elif kind == _NAME:
                at = put_escaped(out, at, name_text[name_starts[value] : name_starts[value + 1] - 1])
            elif kind == _INTEGER:
                at = put_integer(out, at, value)
            elif kind == _TIME:
                at = put_instant(out, put_byte(out, at, _QUOTE), value)
                at = put_byte(out, put_byte(out, at, _Z), _QUOTE)
            elif kind != _FLAG:
                at = put_decimal(out, at, value, kind)
        cuts[2 * row + 2] = at = put_byte(out, at, _END_OBJECT)
