"""A game table that only ever grows."""

from collections.abc import Sequence

import numpy as np

from ladderline.arrays import with_room
from ladderline.games.columns import COLUMNS, Columns, column_of, from_arrays
from ladderline.games.table import Games


class GrowingTable:
    """Holds each column with spare capacity. `view` returns a range of rows as a game table, without copying it."""

    def __init__(self, players: Sequence[str]) -> None:
        self._players = players
        self._count = 0
        self._side_count = 0
        self._sides = np.zeros(1, np.int32)
        self._first_side: np.ndarray | None = None
        self._ranks = np.zeros(0, np.int32)
        self._members = np.zeros(0, np.int32)
        self._arrays = {name: np.zeros(0, each.dtype) for name, each in COLUMNS.items() if each.default is None}
        """By stored name. A column that has a default comes into being with the first game that uses it."""

    def __len__(self) -> int:
        return self._count

    @property
    def places(self) -> int:
        """On the sides of all games together."""
        return int(self._sides[self._side_count])

    @property
    def covariates(self) -> dict[str, np.ndarray]:
        return from_arrays(self._arrays, self._sides)["covariates"]

    def first_entry(self, row: int) -> int:
        """The position among all members of a game's first."""
        return int(self._sides[2 * row if self._first_side is None else self._first_side[row]])

    def append(self, games: Columns, members: np.ndarray) -> None:
        first, last, used = self._count, self._count + len(games), self.places
        sides = slice(self._side_count, self._side_count + len(games.sides) - 1)
        if games.ranked and self._first_side is None:
            before = self.view()
            self._first_side, self._ranks = before.side_bounds(), before.side_ranks()
        if self._first_side is not None:
            self._first_side = with_room(self._first_side, last + 1)
            self._first_side[first : last + 1] = games.side_bounds() + sides.start
            self._ranks = with_room(self._ranks, sides.stop)
            self._ranks[sides] = games.side_ranks()
        self._sides = with_room(self._sides, sides.stop + 1)
        self._sides[sides.start : sides.stop + 1] = games.sides + used
        self._members = with_room(self._members, used + len(members))
        self._members[used : used + len(members)] = members
        where, given = (
            {"game": slice(first, last), "side": sides, "entry": slice(used, used + len(members))},
            games.arrays(),
        )
        for name, values in given.items():
            if name not in self._arrays and name not in ("first_side", "ranks"):
                # A pool may have only so many named columns, so an unused one takes no place.
                column = column_of(name)
                if not column.prefix or column.given(values).any():
                    self._arrays[name] = values[:0]
        for name, held in self._arrays.items():
            rows = where[(column := column_of(name)).per]
            held = self._arrays[name] = with_room(held, rows.stop, 0 if column.default is None else column.default)
            if name in given:
                held[rows] = given[name]
        self._count, self._side_count = last, sides.stop

    def view(self, first: int = 0, last: int | None = None) -> Games:
        last = self._count if last is None else last
        low, high = 2 * first, 2 * last
        arrays = {}
        if self._first_side is not None:
            low, high = int(self._first_side[first]), int(self._first_side[last])
            if high - low > 2 * (last - first):
                bounds = self._first_side[first : last + 1]
                arrays = {"first_side": bounds - low if low else bounds, "ranks": self._ranks[low:high]}
        sides = self._sides[low : high + 1]
        where = {"game": slice(first, last), "side": slice(low, high), "entry": slice(sides[0], sides[-1])}
        for name, values in self._arrays.items():
            arrays[name] = values[where[column_of(name).per]]
        columns = from_arrays(arrays, sides - sides[0] if first else sides)
        return Games(**columns, members=self._members[where["entry"]], players=self._players)
