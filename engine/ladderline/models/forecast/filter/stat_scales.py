"""Putting statistics on one scale: each becomes its distance from the usual value, in usual distances.

What is usual may depend on the mode alone, on one kind of context too, or on the whole context. A running centre and
spread are kept for each such cell, and each statistic uses the kind of cell that has been predicting it best. So a
kind that does not matter does not thin out the values. None of this depends on the terms.
"""

import math
from typing import NamedTuple

import numpy as np

from ladderline import limits
from ladderline.games.detail_columns import stat_table
from ladderline.games.table import Games
from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline.models.conditions import pool_keys
from ladderline.models.forecast.filter.item_store import ItemStore
from ladderline.models.forecast.filter.keyed_rows import KeyedRows
from ladderline.models.forecast.filter.links import Labels

_CELL = np.dtype([("count", "f8"), ("centre", "f8"), ("spread", "f8")])
"""The spread is a mean absolute deviation. The record of a kind of cell has as `centre` its mean gain in log-density
over the mode's cell, and that of a pick has the mean standard score of those who choose it."""
_CELLS, _KINDS, _PICKS = range(3)
_MEMORY_GAMES = 300.0
_FIRST_GAMES = 20.0
_LARGEST_DISTANCE = 6.0
"""A value counts towards what is usual as at most this many spreads from it."""
_LARGEST_RATIO = 200.0
_CLEAR_GAIN = 0.05
_NORMAL_SPREAD = math.sqrt(2 / math.pi)
_PICK_PRIOR, _PICK_MEMORY = 30.0, 3000.0


class _Places(NamedTuple):
    """Rows of the table of scales, or -1."""

    cells: np.ndarray
    kinds: np.ndarray
    """By game: for the mode, each kind of context, and the whole context."""
    picks: np.ndarray
    """By entry."""


def standard_scores(
    games: Games, given: Labels, order: np.ndarray, names: tuple[str, ...], store: ItemStore
) -> np.ndarray | None:
    """A row for each entry and a column for each of `names`, with NaN for no value; or None, if there are no values.

    The games are sorted by time and learned in `order`, as in `GameArrays`. No score depends on a later game.
    """
    if not names or games.stat_names is None or games.stat_values is None:
        return None
    stats, values = stat_table(games.stat_names, games.stat_values), np.full((len(games.members), len(names)), np.nan)
    column = np.array([names.index(name) if name in names else -1 for name in stats.names], np.int32)[stats.codes]
    entry, kept = np.repeat(np.arange(len(values), dtype=np.int32), np.diff(stats.bounds)), column >= 0
    if not kept.any():
        return None
    values[entry[kept], column[kept]] = stats.values[kept]
    if store.scales is None:
        store.scales = KeyedRows(len(names) * _CELL.itemsize // 8)
    entries = np.array(games.entry_bounds(), np.int32)
    with_values = np.bincount(entry[kept], minlength=len(values)) > 0
    places = _places(games, given, with_values, store.scales)
    rows = np.arange(len(games)) + order if len(order) else np.arange(len(games))
    _standardise(values, entries, rows, places, store.scales.values.view(_CELL))
    return values.astype(np.float32)


def _places(games: Games, given: Labels, with_values: np.ndarray, scales: KeyedRows) -> _Places:
    mode, context = given.setting[:, :1], given.setting[:, 1:]
    wanted = np.column_stack((np.ones(len(mode), np.bool_), context != 0, context[:, 1] != 0))
    wanted &= np.logical_or.reduceat(with_values, games.entry_bounds()[:-1])[:, None]
    cells, kinds = (np.column_stack((0 * mode, each, each.sum(axis=1))) for each in (context, given.kinds))

    def rows(bucket: np.ndarray | int, keys: np.ndarray, mask: np.ndarray) -> np.ndarray:
        found = np.full(mask.shape, -1, np.int32)
        found[mask] = scales.find(keys[mask], np.broadcast_to(bucket, mask.shape)[mask], limits.STAT_SCALES)
        return found

    # Each column has a bucket of its own, so that a kind of very many values leaves room for the others.
    buckets = _PICKS + 1 + np.arange(wanted.shape[1])
    return _Places(
        rows(buckets, pool_keys(_CELLS, mode, cells), wanted),
        rows(_KINDS, pool_keys(_KINDS, mode, kinds), wanted),
        rows(_PICKS, pool_keys(_PICKS, given.picks), with_values & (given.picks != 0)),
    )


@kernel_no_alloc
def _standardise(values: np.ndarray, entries: np.ndarray, rows: np.ndarray, places: _Places, table: np.ndarray) -> None:
    for row in rows:
        for stat in range(values.shape[1]):
            own, records = values[entries[row] : entries[row + 1], stat], table[:, stat]
            if not math.isnan(_mean_distance(own, 0.0, math.inf)[0]):
                cell = _learn_cells(own, places.cells[row], places.kinds[row], records)
                _score(own, cell, places.picks[entries[row] : entries[row + 1]], records)


@kernel_no_alloc
def _mean_distance(values: np.ndarray, centre: float, limit: float) -> tuple[float, float]:
    """The mean distance of the values from `centre`, signed and absolute, with none beyond `limit`. NaN for none."""
    count, signed, absolute = 0.0, 0.0, 0.0
    for value in values:
        if not math.isnan(value):
            distance = min(max(value - centre, -limit), limit)
            count, signed, absolute = count + 1, signed + distance, absolute + abs(distance)
    return signed / count, absolute / count


@kernel_inline
def _learn_cells(values: np.ndarray, cells: np.ndarray, kinds: np.ndarray, records: np.ndarray) -> int:
    """Count one game's values of one statistic in each of its cells, and return the cell to score them by."""
    best, best_gain, mode_loss = cells[0], _CLEAR_GAIN, math.nan
    mean = _mean_distance(values, 0.0, math.inf)[0]
    spread = _mean_distance(values, mean, math.inf)[1]
    for column in range(len(cells)):
        loss = math.nan
        if cells[column] >= 0:
            cell = records[cells[column]]
            if cell.spread > 0:
                # Of Laplace's distribution.
                distance = _mean_distance(values, cell.centre, _LARGEST_DISTANCE * cell.spread)[1]
                loss = math.log(cell.spread) + distance / cell.spread
            _learn_cell(records[cells[column] : cells[column] + 1], values, mean, spread)
        if column == 0:
            mode_loss = loss
        elif kinds[column] >= 0:
            kind = records[kinds[column]]
            if not math.isnan(mode_loss - loss):
                kind.count = min(kind.count + 1, _MEMORY_GAMES)
                kind.centre += (min(max(mode_loss - loss, -5.0), 5.0) - kind.centre) / (kind.count + 2)
            if kind.centre > best_gain:
                best, best_gain = cells[column], kind.centre
    return best


@kernel_inline
def _learn_cell(record: np.ndarray, values: np.ndarray, mean: float, spread: float) -> None:
    """Running means of winsorised values. `mean` and `spread` are those of this game alone."""
    cell = record[0]
    if cell.count < _FIRST_GAMES and 0 < _LARGEST_RATIO * spread < cell.spread:
        # An outlier in the cell's first game met no limit.
        cell.spread = _LARGEST_RATIO * spread
        cell.centre = min(max(cell.centre, mean - cell.spread), mean + cell.spread)
    cell.count += 1
    gain = max(2 / (cell.count + 1), 1 / _MEMORY_GAMES)
    limit = _LARGEST_DISTANCE * cell.spread if cell.spread > 0 and cell.count > 2 else math.inf
    cell.centre += gain * _mean_distance(values, cell.centre, limit)[0]
    cell.spread += gain * (_mean_distance(values, cell.centre, limit)[1] - cell.spread)
    if cell.spread < 1e-12 * abs(cell.centre):
        cell.spread = 0.0


@kernel_inline
def _score(values: np.ndarray, cell: int, picks: np.ndarray, records: np.ndarray) -> None:
    """Replace the values by standard scores with their tails drawn in, less what is usual for each player's pick."""
    for entry in range(len(values)):
        if cell < 0 or records[cell].spread == 0:
            values[entry] = math.nan
        elif not math.isnan(values[entry]):
            score = _NORMAL_SPREAD * (values[entry] - records[cell].centre) / records[cell].spread
            values[entry] = min(max(2.5 * math.asinh(score / 2.5), -4.0), 4.0)
            if picks[entry] >= 0:
                # Players with the same pick are all counted before any is scored, so their order changes nothing.
                records[picks[entry]].count += 1
                records[picks[entry]].spread += values[entry] - records[picks[entry]].centre
    for entry in range(len(values)):
        if picks[entry] >= 0:
            pick = records[picks[entry]]
            pick.centre += pick.spread / (pick.count + _PICK_PRIOR)
            pick.count, pick.spread = min(pick.count, _PICK_MEMORY), 0.0
            values[entry] -= pick.centre
