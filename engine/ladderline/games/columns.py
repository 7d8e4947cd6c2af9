"""The columns that describe games, apart from who played them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from ladderline.games.events import RANKS_OF_TWO, Game

EXTRA_TYPES = {"first_side": np.int32, "ranks": np.int32, "weight": np.float64, "shares": np.float64}
"""The columns that `extra_arrays` may give, each of one dimension."""

_RANKS_OF_TWO = np.array(RANKS_OF_TWO, np.int32)


@dataclass(eq=False)
class Columns:
    """Games, their sides, and the sides' entries: one for each player in each game.

    Sides are numbered through the table, each game's in the order in which they were sent. A column that no game uses
    is None, so that plain games stay small.
    """

    time: np.ndarray
    """int64 milliseconds since 1970."""
    sides: np.ndarray
    """int32: side s is entries sides[s]:sides[s + 1]."""
    result: np.ndarray
    """int8: 0 when B won, 1 for a draw, 2 when A won; so A's score is half of it. A and B are the first two sides."""
    advantage: np.ndarray
    """int8: +1 when A has it, -1 when B has it, 0 in a neutral game."""
    scores: np.ndarray | None
    """float64, n by 2; NaN for a game with no score."""
    handicap: np.ndarray | None
    """float64 Elo points added to side A."""
    covariates: dict[str, np.ndarray]
    """float64 by name; 0 for a game that does not give it."""
    first_side: np.ndarray | None = field(default=None, kw_only=True)
    """int32, n + 1 long: game g has sides first_side[g]:first_side[g + 1]. None when every game has two."""
    ranks: np.ndarray | None = field(default=None, kw_only=True)
    """int32 by side: one more than the number of sides ahead of it. None exactly when `first_side` is."""
    weight: np.ndarray | None = field(default=None, kw_only=True)
    """float64: how many times each game counts."""
    shares: np.ndarray | None = field(default=None, kw_only=True)
    """float64 by entry: the part of the game that the player took part in."""

    def __len__(self) -> int:
        return len(self.time)

    @property
    def one_on_one(self) -> bool:
        return int(self.sides[-1]) == 2 * len(self)

    @property
    def ranked(self) -> bool:
        """Whether any game has more than two sides."""
        return self.first_side is not None

    def extra_arrays(self) -> dict[str, Any]:
        """Those of the columns in EXTRA_TYPES that are in use. Constructors take them back as keyword arguments."""
        return {name: values for name in EXTRA_TYPES if (values := getattr(self, name)) is not None}

    def side_bounds(self) -> np.ndarray:
        """Game g has sides bounds[g]:bounds[g + 1]."""
        return np.arange(0, 2 * len(self) + 1, 2, dtype=np.int32) if self.first_side is None else self.first_side

    def entry_bounds(self) -> np.ndarray:
        """Game g has entries bounds[g]:bounds[g + 1]. It may be a strided view."""
        return self.sides[::2] if self.first_side is None else self.sides[self.first_side]

    def side_counts(self) -> np.ndarray:
        return np.diff(self.side_bounds())

    def side_ranks(self) -> np.ndarray:
        """As `ranks`, for any table."""
        return _RANKS_OF_TWO[self.result].ravel() if self.ranks is None else self.ranks

    def side_scores(self) -> np.ndarray:
        """The share of its game's other sides that each side beat, a tie counting half."""
        if self.first_side is None or self.ranks is None:
            return np.column_stack((self.result, 2 - self.result)).ravel() / 2.0
        ahead, others = self.ranks - 1, self.per_side(self.side_counts() - 1)
        group = self.per_side(self.first_side[:-1]) + ahead
        return (others - ahead - (np.bincount(group)[group] - 1) / 2.0) / others

    def entry_sides(self) -> np.ndarray:
        """The number of each entry's side within its game, from 0."""
        return self.side_to_entries(np.arange(len(self.sides) - 1) - self.per_side(self.side_bounds()[:-1]))

    def entry_ranks(self) -> np.ndarray:
        return self.side_to_entries(self.side_ranks())

    def entry_scores(self) -> np.ndarray:
        return self.side_to_entries(self.side_scores())

    def per_side(self, values: np.ndarray) -> np.ndarray:
        """Repeat each game's value for every side in it."""
        return np.repeat(values, 2 if self.first_side is None else np.diff(self.first_side))

    def per_entry(self, values: np.ndarray) -> np.ndarray:
        """Repeat each game's value for every player in it."""
        return np.repeat(values, 2 if self.one_on_one else np.diff(self.entry_bounds()))

    def side_to_entries(self, values: np.ndarray) -> np.ndarray:
        """Repeat each side's value for every player on it."""
        return values if self.sides[-1] == len(values) else np.repeat(values, np.diff(self.sides))

    def select(self, rows: np.ndarray) -> tuple[dict[str, Any], np.ndarray]:
        """The columns of the games numbered `rows`, and the positions of their players' entries."""
        columns: dict[str, Any] = {}
        if self.first_side is None or self.ranks is None:
            first, middle, last = self.sides[2 * rows], self.sides[2 * rows + 1], self.sides[2 * rows + 2]
            sides = np.zeros(2 * len(rows) + 1, np.int32)
            sides[::2], entries = _runs(first, last)
            sides[1::2] = sides[:-2:2] + (middle - first)
        else:
            first_side, chosen = _runs(self.first_side[rows], self.first_side[rows + 1])
            sides, entries = _runs(self.sides[chosen], self.sides[chosen + 1])
            if len(chosen) > 2 * len(rows):
                columns = {"first_side": first_side, "ranks": self.ranks[chosen]}
        for name, positions in (("weight", rows), ("shares", entries)):
            if (values := getattr(self, name)) is not None and ((values := values[positions]) != 1.0).any():
                columns[name] = values
        columns |= {
            "time": self.time[rows],
            "sides": sides,
            "result": self.result[rows],
            "advantage": self.advantage[rows],
            "scores": None if self.scores is None else self.scores[rows],
            "handicap": None if self.handicap is None else self.handicap[rows],
            "covariates": {name: values[rows] for name, values in self.covariates.items()},
        }
        return columns, entries

    def sides_of(self, row: int) -> slice:
        first, last = (2 * row, 2 * row + 2) if self.first_side is None else self.first_side[row : row + 2].tolist()
        return slice(first, last)

    def entries_of(self, row: int) -> slice:
        own = self.sides_of(row)
        return slice(int(self.sides[own.start]), int(self.sides[own.stop]))

    def as_event(self, row: int, pool: str, game_id: str | None, names: Sequence[str]) -> Game:
        """One game, given the names of its entries."""
        own = self.sides_of(row)
        bounds = self.sides[own.start : own.stop + 1].tolist()
        a, b, *others = (tuple(names[first - bounds[0] : last - bounds[0]]) for first, last in pairwise(bounds))
        scored = self.scores is not None and not np.isnan(self.scores[row, 0])
        shares = () if self.shares is None else zip(names, self.shares[bounds[0] : bounds[-1]].tolist(), strict=True)
        return Game(
            pool,
            game_id,
            int(self.time[row]),
            a,
            b,
            int(self.result[row]),
            int(self.advantage[row]),
            tuple(self.scores[row].tolist()) if scored and self.scores is not None else None,
            0.0 if self.handicap is None else float(self.handicap[row]),
            {name: float(values[row]) for name, values in self.covariates.items() if values[row]} or None,
            tuple(others),
            tuple(self.ranks[own].tolist()) if others and self.ranks is not None else None,
            1.0 if self.weight is None else float(self.weight[row]),
            {name: share for name, share in shares if share != 1.0} or None,
        )


def _runs(first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The runs first[k]:last[k] end to end: their new bounds, and the positions that they hold."""
    bounds = np.zeros(len(first) + 1, np.int32)
    np.cumsum(last - first, out=bounds[1:])
    return bounds, np.repeat(first - bounds[:-1], last - first) + np.arange(bounds[-1], dtype=np.int32)
