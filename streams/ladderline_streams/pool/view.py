"""Ratings together with what readers have been shown of them, so that only the difference is written."""

from typing import Any, NamedTuple

import numpy as np

from ladderline.arrays import distinct, opaque, take_rows, with_room
from ladderline.games.table import NEVER
from ladderline.models.live import NOBODY
from ladderline.times import DAY_MS
from ladderline_streams.pool import boards
from ladderline_streams.pool.rating_input import RatingInput
from ladderline_streams.pool.ratings import BeforeGames, Ratings
from ladderline_streams.pool.rows import FORMAT, Summary, counted
from ladderline_streams.settings import PoolSettings

_SLICE_PLAYERS = 4000
"""NumPy holds the GIL while it copies records, so a thread works on this few at a time."""


class Changes(NamedTuple):
    """The players whose rows differ from those shown before, and the scores that may."""

    rows: np.ndarray
    rescored: np.ndarray
    old_scores: np.ndarray
    """Of the `rescored`, with a column for each board."""
    old_tagsets: np.ndarray
    entries: np.ndarray | None = None
    """Those of the forecast's table that changed. None if all of it is to be replaced, and all offsets with it."""


class PlayerSet:
    """Player numbers, collected at a cost that does not depend on the size of the pool."""

    def __init__(self) -> None:
        self._member = np.zeros(0, np.bool_)
        self._parts: list[np.ndarray] = []
        self._count = 0

    def __len__(self) -> int:
        """At least the number of members: repeats within one call to `add` are counted."""
        return self._count

    def add(self, players: np.ndarray) -> None:
        if len(players):
            self._member = with_room(self._member, int(players.max()) + 1)
            if len(fresh := players[~self._member[players]]):
                self._member[fresh] = True
                self._parts.append(fresh)
                self._count += len(fresh)

    def take(self) -> np.ndarray:
        """The members in order, leaving the set empty."""
        players = distinct(np.concatenate([np.zeros(0, np.int64), *self._parts]))
        self._member[players], self._parts, self._count = False, [], 0
        return players


class RatingsView:
    """One refit's ratings from then on. It starts out as if all its rows and scores had been written."""

    def __init__(self, pool: str, ratings: Ratings, settings: PoolSettings) -> None:
        self.pool, self.ratings, self.settings = pool, ratings, settings
        self.closed_at = -1
        """The offset of the last record that closed a period."""
        self.moved, self._settled, self._entries = PlayerSet(), PlayerSet(), PlayerSet()
        self._rows, self._shown, self._counted = np.zeros(0, ratings.row_type), 0, 0
        self.boards = self.summary().models
        self._scores = np.zeros((0, len(self.boards)), np.int64)
        self.tagsets = np.zeros(0, np.int32)
        self._ranked_by: Any = None
        self.moved.add(np.arange(ratings.counts.players))
        self.changes()

    @property
    def rows(self) -> np.ndarray:
        """As of the last call to `changes`, like `scores`."""
        return self._rows[: self._shown]

    def scores(self, model: str) -> np.ndarray:
        return self._scores[: self._shown, self.boards.index(model)]

    def absorb(self, rating_input: RatingInput, before_games: BeforeGames | None = None) -> None:
        moved = self.ratings.absorb(rating_input, before_games)
        self.moved.add(moved.rows)
        self._settled.add(moved.settled)
        self._entries.add(moved.entries)
        if moved.closed:
            self.closed_at = rating_input.offset

    def changes(self) -> Changes:
        """Bring `rows` and `scores` up to date, and say which differ from before."""
        players, self._shown = self.moved.take(), self.ratings.counts.players
        self._rows, self._scores = with_room(self._rows, self._shown), with_room(self._scores, self._shown)
        for some in _slices(players):
            rows = self.ratings.rows(some)
            self._counted += int(counted(rows).sum()) - int(counted(take_rows(self._rows, some)).sum())
            opaque(self._rows)[some] = opaque(rows)
        summary, rescored = self.summary(), players
        if len(self._settled):
            self._settled.add(players)
            rescored = self._settled.take()
        if (ranked_by := _ranked_by(summary)) != self._ranked_by:
            self._ranked_by, rescored = ranked_by, np.arange(self._shown)
        self.tagsets = with_room(self.tagsets, self._shown)
        entries = self._entries.take() if len(self._entries) else NOBODY
        changes = Changes(players, rescored, self._scores[rescored], self.tagsets[rescored], entries)
        self.tagsets[rescored] = self.ratings.accounts["tagset"][rescored]
        for some in _slices(rescored):
            self._scores[some] = boards.scores(take_rows(self._rows, some), summary)
        return changes

    def changes_from(self, earlier: "RatingsView | None") -> Changes:
        """Against what an earlier view shows. Against nothing, if there is none."""
        everyone, before = np.arange(self._shown), (self._scores[:0], self.tagsets[:0])
        if earlier is not None:
            before = earlier._scores, earlier.tagsets
        return Changes(everyone, everyone, *(with_room(each, self._shown)[: self._shown] for each in before))

    def differs(self, board: str, changes: Changes) -> np.ndarray:
        """Whether each rescored player's score on this board has changed."""
        return self.scores(board)[changes.rescored] != changes.old_scores[:, self.boards.index(board)]

    def ranked_now(self) -> np.ndarray:
        """Whether each player belongs on the default boards, also by what `changes` has yet to report."""
        summary, everyone = self.summary(), np.arange(self.ratings.counts.players)
        bands = [boards.bands(self.ratings.rows(some), summary) for some in _slices(everyone)]
        return np.concatenate([everyone[:0], *bands]) == boards.RANKED

    def gather(self, players: np.ndarray) -> np.ndarray:
        return take_rows(self._rows, players)

    def summary(self) -> Summary:
        """Without what only the pool knows: its version, and how it stands with refits."""
        refit_params, counts, settings = self.ratings.refit_params, self.ratings.counts, self.settings
        return Summary(
            pool=self.pool,
            version=-1,
            games=counts.games,
            players=self._counted,
            as_of_ms=None if counts.as_of_ms == NEVER else counts.as_of_ms,
            period=refit_params.period,
            first_open=self.ratings.first_open,
            refit_version=-1,
            refit_covers=-1,
            restating=False,
            params=refit_params.params,
            newcomer=refit_params.newcomer,
            settings={},
            board={
                "min_games": settings.min_games,
                "max_deviation": settings.max_deviation,
                "idle_days": refit_params.idle_days if settings.idle_ms is None else settings.idle_ms / DAY_MS,
            },
            refit=None,
            forecast={},
            forecast_params={},
            format=FORMAT,
            tiers=settings.tiers,
            placements=settings.ladder.placements,
            regulars_rank=settings.regulars_rank,
            hold_flagged=settings.hold_flagged,
        )


def _ranked_by(summary: Summary) -> tuple[Any, ...]:
    """When any of this changes, so may every player's band."""
    rules = summary.board, summary.regulars_rank, summary.placements, summary.hold_flagged
    return *rules, boards.clock_ms(summary), summary.as_of_ms is None


def _slices(players: np.ndarray) -> list[np.ndarray]:
    return [players[first : first + _SLICE_PLAYERS] for first in range(0, len(players), _SLICE_PLAYERS)]
