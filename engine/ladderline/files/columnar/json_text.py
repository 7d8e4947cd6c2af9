"""A run of games as JSON: the text that each one's id is a hash of, and the event that is sent."""

from collections.abc import Iterable
from operator import methodcaller
from typing import Any

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.compute as pc

from ladderline.files.columnar.names import is_true, players_of
from ladderline.files.columnar.run import GameRun
from ladderline.files.row_ids import details, hasher, label
from ladderline.files.table import distinct_cells
from ladderline.games.events import event_fields

_OWN_FIELDS = ("id", "time", "a", "b")


def fingerprints(run: GameRun) -> pa.Array:
    """As `fingerprint` gives for each game."""
    kinds, kind = run.scored_kinds()
    rests = _inner(details(game) for game in kinds).take(kind)
    labels = []
    for name, column in run.labels.items():
        codes, cells = distinct_cells(column)
        texts = (label(name, cell) for cell in cells)
        labels.append(pa.array([text and f",{orjson.dumps(text).decode()}" for text in texts], pa.string()).take(codes))
    time = pa.array(run.time).cast(pa.string()) if run.is_dated else "null"
    meanings = _joined("[", time, ",[", _players(run.a, True), "],[", _players(run.b, True), "],", rests, *labels, "]")
    digests = b"".join(map(methodcaller("digest"), map(hasher, meanings.cast(pa.binary()).to_pylist())))
    text = pa.py_buffer(digests.hex().encode())
    return pa.StringArray.from_buffers(len(run), pa.py_buffer(np.arange(len(run) + 1, dtype=np.int32) * 24), text)


def event_lines(run: GameRun) -> list[bytes]:
    """What `parse_event` reads back as these games."""
    kinds, kind = run.scored_kinds()
    fields = ({name: value for name, value in event_fields(game).items() if name not in _OWN_FIELDS} for game in kinds)
    time = pc.utf8_replace_slice(pa.array(run.time, pa.timestamp("ms")).cast(pa.string()), 10, 11, "T")
    a, b = (
        _joined("[", _players(side), "]") if pa.types.is_list(side.type) else _quoted(side) for side in (run.a, run.b)
    )
    lines = _joined(
        '{"id":', _quoted(run.ids), ',"time":"', time, 'Z","a":', a, ',"b":', b, ",", _inner(fields).take(kind), "}"
    )
    return lines.cast(pa.binary()).to_pylist()


def _joined(*pieces: Any) -> pa.Array:
    return pc.binary_join_element_wise(*pieces, "")


def _inner(values: Iterable[Any]) -> pa.Array:
    """Lists or objects without their brackets."""
    return pa.array([orjson.dumps(value, option=orjson.OPT_SORT_KEYS)[1:-1].decode() for value in values], pa.string())


def _quoted(strings: pa.Array) -> pa.Array:
    quoted = _joined('"', strings, '"')
    escaped = is_true(pc.match_substring_regex(strings, r'["\\\x00-\x1f]'))
    if not escaped.any():
        return quoted
    texts = [orjson.dumps(text).decode() for text in strings.filter(escaped).to_pylist()]
    return pc.replace_with_mask(quoted, pa.array(escaped), pa.array(texts, pa.string()))


def _players(side: pa.Array, in_order: bool = False) -> pa.Array:
    """Each side's names in quotation marks, with commas between."""
    if not pa.types.is_list(side.type):
        return _quoted(side)
    players, sizes = players_of([side])
    if in_order:
        rows = pa.table({"row": np.repeat(np.arange(len(side)), sizes[:, 0]), "name": players})
        players = players.take(pc.sort_indices(rows, [("row", "ascending"), ("name", "ascending")]))
    bounds = np.concatenate(([0], np.cumsum(sizes))).astype(np.int32)
    return pc.binary_join(pa.ListArray.from_arrays(bounds, _quoted(players)), ",")
