"""A game table that only ever grows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ladderline.arrays import with_room
from ladderline.games.columns import Columns
from ladderline.games.table import Games

_FILL = {"scores": np.nan, "weight": 1.0}


class GrowingTable:
    """Holds each column with room to spare. `view` hands out a stretch as a game table, without copying it."""

    def __init__(self, players: Sequence[str]) -> None:
        self._players = players
        self._count = 0
        self._side_count = 0
        self._sides = np.zeros(1, np.int32)
        self._first_side: np.ndarray | None = None
        self._ranks = np.zeros(0, np.int32)
        self._members = np.zeros(0, np.int32)
        self._columns: dict[str, np.ndarray] = {
            "time": np.zeros(0, np.int64),
            "result": np.zeros(0, np.int8),
            "advantage": np.zeros(0, np.int8),
        }
        self._by_entry: dict[str, np.ndarray] = {}
        self.covariates: dict[str, np.ndarray] = {}

    def __len__(self) -> int:
        return self._count

    @property
    def places(self) -> int:
        """On the sides of all games together."""
        return int(self._sides[self._side_count])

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
        _write(self._by_entry, "shares", games.shares, slice(used, used + len(members)), 1.0)
        self._members = with_room(self._members, used + len(members))
        self._members[used : used + len(members)] = members
        for name in ("time", "result", "advantage", "scores", "handicap", "weight"):
            _write(self._columns, name, getattr(games, name), slice(first, last), _FILL.get(name, 0))
        for name in [*self.covariates, *(name for name in games.covariates if name not in self.covariates)]:
            values = games.covariates.get(name)
            _write(
                self.covariates, name, values if values is not None and values.any() else None, slice(first, last), 0
            )
        self._count, self._side_count = last, sides.stop

    def view(self, first: int = 0, last: int | None = None) -> Games:
        last = self._count if last is None else last
        low, high = 2 * first, 2 * last
        extras: dict[str, Any] = {}
        if self._first_side is not None:
            low, high = int(self._first_side[first]), int(self._first_side[last])
            if high - low > 2 * (last - first):
                bounds = self._first_side[first : last + 1]
                extras = {"first_side": bounds - low if low else bounds, "ranks": self._ranks[low:high]}
        sides = self._sides[low : high + 1]
        extras |= {name: values[sides[0] : sides[-1]] for name, values in self._by_entry.items()}
        columns = {name: values[first:last] for name, values in self._columns.items()}
        return Games(
            time=columns["time"],
            sides=sides - sides[0] if first else sides,
            result=columns["result"],
            advantage=columns["advantage"],
            scores=columns.get("scores"),
            handicap=columns.get("handicap"),
            covariates={name: values[first:last] for name, values in self.covariates.items()},
            members=self._members[sides[0] : sides[-1]],
            players=self._players,
            weight=columns.get("weight"),
            **extras,
        )


def _write(columns: dict[str, np.ndarray], name: str, values: np.ndarray | None, rows: slice, fill: float) -> None:
    """A column comes into being with the first game that uses it."""
    if values is not None:
        columns[name] = with_room(columns.get(name, values[:0]), rows.stop, fill)
        columns[name][rows] = values
    elif name in columns:
        columns[name] = with_room(columns[name], rows.stop, fill)
