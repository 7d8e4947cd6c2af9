"""The columns that describe games, apart from who played them.

Each is declared once, as an annotated field of `Columns`. Batches, tables, the journal, checkpoints and the archive all
follow from that. To add one, declare it here by keyword only, and give `Game` a field of the same name for
`parse_event` to fill.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from itertools import pairwise
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
import orjson

from ladderline.games.detail_columns import context_cell, name_cell, stats_by_player
from ladderline.games.events import RANKS_OF_TWO, Game

_RANKS_OF_TWO = np.array(RANKS_OF_TWO, np.int32)
PLAIN_STAMP = 1 - 2**62
"""The `stamp` of a game that came in no `correct`."""


class Column(NamedTuple):
    """How a column is stored."""

    dtype: Any
    per: Literal["game", "side", "entry"] = "game"
    """`Game` gives a column by side as a tuple, and one by entry as a dictionary by player."""
    default: Any = None
    """The value of a game that gives none. None for a column that every game has."""
    shape: tuple[int, ...] = ()
    """Of one value."""
    prefix: str = ""
    """For a dictionary of columns that events name: what goes before each name where they are stored."""
    conflicts: bool = False
    """By game: whether a resend that gives another value than the stored game is a conflict."""
    sent: bool = True
    """False for one that `Game` has no field for."""
    detail: bool = False
    """Whether it belongs to a game's details, which no rating depends on."""
    to_cell: Callable[[Any], bytes] | None = None
    from_cell: Callable[[bytes], Any] | None = None
    """Between a value of `Game` and a cell, for a column of `bytes`: see `detail_columns.py`."""

    def given(self, values: np.ndarray) -> np.ndarray:
        """Which rows hold something other than the default."""
        differs = values != self.default if self.default == self.default else ~np.isnan(values)
        return differs.any(axis=1) if self.shape else differs


_CELLS = Column(object, default=b"", detail=True)
_NAMES = _CELLS._replace(to_cell=name_cell, from_cell=bytes.decode)
_CONTEXTS = _CELLS._replace(to_cell=context_cell, from_cell=orjson.loads)
_STATS = _CELLS._replace(sent=False)


@dataclass(eq=False)
class Columns:
    """Games, their sides, and the sides' entries: one for each player in each game.

    Sides are numbered through the table, each game's in the order in which they were sent. A column that no game uses
    is None, so that plain games stay small.
    """

    time: Annotated[np.ndarray, Column(np.int64)]
    """Milliseconds since 1970."""
    sides: np.ndarray
    """int32: side s is entries sides[s]:sides[s + 1]."""
    result: Annotated[np.ndarray, Column(np.int8)]
    """0 when B won, 1 for a draw, 2 when A won; so A's score is half of it. A and B are the first two sides."""
    advantage: Annotated[np.ndarray, Column(np.int8)]
    """+1 when A has it, -1 when B has it, 0 in a neutral game."""
    scores: Annotated[np.ndarray | None, Column(np.float64, default=np.nan, shape=(2,), conflicts=True)]
    handicap: Annotated[np.ndarray | None, Column(np.float64, default=0.0)]
    """Elo points added to side A."""
    covariates: Annotated[dict[str, np.ndarray], Column(np.float64, default=0.0, prefix="covariate.")]
    first_side: np.ndarray | None = field(default=None, kw_only=True)
    """int32, n + 1 long: game g has sides first_side[g]:first_side[g + 1]. None when every game has two."""
    ranks: np.ndarray | None = field(default=None, kw_only=True)
    """int32 by side: one more than the number of sides ahead of it. None exactly when `first_side` is."""
    weight: Annotated[np.ndarray | None, Column(np.float64, default=1.0)] = field(default=None, kw_only=True)
    """How many times each game counts."""
    shares: Annotated[np.ndarray | None, Column(np.float64, "entry", 1.0)] = field(default=None, kw_only=True)
    """The part of the game that the player took part in."""
    leavers: Annotated[np.ndarray | None, Column(np.bool_, "entry", False)] = field(default=None, kw_only=True)
    """Whether the player left the game. No model reads it."""
    stamp: Annotated[np.ndarray | None, Column(np.int64, default=PLAIN_STAMP, sent=False)] = field(
        default=None, kw_only=True
    )
    """Of the `correct` that gave the game: see `revisions.py`."""
    revision: Annotated[np.ndarray | None, Column(np.int32, default=0, sent=False)] = field(default=None, kw_only=True)
    """How many earlier rows have the game's id."""
    amended: Annotated[np.ndarray | None, Column(np.bool_, default=False, sent=False, detail=True)] = field(
        default=None, kw_only=True
    )
    """Whether it differs only in its details from the row that it replaces."""
    mode: Annotated[np.ndarray | None, _NAMES] = field(default=None, kw_only=True)
    context: Annotated[np.ndarray | None, _CONTEXTS] = field(default=None, kw_only=True)
    picks: Annotated[np.ndarray | None, _NAMES._replace(per="entry")] = field(default=None, kw_only=True)
    stat_names: Annotated[np.ndarray | None, _STATS._replace(per="entry")] = field(default=None, kw_only=True)
    stat_values: Annotated[np.ndarray | None, _STATS] = field(default=None, kw_only=True)
    """These two hold `Game.stats`."""
    parties: Annotated[np.ndarray | None, Column(np.uint8, "entry", 0, detail=True)] = field(default=None, kw_only=True)
    """The number of the player's party within their side. 0 for one who came alone."""

    def __len__(self) -> int:
        return len(self.time)

    @property
    def one_on_one(self) -> bool:
        return int(self.sides[-1]) == 2 * len(self)

    @property
    def ranked(self) -> bool:
        """Whether any game has more than two sides."""
        return self.first_side is not None

    def arrays(self) -> dict[str, np.ndarray]:
        """All columns in use but `sides`, under the names by which they are stored. `from_arrays` takes them back."""
        arrays = {name: values for name in _SINGLE if (values := getattr(self, name)) is not None}
        for name, prefix in _PREFIXES.items():
            for key, values in getattr(self, name).items():
                arrays[prefix + key] = values
        return arrays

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

    def party_sizes(self) -> np.ndarray:
        """By entry. 1 for a player who came alone."""
        sizes = np.ones(self.sides[-1], np.int32)
        if self.parties is not None:
            entries = np.flatnonzero(self.parties)
            keys = 256 * np.searchsorted(self.sides, entries, "right") + self.parties[entries]
            _, party, counts = np.unique(keys, return_inverse=True, return_counts=True)
            sizes[entries] = counts[party]
        return sizes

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
        arrays = self.arrays()
        if self.first_side is None or self.ranks is None:
            first, middle, last = self.sides[2 * rows], self.sides[2 * rows + 1], self.sides[2 * rows + 2]
            sides = np.zeros(2 * len(rows) + 1, np.int32)
            sides[::2], entries = _runs(first, last)
            sides[1::2] = sides[:-2:2] + (middle - first)
            chosen, taken = None, {}
        else:
            first_side, chosen = _runs(arrays.pop("first_side")[rows], self.first_side[rows + 1])
            sides, entries = _runs(self.sides[chosen], self.sides[chosen + 1])
            ranks = arrays.pop("ranks")[chosen]
            taken = {"first_side": first_side, "ranks": ranks} if len(chosen) > 2 * len(rows) else {}
        for name, values in arrays.items():
            if (column := column_of(name)).per == "side" and chosen is None:
                chosen = _runs(2 * rows, 2 * rows + 2)[1]
            values = values[rows if column.per == "game" else chosen if column.per == "side" else entries]
            if name not in _OPTIONAL or column.given(values).any():
                taken[name] = values
        return from_arrays(taken, sides), entries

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
        ranks = tuple(self.ranks[own].tolist()) if others and self.ranks is not None else None
        given: dict[str, Any] = {"others": tuple(others), "ranks": ranks}
        where = {"game": slice(row, row + 1), "side": own, "entry": slice(bounds[0], bounds[-1])}
        for name, column in COLUMNS.items():
            if column.sent and (values := getattr(self, name)) is not None:
                found = {
                    key: value
                    for key, each in (values.items() if column.prefix else [(name, values)])
                    if (value := _event_value(column, each[where[column.per]], names)) is not None
                }
                given |= {name: found or None} if column.prefix else found
        if self.stat_names is not None and self.stat_values is not None:
            given["stats"] = stats_by_player(self.stat_names[where["entry"]], self.stat_values[row], names)
        return Game(pool, game_id, a=a, b=b, **given)


COLUMNS: dict[str, Column] = {
    name: kind.__metadata__[0] for name, kind in Columns.__annotations__.items() if hasattr(kind, "__metadata__")
}
"""The declared columns. `sides`, `first_side` and `ranks` are the shape of the table, and are not among them."""
_PREFIXES = {name: column.prefix for name, column in COLUMNS.items() if column.prefix}
_SINGLE = {name: column for name, column in COLUMNS.items() if not column.prefix}
_SINGLE |= dict.fromkeys(("first_side", "ranks"), Column(np.int32, "side"))

_OPTIONAL = {each.name: _SINGLE[each.name] for each in fields(Columns) if each.kw_only and each.name in _SINGLE}
EXTRA_TYPES = {name: column.dtype for name, column in _OPTIONAL.items() if not column.detail}
"""The columns that `extra_arrays` may give."""


def column_of(stored_name: str) -> Column:
    return _SINGLE.get(stored_name) or next(
        COLUMNS[name] for name, prefix in _PREFIXES.items() if stored_name.startswith(prefix)
    )


def from_arrays(arrays: Mapping[str, np.ndarray], sides: np.ndarray) -> dict[str, Any]:
    """The keyword arguments of `Columns`, from what `Columns.arrays` gave. Other arrays are ignored."""
    columns: dict[str, Any] = {name: arrays.get(name) for name in _SINGLE}
    for name, prefix in _PREFIXES.items():
        columns[name] = {key[len(prefix) :]: values for key, values in arrays.items() if key.startswith(prefix)}
    columns["sides"] = sides
    return columns


def _event_value(column: Column, values: np.ndarray, players: Sequence[str]) -> Any:
    """One game's part of a column as `Game` holds it, or None if that is the default."""
    if column.default is not None and not column.given(values).any():
        return None
    cells: list[Any] = list(map(tuple, values.tolist())) if column.shape else values.tolist()
    if column.from_cell:
        cells = [cell and column.from_cell(cell) for cell in cells]
    if column.per == "entry":
        return {player: cell for player, cell, given in zip(players, cells, column.given(values), strict=True) if given}
    return tuple(cells) if column.per == "side" else cells[0]


def _runs(first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The runs first[k]:last[k] end to end: their new bounds, and the positions that they hold."""
    bounds = np.zeros(len(first) + 1, np.int32)
    np.cumsum(last - first, out=bounds[1:])
    return bounds, np.repeat(first - bounds[:-1], last - first) + np.arange(bounds[-1], dtype=np.int32)
