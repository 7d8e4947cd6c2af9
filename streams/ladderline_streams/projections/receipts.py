"""The receipt log in pages, and its index by game id. Both are trimmed once the archive has their games."""

import struct
from collections.abc import Iterable

import numpy as np

from ladderline.games.batch import SEPARATOR
from ladderline_streams.projections.base import Command, Projection, Source, pairs, set_fields, slices

PLACE = struct.Struct("<qq")
"""A `layout.Place`, as the index holds it."""
_PAGES_AT_ONCE = 50


class ReceiptLog(Projection):
    part, write_ahead, archived = "receipts", True, 500

    def update(self, key: str, source: Source) -> Iterable[Command]:
        return set_fields(key, source.change.pages.items(), _PAGES_AT_ONCE)


class ReceiptIndex(Projection):
    part, write_ahead = "ids", True

    def update(self, key: str, source: Source) -> Iterable[Command]:
        ledger, pointers, games = source.history.ledger, source.history.ladder.pointers, source.change.settled_games
        for rows in slices(range(max(games.start - ledger.first_row, 0), games.stop - ledger.first_row)):
            places = np.column_stack((pointers[rows.start : rows.stop], ledger.table.view(rows.start, rows.stop).time))
            ids = ledger.ids.packed(rows.start, rows.stop).split(SEPARATOR)[:-1]
            yield pairs("HSET", key, ids, places.astype("<i8").view(f"V{PLACE.size}").ravel().tolist())
