"""The columns that hold games' details: arrays of `bytes` cells, in which b"" stands for none.

A table has no dictionary of modes or names, so its memory follows the games that it holds. Equal cells are mostly one
shared object. The readers here number what occurs in the rows given, in sorted order, whatever the order of arrival.
"""

from array import array
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import orjson

from ladderline import limits
from ladderline.games.game import Game

_SHARED_CELLS = 4096


class Stats(NamedTuple):
    bounds: np.ndarray
    """Entry e has the statistics bounds[e]:bounds[e + 1]."""
    codes: np.ndarray
    """int32 places in `names`."""
    values: np.ndarray
    names: list[str]


@lru_cache(maxsize=_SHARED_CELLS)
def name_cell(name: str) -> bytes:
    return name.encode()


def context_cell(context: Mapping[str, str]) -> bytes:
    return _shared(orjson.dumps(context, option=orjson.OPT_SORT_KEYS))


def stat_cells(games: Iterable[Game]) -> tuple[np.ndarray, np.ndarray]:
    """Each entry's names, sorted, and each game's values in that order."""
    names, values = [], []
    for game in games:
        stats, numbers = game.stats or {}, array("d")
        for own in [stats.get(player, {}) for side in game.sides for player in side]:
            cell, order = _sorted_names(tuple(own))
            names.append(cell)
            numbers.extend([own[name] for name in order])
        values.append(numbers.tobytes())
    return np.array(names, object), np.array(values, object)


def stats_by_player(names: np.ndarray, values: bytes, players: Sequence[str]) -> dict[str, dict[str, float]] | None:
    """One game's cells as `Game.stats`."""
    numbers = iter(array("d", values))
    cells = zip(players, names.tolist(), strict=True)
    return {player: dict(zip(orjson.loads(cell), numbers, strict=False)) for player, cell in cells if cell} or None


def labels(cells: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """For `mode` or `picks`: each row's place among the names, or -1, and those names."""
    codes, distinct = _factorize(cells)
    return codes - 1, [cell.decode() for cell in distinct[1:]]


def context_labels(cells: np.ndarray) -> tuple[np.ndarray, list[tuple[str, str]]]:
    """Each game's places among the pairs of kind and value, padded with -1 to CONTEXT_KINDS, and those pairs."""
    codes, distinct = _factorize(cells)
    table, pairs = _padded([orjson.loads(cell or b"{}").items() for cell in distinct], limits.CONTEXT_KINDS)
    return table[codes], pairs


def stat_table(names: np.ndarray, values: np.ndarray) -> Stats:
    """From the columns `stat_names` and `stat_values`."""
    codes, distinct = _factorize(names)
    lists = [orjson.loads(cell or b"[]") for cell in distinct]
    table, known = _padded(lists, max(map(len, lists)))
    bounds = np.zeros(len(codes) + 1, np.int64)
    np.cumsum((table >= 0).sum(axis=1)[codes], out=bounds[1:])
    by_entry = table[codes]
    return Stats(bounds, by_entry[by_entry >= 0], np.frombuffer(bytearray().join(values.tolist())), known)


def pack_cells(cells: np.ndarray) -> bytes:
    """Dictionary encoding: the number of distinct cells, their lengths, each row's code, and then their bytes."""
    given = cells.tolist()
    numbers: dict[bytes, int] = {}
    codes = [numbers.setdefault(cell, len(numbers)) for cell in given]
    head = np.array([len(numbers), len(codes), *map(len, numbers)], "<u4")
    return b"".join([head.tobytes(), np.array(codes, _code_type(len(numbers))).tobytes(), *numbers])


def unpack_cells(packed: bytes) -> np.ndarray:
    distinct, rows = np.frombuffer(packed, "<u4", 2).tolist()
    lengths = np.frombuffer(packed, "<u4", distinct, 8)
    codes = np.frombuffer(packed, _code_type(distinct), rows, 8 + lengths.nbytes)
    bounds = np.append(8 + lengths.nbytes + codes.nbytes, lengths).cumsum().tolist()
    cells = [packed[start:stop] for start, stop in pairwise(bounds)]
    return np.array([_shared(cell) if len(cell) <= limits.NAME_CHARACTERS else cell for cell in cells], object)[codes]


def _code_type(distinct: int) -> str:
    return "u1" if distinct <= 256 else "<u2" if distinct <= 65_536 else "<u4"


@lru_cache(maxsize=_SHARED_CELLS)
def _shared(cell: bytes) -> bytes:
    return cell


@lru_cache(maxsize=_SHARED_CELLS)
def _sorted_names(names: tuple[str, ...]) -> tuple[bytes, list[str]]:
    order = sorted(names)
    return orjson.dumps(order) if order else b"", order


def _factorize(cells: np.ndarray) -> tuple[np.ndarray, list[bytes]]:
    """Each row's place among the sorted distinct cells, of which the first is always b""."""
    given = cells.tolist()
    distinct = sorted({b"", *given})
    numbers = dict(zip(distinct, range(len(distinct)), strict=True))
    return np.fromiter(map(numbers.__getitem__, given), np.int32, len(given)), distinct


def _padded(lists: Sequence[Any], width: int) -> tuple[np.ndarray, list[Any]]:
    known = sorted({each for own in lists for each in own})
    numbers = dict(zip(known, range(len(known)), strict=True))
    rows = [[*map(numbers.__getitem__, own), *[-1] * (width - len(own))] for own in lists]
    return np.array(rows, np.int32).reshape(len(lists), width), known
