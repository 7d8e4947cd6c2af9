"""The pass over games: read what is known before each, then learn from its result."""

from typing import Any, NamedTuple

import numpy as np

from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline.models.forecast.filter.circles import join_circle
from ladderline.models.forecast.filter.game_arrays import (
    GameArrays,
    first_side_of,
    first_signal_of,
    has_links,
    learned_at,
    side_count,
    span_end,
)
from ladderline.models.forecast.filter.item_store import ITEM
from ladderline.models.forecast.filter.items import SHIFT, learn_items, sum_items
from ladderline.models.forecast.filter.many_sides import FieldScratch, learn_many_sides, read_many_sides
from ladderline.models.forecast.filter.signals import SIGNALS
from ladderline.models.forecast.filter.stat_readings import StatScratch, learn_stats
from ladderline.models.forecast.filter.state import PLAYER, Records
from ladderline.models.forecast.filter.two_sides import learn_two_sides, read_two_sides
from ladderline.prefetch import prefetch_row
from ladderline.times import DAY_MS

# Spans of time, in milliseconds, within which no game informs the forecast of another.
NO_LEARNING, EACH_GAME, EACH_INSTANT, EACH_DAY = -1, 0, 1, DAY_MS


class Copies(NamedTuple):
    """Asks a pass to keep players' records as they stood before some games."""

    slots: np.ndarray
    """For each entry of `members`, where in `players` to keep it, or -1. Empty to keep none."""
    players: np.ndarray
    item_slots: np.ndarray
    items: np.ndarray
    """The same for each link, and its item."""


class _Output(NamedTuple):
    before_span: np.ndarray
    before_game: np.ndarray
    """Signals as of the start of each game's span, and as of just before the game. Either may be empty."""
    copies: Copies


class _Scratch(NamedTuple):
    contrast: np.ndarray
    causes: np.ndarray
    field: FieldScratch
    shifts: np.ndarray
    stats: StatScratch


_NO_COPIES = Copies(np.zeros(0, np.int32), np.zeros(0, PLAYER), np.zeros(0, np.int32), np.zeros(0, ITEM))
_NO_SIGNALS, _NO_SHIFTS = np.zeros(0, SIGNALS), np.zeros(0, SHIFT)
_NO_FIELD, _NO_STATS = FieldScratch.new(0), StatScratch.new(0)


def read_signals(games: GameArrays, records: Records, span_ms: int) -> np.ndarray:
    """Go through the games, and return the signals of each as of the start of its span."""
    signals = np.zeros(games.signal_count(), SIGNALS)
    _pass(games, records, span_ms, _Output(signals, _NO_SIGNALS, _NO_COPIES))
    return signals


def read_signals_twice(games: GameArrays, records: Records) -> tuple[np.ndarray, np.ndarray]:
    """Go through the games, and return the signals as of the start of each instant, and as of just before each game."""
    signals = np.zeros(games.signal_count(), SIGNALS)
    latest = np.zeros_like(signals) if len(games.order) else _NO_SIGNALS
    _pass(games, records, EACH_INSTANT, _Output(signals, latest, _NO_COPIES))
    return signals, latest if len(games.order) else signals


def learn(games: GameArrays, records: Records, copies: Copies = _NO_COPIES) -> None:
    """Go through the games without forecasting them."""
    _pass(games, records, EACH_INSTANT, _Output(_NO_SIGNALS, _NO_SIGNALS, copies))


def _pass(games: GameArrays, records: Records, span_ms: int, output: _Output) -> None:
    field = FieldScratch.new(int(np.diff(games.first_side).max(initial=0))) if len(games.first_side) else _NO_FIELD
    shifts = np.zeros(max(len(field.sides), 2), SHIFT) if len(games.links) else _NO_SHIFTS
    stats = StatScratch.new(len(shifts) * int(np.diff(games.sides).max(initial=0))) if len(games.stats) else _NO_STATS
    scratch = _Scratch(np.zeros(1, PLAYER), np.zeros(len(records.effects)), field, shifts, stats)
    _run(games, records, span_ms, output, scratch)


@kernel_no_alloc
def _run(games: GameArrays, records: Records, span_ms: int, output: _Output, scratch: _Scratch) -> None:
    first = 0
    while first < len(games.time):
        last = span_end(games, first, span_ms)
        for entry in range(games.sides[first_side_of(games, first)], games.sides[first_side_of(games, last)]):
            prefetch_row(records.players, games.members, entry, 4)
        for position in range(first, last if len(output.before_span) else first):
            _read(games, learned_at(games, position), records, scratch, output.before_span)
        if len(output.copies.slots):
            entries = games.sides[first_side_of(games, first)], games.sides[first_side_of(games, last)]
            _copy(output.copies, entries[0], entries[1], games.members, records.players, records.pool[0])
            if len(games.links):
                _copy_items(output.copies, games.first_link[first], games.first_link[last], games.links, records.items)
        for position in range(first, first if span_ms == NO_LEARNING else last):
            row = learned_at(games, position)
            if len(output.before_game):
                _read(games, row, records, scratch, output.before_game)
            shifts = scratch.shifts[: _sum_any_items(games, row, records, scratch.shifts)]
            if side_count(games, row) == 2:
                learn_two_sides(games, row, records, scratch.causes, scratch.contrast[0], shifts)
            else:
                learn_many_sides(games, row, records, scratch.field, shifts)
            if len(shifts):
                learn_items(games, row, records, shifts)
                if len(games.stats):
                    learn_stats(games, row, records, shifts, scratch.stats)
        first = last


@kernel_inline
def _read(games: GameArrays, row: int, records: Records, scratch: _Scratch, signals: np.ndarray) -> None:
    shifts = scratch.shifts[: _sum_any_items(games, row, records, scratch.shifts)]
    if side_count(games, row) == 2:
        read_two_sides(games, row, records, scratch.causes, signals[first_signal_of(games, row)], shifts)
    else:
        read_many_sides(games, row, records, signals[first_signal_of(games, row) :], shifts)


@kernel_inline
def _sum_any_items(games: GameArrays, row: int, records: Records, shifts: np.ndarray) -> int:
    """Returns the number of `shifts` filled in, which is 0 for a game with no items."""
    if not has_links(games, row):
        return 0
    sum_items(games, row, records, shifts)
    return side_count(games, row)


@kernel_inline
def _copy_items(copies: Copies, first: int, last: int, links: np.ndarray, items: np.ndarray) -> None:
    for link in range(first, last):
        if copies.item_slots[link] >= 0:
            copies.items[copies.item_slots[link]] = items[links[link].item]


@kernel_inline
def _copy(copies: Copies, first: int, last: int, members: np.ndarray, players: np.ndarray, pool: Any) -> None:
    """A copy belongs to no circle, and so has its circle's level added to its own."""
    for entry in range(first, last):
        if copies.slots[entry] >= 0:
            copies.players[copies.slots[entry]] = players[members[entry]]
            join_circle(copies.players[copies.slots[entry]], 0, pool)
