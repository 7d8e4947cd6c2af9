"""The receipt log in pages, and its index by game id. Both are trimmed once the archive has their games."""

import struct
from collections.abc import Iterable
from itertools import compress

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
    """A corrected game's id goes on leading to the original's receipt."""

    part, write_ahead = "ids", True

    def update(self, key: str, source: Source) -> Iterable[Command]:
        ledger, pointers, games = source.history.ledger, source.history.ladder.pointers, source.change.settled_games
        for rows in slices(range(max(games.start - ledger.first_row, 0), games.stop - ledger.first_row)):
            played, ids = ledger.table.view(rows.start, rows.stop), ledger.ids.packed(rows.start, rows.stop)
            places = np.column_stack((pointers[rows.start : rows.stop], played.time)).astype("<i8")
            columns = [ids.split(SEPARATOR)[:-1], places.view(f"V{PLACE.size}").ravel().tolist()]
            if played.revision is not None:
                columns = [list(compress(each, played.revision == 0)) for each in columns]
            if columns[0]:
                yield pairs("HSET", key, *columns)
