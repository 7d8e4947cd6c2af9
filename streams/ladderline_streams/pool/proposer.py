"""Working out the receipts that a pool's tasks call for, from its live ratings.

A proposal counts for nothing until it is read back from the journal. So a receipt that anyone has seen is in the
journal, and a rebuild copies it instead of needing the ratings of that moment.
"""

import secrets
from collections import deque
from collections.abc import Iterator
from itertools import islice

import numpy as np

from ladderline.arrays import with_rows
from ladderline.games.table import Games
from ladderline.models.ladder import Prospects, ladder_changes
from ladderline.times import now_ms
from ladderline_streams.journal.ladder_steps import (
    AdjustmentStep,
    GameStep,
    LadderStep,
    RanksStep,
    SeasonStep,
    TaskKey,
)
from ladderline_streams.journal.records import Receipts
from ladderline_streams.pool import adjustments
from ladderline_streams.pool.history import History
from ladderline_streams.pool.ladder.state import NEWCOMER
from ladderline_streams.pool.ladder.tasks import (
    FIRST_PLACEMENT,
    GamesTask,
    MergeTask,
    PlaceTask,
    RefundTask,
    SeasonTask,
    SeedTask,
    Task,
)
from ladderline_streams.pool.ratings import Ratings
from ladderline_streams.pool.view import RatingsView
from ladderline_streams.receipts.layout import COUNTED

_RECORD_BYTES = 200_000
"""Steps share a record up to this size. One game of the largest field makes a step of four times as much."""
_STEP_PLAYERS = 20_000
_STEP_RANKS = 1 << 17
_FEW_ENTRIES = 2000


class Proposer:
    """It runs ahead of the ladder by the records that are on their way, and starts afresh if one of them loses."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._prospects: dict[TaskKey, Prospects] = {}
        self._on_their_way: deque[int] = deque()
        self._proposed: deque[TaskKey] = deque()
        self._standings: np.ndarray | None = None

    @property
    def is_waiting(self) -> bool:
        return bool(self._on_their_way)

    @property
    def has_work(self) -> bool:
        due = self._history.ladder.tasks.due
        return len(due) > len(self._proposed) and self._may_propose(due[len(self._proposed)], self.is_waiting)

    @property
    def has_little_work(self) -> bool:
        """Whether `propose` is quick, however large the pool: there are only a few games, with their prospects."""
        tasks = list(islice(self._history.ladder.tasks.due, len(self._proposed), len(self._proposed) + _FEW_ENTRIES))
        found = [self._prospects.get(task.key) for task in tasks]
        return (
            self._standings is not None
            and sum(_FEW_ENTRIES if each is None else len(each) for each in found) < _FEW_ENTRIES
        )

    def note(self, counted: list[tuple[TaskKey, Games]], ratings: Ratings) -> None:
        """Keep what is needed of `ratings`, which are about to count these games."""
        self._prospects |= {key: ratings.prospects(games) for key, games in counted}

    def heard(self, record: Receipts, counted: bool) -> None:
        """The ladder has been given this record."""
        if counted and self._on_their_way and self._on_their_way[0] == record.id:
            self._on_their_way.popleft()
        elif counted or record.id in self._on_their_way:
            self.start_afresh()
        for step in record.steps if counted else ():
            if step.finishes is not None:
                self._prospects.pop(step.finishes, None)
                if self._proposed:
                    self._proposed.popleft()

    def start_afresh(self) -> None:
        self._on_their_way.clear()
        self._proposed.clear()
        self._standings = None

    def propose(self, view: RatingsView, published: int) -> list[Receipts]:
        """Records for the journal, in order."""
        ladder = self._history.ladder
        groups: list[list[LadderStep]] = []
        size = _RECORD_BYTES
        for task in list(islice(ladder.tasks.due, len(self._proposed), None)):
            if not self._may_propose(task, self.is_waiting or bool(groups)):
                break
            if self._standings is None:
                self._standings = ladder.standings.copy()
            self._standings = with_rows(self._standings, len(ladder.standings), NEWCOMER)
            for step in self._steps(task, view, self._standings[: len(ladder.standings)]):
                if (size := size + _size(step)) > _RECORD_BYTES:
                    groups.append([])
                    size = _size(step)
                groups[-1].append(step)
            self._proposed.append(task.key)
            if isinstance(task, SeasonTask):
                self._standings = None
        records = []
        for steps in groups:
            follows = self._on_their_way[-1] if self._on_their_way else ladder.last_id
            records.append(Receipts(self._history.pool, 1 + secrets.randbits(62), follows, steps, published))
            self._on_their_way.append(records[-1].id)
        return records

    def _may_propose(self, task: Task, waiting: bool) -> bool:
        """Some tasks read more of the ladder than its standings, and a season's reset is not followed ahead of time."""
        return not waiting or (self._standings is not None and isinstance(task, GamesTask | SeedTask | MergeTask))

    def _steps(self, task: Task, view: RatingsView, standings: np.ndarray) -> Iterator[LadderStep]:
        ledger, ladder = self._history.ledger, self._history.ladder
        if isinstance(task, GamesTask):
            yield self._game_step(task, view.ratings, standings)
        elif isinstance(task, SeasonTask):
            ranked, games = view.ranked_now(), self._games_so_far(view.ratings)
            for first in range(0, len(ranked), _STEP_RANKS):
                some = slice(first, first + _STEP_RANKS)
                yield RanksStep(None, task.key[0], first, np.packbits(ranked[some]).tobytes(), _packed(games[some]))
            yield SeasonStep(task.key, task.key[0], task.name, task.time_ms, task.reset)
        elif isinstance(task, MergeTask):
            players, changes, sources = map(_packed, adjustments.merges(task, standings, ledger))
            yield AdjustmentStep(task.key, task.key[0], "merge", task.time_ms, players, changes, sources)
        elif isinstance(task, RefundTask):
            for victims, amounts, rows in adjustments.refunds(task, standings, ledger, ladder, view.ratings):
                standings["rating"][victims] += amounts
                columns = _packed(victims), _packed(amounts), b"", _packed(rows - rows[0]), int(rows[0])
                yield AdjustmentStep(None, task.key[0], "refund", task.time_ms, *columns)
            yield AdjustmentStep(task.key, task.key[0], "refund", task.time_ms, b"", b"")
        elif isinstance(task, PlaceTask):
            found = adjustments.placements(task, standings, ledger, ladder, view.ratings)
            yield from self._adjustment_steps(task, task.reason, found, standings)
        else:
            yield from self._adjustment_steps(task, "seed", adjustments.seeds(task, standings), standings)

    def _games_so_far(self, ratings: Ratings) -> np.ndarray:
        """By player, without those whose receipts are still to come."""
        ledger, settled = self._history.ledger, self._history.ladder.rows
        later = ledger.merged(ledger.view(settled)).take(~ledger.voided[settled - ledger.first_row :])
        return ratings.stats.played[: len(ledger.players)] - later.games_played()

    def _game_step(self, task: GamesTask, ratings: Ratings, standings: np.ndarray) -> GameStep:
        ledger, counted = self._history.ledger, np.frombuffer(task.statuses, np.uint8) == COUNTED
        columns = b"", b"", b""
        if counted.any():
            if (found := self._prospects.get(task.key)) is None:
                # The ratings from before these games went with a refit that this worker did not see through.
                found = ratings.prospects(ledger.merged(ledger.view(task.first, task.last)).take(counted))
            changes = ladder_changes(found, standings["rating"])
            np.add.at(standings["games"], found["player"], np.int32(1))
            standings["newest"][found["player"]] = 1
            expected = np.rint(1000 * found["expected"].clip(0, 1)).astype("<u2")
            columns = _packed(found["player"]), changes.astype("<i2").tobytes(), expected.tobytes()
        return GameStep(task.key, task.key[0], task.first, task.last, task.statuses, *columns)

    def _adjustment_steps(
        self, task: Task, reason: str, found: adjustments.Adjustments, standings: np.ndarray
    ) -> Iterator[AdjustmentStep]:
        players, changes = found
        standings["rating"][players] += changes
        standings["newest"][players] = 1
        first_placement = task.key == FIRST_PLACEMENT
        version, time_ms = (self._history.version, now_ms()) if first_placement else (task.key[0], task.time_ms)
        for first in range(0, max(len(players), 1), _STEP_PLAYERS):
            some = slice(first, first + _STEP_PLAYERS)
            finishes = task.key if some.stop >= len(players) else None
            yield AdjustmentStep(finishes, version, reason, time_ms, _packed(players[some]), _packed(changes[some]))


def _packed(numbers: np.ndarray) -> bytes:
    return numbers.astype("<i4").tobytes()


def _size(step: LadderStep) -> int:
    return 64 + sum(len(value) for name in step.__struct_fields__ if isinstance(value := getattr(step, name), bytes))
