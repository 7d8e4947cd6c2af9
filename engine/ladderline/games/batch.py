"""Valid events of one pool, turned into columns."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from ladderline.games.columns import Columns
from ladderline.games.corrections import Correction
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
    """Games whose ids and players are still text, and the voids, seeds and hides that came with them."""

    ids: bytes
    names: bytes
    corrections: list[Correction]

    @classmethod
    def of(cls, events: Sequence[Event]) -> "Batch":
        """Every game must have an id."""
        games = [event for event in events if type(event) is Game]
        corrections = [] if len(games) == len(events) else [event for event in events if not isinstance(event, Game)]
        _, ids, time, a, b, result, advantage, scores, handicap, covariates, others, _, weight, shares = (
            zip(*games, strict=True) if games else [()] * len(Game._fields)
        )
        extras: dict[str, Any] = {}
        if any(others):
            teams = list(chain.from_iterable(game.sides for game in games))
            extras["first_side"] = np.cumsum([0, *(2 + len(more) for more in others)], dtype=np.int32)
            extras["ranks"] = np.fromiter(chain.from_iterable(game.side_ranks for game in games), np.int32, len(teams))
        else:
            teams = list(chain.from_iterable(zip(a, b, strict=True)))
        if weight.count(1.0) < len(games):
            extras["weight"] = np.array(weight, np.float64)
        if any(shares):
            extras["shares"] = np.fromiter(chain.from_iterable(map(_shares, games)), np.float64)
        sides = np.zeros(len(teams) + 1, np.int32)
        np.cumsum(np.fromiter(map(len, teams), np.int32, len(teams)), out=sides[1:])
        return cls(
            time=np.array(time, np.int64),
            sides=sides,
            result=np.array(result, np.int8),
            advantage=np.array(advantage, np.int8),
            scores=np.array([pair or (np.nan, np.nan) for pair in scores], np.float64) if any(scores) else None,
            handicap=np.array(handicap, np.float64) if any(handicap) else None,
            covariates=_covariate_columns(covariates),
            ids=pack_strings(ids),
            names=pack_strings(chain.from_iterable(teams)),
            corrections=corrections,
            **extras,
        )

    def take(self, rows: np.ndarray) -> "Batch":
        """These games, and all the marks."""
        columns, entries = self.select(rows)
        ids, names = _pick(self.ids, rows), _pick(self.names, entries)
        return Batch(**columns, ids=ids, names=names, corrections=self.corrections)

    def games(self, pool: str, rows: Iterable[int]) -> Iterator[Game]:
        ids, names = unpack_strings(self.ids), unpack_strings(self.names)
        for row in rows:
            yield self.as_event(row, pool, ids[row], names[self.entries_of(row)])


def _shares(game: Game) -> list[float]:
    given = game.shares or {}
    return [given.get(player, 1.0) for side in game.sides for player in side]


def _pick(packed: bytes, positions: np.ndarray) -> bytes:
    pieces = packed.split(SEPARATOR)
    return SEPARATOR.join([*map(pieces.__getitem__, positions.tolist()), b""])


def _covariate_columns(given: Sequence[dict[str, float] | None]) -> dict[str, np.ndarray]:
    columns: dict[str, np.ndarray] = {}
    if any(given):
        for row, covariates in enumerate(given):
            for name, value in (covariates or {}).items():
                if name not in columns:
                    columns[name] = np.zeros(len(given))
                columns[name][row] = value
    return columns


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
