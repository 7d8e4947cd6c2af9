"""The game table: what every model reads."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ladderline.errors import EventError, InputError
from ladderline.games.columns import Columns
from ladderline.games.events import DEFAULT_POOL, Event, Game, parse_event
from ladderline.times import now_ms, parse_time

NEVER = np.iinfo(np.int64).min // 2
"""The time of the last game of a player who has none."""


@dataclass(eq=False)
class Games(Columns):
    """Games as columns, in the order of arrival, with players as numbers. A player may have no games."""

    members: np.ndarray
    """int32 player numbers, cut into sides by `sides`."""
    players: Sequence[str]
    seeds: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    """Prior rating and deviation in Elo, by player number. An anchor's deviation is 0."""
    hidden: frozenset[int] = frozenset()
    seeded_games: Mapping[int, int] = field(default_factory=dict)
    """The counts of games that seeds carry over, by player number. No model rates by them."""

    @property
    def anchors(self) -> frozenset[int]:
        """The players whose rating never moves from their seed."""
        return frozenset(player for player, (_, deviation) in self.seeds.items() if not deviation)

    @classmethod
    def from_records(cls, records: Iterable[Mapping[str, Any]]) -> "Games":
        """From events as dictionaries. Repeats count once, and voids, seeds and hides apply."""
        received_ms = now_ms()

        def events() -> Iterator[Event]:
            for number, record in enumerate(records):
                try:
                    yield parse_event(record, received_ms)
                except EventError as error:
                    raise InputError(f"record {number}: {error}") from None

        return cls.from_events(events())

    @classmethod
    def from_events(cls, events: Iterable[Event]) -> "Games":
        """From valid events of one pool. A game with no id is a game of its own."""
        from ladderline.games.ledger import games_from_events

        return games_from_events(events)

    @classmethod
    def from_frame(cls, frame: Any, **options: Any) -> "Games":
        """From a pandas data frame, whose columns are recognised as those of a file are."""
        from ladderline.files.reading import read_frame

        return read_frame(frame, **options)

    @classmethod
    def from_pairs(
        cls, time: np.ndarray, a: np.ndarray, b: np.ndarray, result: np.ndarray, players: Sequence[str]
    ) -> "Games":
        """From arrays of neutral one-on-one games, unchecked. The arrays are coded as the table's own columns."""
        return cls(
            time=np.ascontiguousarray(time, np.int64),
            sides=np.arange(2 * len(time) + 1, dtype=np.int32),
            result=np.ascontiguousarray(result, np.int8),
            advantage=np.zeros(len(time), np.int8),
            scores=None,
            handicap=None,
            covariates={},
            members=np.column_stack((a, b)).astype(np.int32).ravel(),
            players=players,
        )

    def __repr__(self) -> str:
        return f"<Games: {len(self)} games of {len(self.players)} players>"

    def take(self, rows: np.ndarray) -> "Games":
        """The games chosen by numbers or by a mask. Players keep their numbers."""
        columns, entries = self.select(np.flatnonzero(rows) if rows.dtype == np.bool_ else rows)
        return Games(
            **columns,
            members=self.members[entries],
            players=self.players,
            seeds=self.seeds,
            hidden=self.hidden,
            seeded_games=self.seeded_games,
        )

    def by_time(self) -> "Games":
        """Oldest first; games of one instant keep their order."""
        return self if (self.time[1:] >= self.time[:-1]).all() else self.take(np.argsort(self.time, kind="stable"))

    def before(self, time: Any) -> "Games":
        return self.take(self.time < parse_time(time))

    def games_played(self) -> np.ndarray:
        return np.bincount(self.members, minlength=len(self.players))

    def event(self, row: int, pool: str = DEFAULT_POOL, game_id: str | None = None) -> Game:
        names = [self.players[player] for player in self.members[self.entries_of(row)].tolist()]
        return self.as_event(row, pool, game_id, names)

    def details(self, row: int) -> tuple[int, int, tuple[float, float] | None, float, dict[str, float] | None]:
        """One game's result, advantage, scores, handicap and covariates, as an event has them."""
        game = self.event(range(len(self))[row])
        return game.result, game.advantage, game.scores, game.handicap, game.covariates
