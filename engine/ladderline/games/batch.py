"""Valid events of one pool, turned into columns."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from ladderline.games.columns import COLUMNS, Column, Columns, from_arrays
from ladderline.games.corrections import Correction
from ladderline.games.detail_columns import stat_cells
from ladderline.games.events import Event, Game

SEPARATOR = b"\xff"
"""Ends each of a run of packed strings. It never occurs in UTF-8."""


def pack_strings(strings: Iterable[str]) -> bytes:
    pieces = [*strings, ""]
    # Encoding them together is five times as quick.
    if (packed := "\0".join(pieces).encode()).count(0) == len(pieces) - 1:
        return packed.replace(b"\0", SEPARATOR)
    return SEPARATOR.join(map(str.encode, pieces))


def unpack_strings(packed: bytes) -> list[str]:
    return [piece.decode() for piece in packed.split(SEPARATOR)[:-1]]


@dataclass(eq=False)
class Batch(Columns):
    """Games whose ids and players are still text, and the corrections that came with them."""

    ids: bytes
    names: bytes
    corrections: list[Correction]

    @classmethod
    def of(cls, events: Sequence[Event]) -> "Batch":
        """Every game must have an id."""
        games = [event for event in events if type(event) is Game]
        corrections = [] if len(games) == len(events) else [event for event in events if not isinstance(event, Game)]
        given: dict[str, Any] = dict.fromkeys(Game._fields, ())
        given.update(zip(Game._fields, zip(*games, strict=True), strict=False))
        arrays = {}
        if any(others := given["others"]):
            teams = list(chain.from_iterable(game.sides for game in games))
            arrays["first_side"] = np.cumsum([0, *(2 + len(more) for more in others)], dtype=np.int32)
            arrays["ranks"] = np.fromiter(chain.from_iterable(game.side_ranks for game in games), np.int32, len(teams))
        else:
            teams = list(chain.from_iterable(zip(given["a"], given["b"], strict=True)))
        sides = np.zeros(len(teams) + 1, np.int32)
        np.cumsum(np.fromiter(map(len, teams), np.int32, len(teams)), out=sides[1:])
        for name, column in COLUMNS.items():
            if not column.sent:
                continue
            values = given[name]
            if column.default is None:
                arrays[name] = np.array(values, column.dtype)
            elif column.prefix:
                for key in dict.fromkeys(chain.from_iterable(filter(None, values))):
                    arrays[column.prefix + key] = _array(column, [(each or {}).get(key) for each in values], games)
            elif values.count(Game._field_defaults[name]) < len(games):
                arrays[name] = _array(column, values, games)
        if any(given["stats"]):
            arrays["stat_names"], arrays["stat_values"] = stat_cells(games)
        ids, names = pack_strings(given["id"]), pack_strings(chain.from_iterable(teams))
        return cls(**from_arrays(arrays, sides), ids=ids, names=names, corrections=corrections)

    def take(self, rows: np.ndarray) -> "Batch":
        """These games, and all the corrections."""
        columns, entries = self.select(rows)
        ids, names = _pick(self.ids, rows), _pick(self.names, entries)
        return Batch(**columns, ids=ids, names=names, corrections=self.corrections)

    def games(self, pool: str, rows: Iterable[int]) -> Iterator[Game]:
        ids, names = unpack_strings(self.ids), unpack_strings(self.names)
        for row in rows:
            yield self.as_event(row, pool, ids[row], names[self.entries_of(row)])


def _array(column: Column, given: Sequence[Any], games: Sequence[Game]) -> np.ndarray:
    """From each game's value as `Game` holds it, which is None for the default."""
    default = (column.default,) * column.shape[0] if column.shape else column.default
    pairs = zip(given, games, strict=True)
    if column.per == "game":
        cells = [default if each is None else each for each in given]
    elif column.per == "side":
        cells = [cell for each, game in pairs for cell in each or [default] * len(game.sides)]
    else:
        cells = [(each or {}).get(player, default) for each, game in pairs for side in game.sides for player in side]
    if column.to_cell:
        cells = [cell and column.to_cell(cell) for cell in cells]
    return np.array(cells, column.dtype)


def _pick(packed: bytes, positions: np.ndarray) -> bytes:
    pieces = packed.split(SEPARATOR)
    return SEPARATOR.join([*map(pieces.__getitem__, positions.tolist()), b""])


def cut_into_batches(events: Sequence[Event], most_events: int, most_covariates: int) -> Iterator[slice]:
    """Cut a run of events so that no piece has more events, or more covariate columns, than allowed."""
    for start in range(0, len(events), most_events):
        stop = min(start + most_events, len(events))
        names: set[str] = set()
        first = start
        for row, given in [
            (row, event.covariates.keys())
            for row, event in enumerate(events[start:stop], start)
            if type(event) is Game and event.covariates
        ]:
            if len(names | given) > most_covariates:
                yield slice(first, row)
                first, names = row, set()
            names |= given
        yield slice(first, stop)
