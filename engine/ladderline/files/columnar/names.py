"""Columns of names and teams. In what these functions give, null stands for a cell that is not plainly valid."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ladderline import limits
from ladderline.files.statuses import AROUND_BYE, BYES
from ladderline.files.table import distinct_cells

_TEAMS = pa.list_(pa.string())
_BYE_STARTS, _BYE_ENDS = (
    np.array([chr(byte).lower() in {word[end] for word in BYES} | {*AROUND_BYE} for byte in range(256)])
    for end in (0, -1)
)


def read_names(column: pa.Array, read: Callable[[Any], Any], is_exact: bool, separator: str | None = None) -> pa.Array:
    """Strings, or lists of them if any cell is a team. `read` is asked once for each cell that is more than a name."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        return read_names(column.dictionary, read, is_exact, separator).take(column.indices)
    if pa.types.is_integer(kind):
        return column.cast(pa.string())
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        players = read_names(column.flatten(), lambda cell: cell if type(cell) in (str, int) else None, True)
        return _teams(players, pc.list_value_length(column).fill_null(0).to_numpy())
    if not (pa.types.is_string(kind) or pa.types.is_large_string(kind)):
        return _by_cell(column, read)
    column = column.cast(pa.string())
    trimmed = pc.utf8_trim_whitespace(column)
    names = column if is_exact else trimmed
    offsets, text = _buffers(trimmed)
    lengths = np.diff(offsets)
    is_plain = (lengths > 0) & (np.diff(_buffers(names)[0]) <= limits.NAME_CHARACTERS)
    is_special = np.zeros(len(column), np.bool_)
    if not is_exact and len(text):
        first = text[np.minimum(offsets[:-1], len(text) - 1)]
        is_special = (lengths > 0) & ((first == ord("'")) | (first == ord("[")))
    if separator:
        is_special |= is_true(pc.match_substring(column, separator))
    names = _only(names, is_plain & ~is_special)
    if not is_special.any():
        return names
    special = _by_cell(column.filter(is_special), read)
    if pa.types.is_list(special.type):
        names = as_teams(names)
    return pa.concat_arrays([names, special]).take(
        np.where(is_special, len(names) + np.cumsum(is_special) - 1, np.arange(len(names)))
    )


def is_true(flags: pa.Array) -> np.ndarray:
    return (flags.fill_null(False) if flags.null_count else flags).to_numpy(zero_copy_only=False)


def is_given(column: pa.Array) -> np.ndarray:
    return is_true(column.is_valid()) if column.null_count else np.ones(len(column), np.bool_)


def as_teams(names: pa.Array) -> pa.Array:
    return names if pa.types.is_list(names.type) else _teams(names, np.ones(len(names), np.int32))


def players_of(sides: Sequence[pa.Array]) -> tuple[pa.Array, np.ndarray]:
    """The players of these columns, row by row, and how many each row has in each column."""
    teams = list(map(as_teams, sides))
    sizes = np.column_stack([pc.list_value_length(team).fill_null(0).to_numpy() for team in teams])
    rows = np.concatenate([np.repeat(np.arange(len(sizes)), own) for own in sizes.T])
    return pa.concat_arrays([team.flatten() for team in teams]).take(np.argsort(rows, kind="stable")), sizes


def joined(columns: Sequence[pa.Array]) -> pa.Array:
    """Several columns as one side."""
    if len(columns) == 1:
        return columns[0]
    players, sizes = players_of(columns)
    return _only(_teams(players, sizes.sum(axis=1)), sizes.min(axis=1) > 0)


def are_different(a: pa.Array, b: pa.Array) -> np.ndarray:
    """Whether each row has both sides, and nobody twice."""
    if not pa.types.is_list(a.type) and not pa.types.is_list(b.type):
        return is_true(pc.not_equal(a, b))
    players, sizes = players_of([a, b])
    width = len(players) + 1
    keys = np.repeat(np.arange(len(a)), sizes.sum(axis=1)) * width + players.dictionary_encode().indices.to_numpy()
    keys.sort()
    are_fine = sizes.min(axis=1) > 0
    are_fine[keys[1:][keys[1:] == keys[:-1]] // width] = False
    return are_fine


def any_player(side: pa.Array, test: Callable[[pa.Array], pa.Array]) -> np.ndarray:
    if not pa.types.is_list(side.type):
        return is_true(test(side))
    players, sizes = players_of([side])
    return np.bincount(np.repeat(np.arange(len(side)), sizes[:, 0]), is_true(test(players)), len(side)) > 0


def may_be_byes(side: pa.Array) -> np.ndarray:
    return any_player(side, _may_be_byes)


def _may_be_byes(names: pa.Array) -> pa.Array:
    offsets, text = _buffers(names)
    may_be = np.zeros(len(names), np.bool_)
    if len(text):
        # Few names both start and end as one does, so few are searched.
        may_be = _BYE_STARTS[text[np.minimum(offsets[:-1], len(text) - 1)]] & _BYE_ENDS[text[offsets[1:] - 1]]
        may_be[may_be] = is_true(pc.match_substring_regex(names.filter(may_be), rf"(?i)^\W*({'|'.join(BYES)})\W*$"))
    return pa.array(may_be)


def packed(*columns: pa.Array) -> bytes:
    """As `pack_strings` gives the strings of these columns, row by row."""
    binary = pa.binary()
    pieces = (column.cast(binary) for column in columns)
    offsets, text = _buffers(pc.binary_join_element_wise(*pieces, pa.scalar(b"", binary), pa.scalar(b"\xff", binary)))
    return text[offsets[0] : offsets[-1]].tobytes()


def _buffers(strings: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    _, offsets, text = strings.buffers()
    if not len(strings) or text is None:
        return np.zeros(len(strings) + 1, np.int32), np.zeros(0, np.uint8)
    bounds = np.frombuffer(offsets, np.int32, len(strings) + 1, 4 * strings.offset)
    return bounds, np.frombuffer(text, np.uint8, bounds[-1])


def _only(column: pa.Array, kept: np.ndarray) -> pa.Array:
    return column if kept.all() else column.take(pa.array(np.arange(len(column)), mask=~kept))


def _teams(players: pa.Array, sizes: np.ndarray) -> pa.Array:
    if pa.types.is_list(players.type):
        return pa.nulls(len(sizes), _TEAMS)
    bounds = np.concatenate(([0], np.cumsum(sizes))).astype(np.int32)
    missing = np.concatenate(([0], np.cumsum(~is_given(players))))[bounds]
    is_valid = (np.diff(missing) == 0) & (sizes > 0) & (sizes <= limits.SIDE_PLAYERS)
    return _only(pa.ListArray.from_arrays(bounds, players), is_valid)


def _by_cell(column: pa.Array, read: Callable[[Any], Any]) -> pa.Array:
    codes, cells = distinct_cells(column)
    sides = list(map(read, cells))
    teams = [side if type(side) is list else [side] for side in sides]
    texts = [_text(player) for team in teams for player in team]
    players = read_names(pa.array(texts, pa.string()), str, True)
    if any(type(side) is list for side in sides):
        players = _teams(players, np.array([len(team) for team in teams], np.int32))
    return players.take(codes)


def _text(player: Any) -> str | None:
    if type(player) is int:
        return str(player) if abs(player) < 1 << 63 else None
    return player if type(player) is str and (player.isascii() or player.isprintable()) else None
