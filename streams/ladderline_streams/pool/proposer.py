"""Working out the receipts that a pool's tasks call for, from its live ratings.

A proposal counts for nothing until it is read back from the journal. So a receipt that anyone has seen is in the
journal, and a rebuild copies it instead of needing the ratings of that moment.
"""

import hashlib
from collections.abc import Iterator
from itertools import takewhile

import msgspec
import numpy as np

from ladderline.arrays import opaque
from ladderline.games.table import Games
from ladderline.models.ladder import Prospects, ladder_changes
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


class Proposer:
    """A proposal starts from the ladder as it stands, so only one at a time can count."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._prospects: dict[TaskKey, Prospects] = {}

    def note(self, counted: list[tuple[TaskKey, Games]], ratings: Ratings) -> None:
        """Keep what is needed of `ratings`, which are about to count these games."""
        self._prospects |= {key: ratings.prospects(games) for key, games in counted}

    def on_receipts_applied(self, record: Receipts) -> None:
        for key in filter(None, (step.finishes for step in record.steps)):
            self._prospects.pop(key, None)

    def propose(self, view: RatingsView, published: int, now_ms: int) -> list[Receipts]:
        """Records for the journal, in order. Two workers that propose the same steps give them the same id."""
        ladder, groups, size = self._history.ladder, list[list[LadderStep]](), _RECORD_BYTES
        tasks, standings = self._next_tasks(view.ratings)
        for step in (step for task in tasks for step in self._steps(task, view, standings, now_ms)):
            if (size := size + _size(step)) > _RECORD_BYTES:
                groups.append([])
                size = _size(step)
            groups[-1].append(step)
        proposal, follows = [], ladder.last_id
        for steps in groups:
            own = 1 + int.from_bytes(hashlib.sha256(msgspec.msgpack.encode((follows, steps))).digest()[:7])
            proposal.append(Receipts(self._history.pool, own, follows, steps, published))
            follows = own
        return proposal

    def _next_tasks(self, ratings: Ratings) -> tuple[list[Task], np.ndarray]:
        """With a scratch copy of the standings that they touch. A task that reads more of the ladder goes alone."""
        ledger, ladder, touched = self._history.ledger, self._history.ladder, list[np.ndarray]()
        tasks = list(takewhile(lambda task: isinstance(task, GamesTask | SeedTask | MergeTask), ladder.tasks.due))
        if not tasks:
            return [ladder.tasks.due[0]], ladder.standings.copy()
        for task in tasks:
            if isinstance(task, SeedTask | MergeTask):
                touched.append(np.array(task.players + getattr(task, "sources", []), np.int32))
            elif isinstance(task, GamesTask) and (counted := np.frombuffer(task.statuses, np.uint8) == COUNTED).any():
                if task.key not in self._prospects:
                    # The ratings from before these games went with a refit that this worker did not see through.
                    self.note([(task.key, ledger.merged(ledger.view(task.first, task.last)).take(counted))], ratings)
                touched.append(self._prospects[task.key]["player"])
        standings = np.empty_like(ladder.standings)
        for players in touched:
            opaque(standings)[players] = opaque(ladder.standings)[players]
        return tasks, standings

    def _steps(self, task: Task, view: RatingsView, standings: np.ndarray, now_ms: int) -> Iterator[LadderStep]:
        ledger, ladder = self._history.ledger, self._history.ladder
        if isinstance(task, GamesTask):
            yield self._game_step(task, standings)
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
            stamp = (self._history.version, now_ms) if task.key == FIRST_PLACEMENT else (task.key[0], task.time_ms)
            yield from _adjustment_steps(task.key, task.reason, *stamp, found, standings)
        else:
            yield from _adjustment_steps(
                task.key, "seed", task.key[0], task.time_ms, adjustments.seeds(task, standings), standings
            )

    def _games_so_far(self, ratings: Ratings) -> np.ndarray:
        """By player, without those whose receipts are still to come."""
        ledger, settled = self._history.ledger, self._history.ladder.rows
        later = ledger.merged(ledger.view(settled)).take(~ledger.voided[settled - ledger.first_row :])
        return ratings.stats.played[: len(ledger.players)] - later.games_played()

    def _game_step(self, task: GamesTask, standings: np.ndarray) -> GameStep:
        columns = b"", b"", b""
        if (found := self._prospects.get(task.key)) is not None:
            changes = ladder_changes(found, standings["rating"])
            np.add.at(standings["games"], found["player"], np.int32(1))
            standings["newest"][found["player"]] = 1
            expected = np.rint(1000 * found["expected"].clip(0, 1)).astype("<u2")
            columns = _packed(found["player"]), changes.astype("<i2").tobytes(), expected.tobytes()
        return GameStep(task.key, task.key[0], task.first, task.last, task.statuses, *columns)


def _adjustment_steps(
    key: TaskKey, reason: str, version: int, time_ms: int, found: adjustments.Adjustments, standings: np.ndarray
) -> Iterator[AdjustmentStep]:
    players, changes = found
    standings["rating"][players] += changes
    standings["newest"][players] = 1
    for first in range(0, max(len(players), 1), _STEP_PLAYERS):
        some = slice(first, first + _STEP_PLAYERS)
        finishes = key if some.stop >= len(players) else None
        yield AdjustmentStep(finishes, version, reason, time_ms, _packed(players[some]), _packed(changes[some]))


def _packed(numbers: np.ndarray) -> bytes:
    return numbers.astype("<i4").tobytes()


def _size(step: LadderStep) -> int:
    return 64 + sum(len(value) for name in step.__struct_fields__ if isinstance(value := getattr(step, name), bytes))
