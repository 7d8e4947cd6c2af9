"""Ratings together with what readers have been shown of them, so that only the difference is written."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ladderline.arrays import distinct, opaque, take_rows, with_room
from ladderline.games.table import NEVER
from ladderline.models.registry import SKILL_MODEL
from ladderline.times import DAY_MS
from ladderline_streams.pool import boards
from ladderline_streams.pool.rating_input import RatingInput
from ladderline_streams.pool.ratings import Ratings
from ladderline_streams.pool.rows import FORMAT, TAGGED, Summary, counted
from ladderline_streams.settings import PoolSettings

_SLICE_PLAYERS = 4000
"""NumPy keeps the interpreter while it copies records, so a thread works on this few at a time."""
_FEW_PLAYERS = 1000


class Changes(NamedTuple):
    """The players whose rows must be written, and by model those whose scores must."""

    rows: np.ndarray
    boards: dict[str, np.ndarray]
    tagged: dict[str, np.ndarray]
    """By part, those whose entries on boards by tag must be replaced."""
    before: dict[str, tuple[np.ndarray, np.ndarray]]
    """By part, the scores and the tag sets that those entries had."""

    def by_part(self) -> dict[str, np.ndarray]:
        return {"rows": self.rows, **self.boards, **self.tagged}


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
        self.moved, self._settled = PlayerSet(), PlayerSet()
        self._rows, self._shown, self._counted = np.zeros(0, ratings.row_type), 0, 0
        self._scores = np.zeros((0, len(self.summary().models)), np.int64)
        self.tagsets, self.has_tags = np.zeros(0, np.int32), False
        self._ranked_by: Any = None
        self.moved.add(np.arange(ratings.counts.players))
        self.changes()

    @property
    def rows(self) -> np.ndarray:
        """As of the last call to `changes`, like `scores`."""
        return self._rows[: self._shown]

    @property
    def has_few_changes(self) -> bool:
        """Whether the next call to `changes` is quick, however large the pool."""
        return len(self.moved) + len(self._settled) <= _FEW_PLAYERS and _ranked_by(self.summary()) == self._ranked_by

    def scores(self, model: str) -> np.ndarray:
        return self._scores[: self._shown, self._models.index(model)]

    def absorb(self, rating_input: RatingInput, before_games: Callable[[], None] = lambda: None) -> None:
        moved = self.ratings.absorb(rating_input, before_games)
        self.moved.add(moved.rows)
        self._settled.add(moved.settled)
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
        summary = self.summary()
        self._models = summary.models
        rescored = players
        if len(self._settled):
            self._settled.add(players)
            rescored = self._settled.take()
        if (ranked_by := _ranked_by(summary)) != self._ranked_by:
            self._ranked_by, rescored = ranked_by, np.arange(self._shown)
        before, scores = self._scores[rescored], np.empty((len(rescored), len(summary.models)), np.int64)
        for first, some in zip(range(0, len(rescored), _SLICE_PLAYERS), _slices(rescored), strict=True):
            scores[first : first + len(some)] = boards.scores(take_rows(self._rows, some), summary)
        self._scores[rescored], differ = scores, scores != before
        changes = Changes(players, {model: rescored[differ[:, at]] for at, model in enumerate(summary.models)}, {}, {})
        self.tagsets = with_room(self.tagsets, self._shown)
        had, has = self.tagsets[rescored], self.ratings.accounts["tagset"][rescored]
        if (tagged := (had > 0) | (has > 0)).any():
            self.tagsets[rescored], self.has_tags = has, True
            for column, model in enumerate(summary.models):
                moved = tagged & (differ[:, column] | (had != has))
                changes.tagged[TAGGED + model] = rescored[moved]
                changes.before[TAGGED + model] = before[moved, column], had[moved]
        return changes

    def parts(self) -> list[str]:
        """All that `changes` can name."""
        return ["rows", *self._models, *(TAGGED + model for model in self._models if self.has_tags)]

    def steady_boards(self) -> list[str]:
        """Those on which a refit usually moves few players: all but the one that it fits afresh."""
        return [model for model in self._models if model != SKILL_MODEL]

    def differing(self, earlier: "RatingsView", board: str) -> np.ndarray:
        """The players whose score on a board is not what an earlier view of the pool shows."""
        scores = self.scores(board)
        before = earlier.scores(board) if board in earlier._models else scores[:0]
        shared = min(len(scores), len(before))
        return np.append(np.flatnonzero(scores[:shared] != before[:shared]), np.arange(shared, len(scores)))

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
            regulars_rank=settings.regulars_rank,
        )


class RowsCopy:
    """All rows of a view, copied while it goes on changing, so that commits wait only for the last few."""

    def __init__(self, view: RatingsView) -> None:
        self._view, rows = view, view.rows
        self._rows = np.empty(len(rows) + _SLICE_PLAYERS, rows.dtype)
        self._rows[: len(rows)].view(np.uint8)[:] = rows.view(np.uint8)

    def exact(self, view: RatingsView, changed: np.ndarray) -> np.ndarray:
        """The view must stand still. `changed` holds all whose rows may have changed since the copy began."""
        if view is not self._view or len(view.rows) > len(self._rows):
            return opaque(view.rows).copy().view(view.rows.dtype)
        opaque(self._rows)[changed] = opaque(view.rows)[changed]
        return self._rows[: len(view.rows)]


def _ranked_by(summary: Summary) -> tuple[Any, ...]:
    """When any of this changes, so may every player's band."""
    return summary.board, summary.regulars_rank, boards.clock_ms(summary), summary.as_of_ms is None


def _slices(players: np.ndarray) -> list[np.ndarray]:
    return [players[first : first + _SLICE_PLAYERS] for first in range(0, len(players), _SLICE_PLAYERS)]
