"""Working out the receipts that a pool's tasks call for, from its live ratings.

A proposal counts for nothing until it is read back from the journal. So a receipt that anyone has seen is in the
journal, and a rebuild copies it instead of needing the ratings of that moment.
"""

import hashlib
from collections.abc import Iterator
from itertools import takewhile
from typing import Any

import msgspec
import numpy as np

from ladderline.arrays import opaque
from ladderline.games.table import Games
from ladderline.models.ladder.rules import mark
from ladderline.models.ladder.step import Prospects, ladder_changes, totals
from ladderline.models.live import NOBODY
from ladderline_streams.journal.ladder_steps import (
    DETAIL,
    AdjustmentStep,
    DetailsStep,
    GameStep,
    LadderStep,
    RanksStep,
    SeasonStep,
    TaskKey,
)
from ladderline_streams.journal.records import Receipts
from ladderline_streams.pool import adjustments
from ladderline_streams.pool.history import History
from ladderline_streams.pool.ladder.restate import Estimates, Restatement
from ladderline_streams.pool.ladder.state import UNMERGE
from ladderline_streams.pool.ladder.tasks import (
    FIRST_PLACEMENT,
    AdjustTask,
    DecayTask,
    GamesTask,
    MergeTask,
    PlaceTask,
    RestateTask,
    SeasonTask,
    SeedTask,
    Task,
    UnmergeTask,
)
from ladderline_streams.pool.ratings import Ratings
from ladderline_streams.pool.rows import season_games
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
        self._prospects: dict[TaskKey, tuple[list[Prospects], dict[str, Any]]] = {}

    def note(self, key: TaskKey, games: Games, ratings: Ratings) -> None:
        """Keep what is needed of `ratings`, which are about to count these, the next of a task's games."""
        if key not in self._prospects:
            self._prospects[key] = [], ratings.skill_params
        self._prospects[key][0].append(ratings.prospects(games))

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
        for task in tasks or [ladder.tasks.due[0]]:
            if isinstance(task, SeedTask | MergeTask | AdjustTask):
                touched.append(np.array(task.players + getattr(task, "sources", []), np.int32))
            elif isinstance(task, GamesTask) and (counted := np.frombuffer(task.statuses, np.uint8) == COUNTED).any():
                if task.key not in self._prospects:
                    # The ratings from before these games went with a refit that this worker did not see through.
                    self.note(task.key, ledger.merged(ledger.view(task.first, task.last)).take(counted), ratings)
                touched += [each["player"] for each in self._prospects[task.key][0]]
        standings = np.empty_like(ladder.standings)
        for players in touched:
            opaque(standings)[players] = opaque(ladder.standings)[players]
        return tasks or [ladder.tasks.due[0]], standings

    def _steps(self, task: Task, view: RatingsView, standings: np.ndarray, now_ms: int) -> Iterator[LadderStep]:
        history, ratings = self._history, view.ratings
        ledger, ladder, rules = history.ledger, history.ladder, history.settings.ladder
        stamp = task.key[0], task.time_ms
        if isinstance(task, GamesTask):
            yield from self._game_steps(task, standings)
        elif isinstance(task, SeasonTask):
            yield from self._season_steps(task, view)
        elif isinstance(task, RestateTask):
            estimates = Estimates(ratings.skill, ratings.skill_before_only_game, ratings.skill_params)
            yield from Restatement(ledger, ladder, estimates, rules).steps(task)
        elif isinstance(task, MergeTask):
            players, changes, sources, takes = adjustments.merges(task, standings, ledger, ladder, ratings)
            yield from _adjustment_steps(task.key, "merge", *stamp, players, changes, takes, sources)
        elif isinstance(task, UnmergeTask):
            changes, were_names = adjustments.unmerges(task, ledger, ladder, ratings)
            accounts, moves, people = map(_packed, np.array([task.accounts, changes, task.people]))
            values = were_names.astype("<i8").tobytes()
            yield AdjustmentStep(task.key, task.key[0], UNMERGE, task.time_ms, accounts, moves, people, values=values)
        elif isinstance(task, AdjustTask):
            yield from _adjustment_steps(
                task.key, "manual", *stamp, *adjustments.manual(task, standings, ledger, ratings)
            )
        elif isinstance(task, DecayTask):
            yield from _adjustment_steps(
                task.key, "decay", *stamp, *adjustments.decay(task.time_ms, ledger, ladder, rules)
            )
        elif isinstance(task, PlaceTask):
            found = adjustments.placements(task, ladder.standings, ledger, ladder, ratings, rules)
            stamp = (history.version, now_ms) if task.key == FIRST_PLACEMENT else stamp
            yield from _adjustment_steps(task.key, task.reason, *stamp, *found)
        else:
            players, changes = adjustments.seeds(task, standings, ledger)
            standings["rating"][players] += changes
            standings["newest"][players] = 1
            mark(standings, players, "seed")
            yield from _adjustment_steps(task.key, "seed", *stamp, players, changes)

    def _season_steps(self, task: SeasonTask, view: RatingsView) -> Iterator[LadderStep]:
        ledger, ladder, settings = self._history.ledger, self._history.ladder, self._history.settings
        games, ranked = adjustments.games_so_far(ledger, ladder, view.ratings), view.ranked_now()
        # The boards have already lost the ids whose merges wait behind this season.
        waiting = np.array(ladder.tasks.merging(), np.int64)
        ranked[waiting] = ranked[ledger.accounts.people(waiting)] & (games[waiting] >= settings.min_games)
        # The first season may be all history, which is in no season's record.
        needed = max(settings.ladder.placements, len(ladder.seasons.finals) > 0)
        ranked &= season_games(ladder.standings) >= needed
        for first in range(0, len(ranked), _STEP_RANKS):
            some = slice(first, first + _STEP_RANKS)
            yield RanksStep(None, task.key[0], first, np.packbits(ranked[some]).tobytes(), _packed(games[some]))
        yield SeasonStep(task.key, task.key[0], task.name, task.time_ms, task.reset, dict(settings.tiers))

    def _game_steps(self, task: GamesTask, standings: np.ndarray) -> Iterator[LadderStep]:
        columns = b"", b"", b""
        if task.key in self._prospects:
            slices, params = self._prospects[task.key]
            found = slices[0] if len(slices) == 1 else np.concatenate(slices)
            changes = ladder_changes(found, standings, self._history.settings.ladder)
            details, is_known = np.empty(len(found), DETAIL), params == self._history.ladder.params_at(task.first)
            np.add.at(standings["games"], found["player"], np.int32(1))
            standings["newest"][found["player"]] = 1
            details["catch_up"], details["penalty"] = changes["catch_up"], changes["penalty"]
            details["estimate"] = np.rint(found["estimate"]).clip(-(2**15), 2**15 - 1)
            details["deviation"] = np.rint(found["deviation"]).clip(1, 2**16 - 1)
            for first in range(0, len(details), _STEP_PLAYERS):
                data = details[first : first + _STEP_PLAYERS].tobytes()
                yield DetailsStep(None, task.key[0], first * DETAIL.itemsize, data, None if is_known else params)
            expected = np.rint(1000 * found["expected"].clip(0, 1)).astype("<u2")
            columns = _packed(found["player"]), totals(changes).astype("<i2").tobytes(), expected.tobytes()
        yield GameStep(task.key, task.key[0], task.first, task.last, task.statuses, *columns)


def _adjustment_steps(
    key: TaskKey,
    reason: str,
    version: int,
    time_ms: int,
    players: np.ndarray,
    changes: np.ndarray,
    values: np.ndarray = NOBODY,
    sources: np.ndarray = NOBODY,
) -> Iterator[AdjustmentStep]:
    """Only placements and decay can need several. Proposed again, they find nothing to do for those already moved."""
    for first in range(0, max(len(players), 1), _STEP_PLAYERS):
        some = slice(first, first + _STEP_PLAYERS)
        finishes = key if some.stop >= len(players) else None
        own = _packed(players[some]), _packed(changes[some]), _packed(sources[some])
        yield AdjustmentStep(finishes, version, reason, time_ms, *own, values=values[some].astype("<i8").tobytes())


def _packed(numbers: np.ndarray) -> bytes:
    return numbers.astype("<i4").tobytes()


def _size(step: LadderStep) -> int:
    return 64 + sum(len(value) for name in step.__struct_fields__ if isinstance(value := getattr(step, name), bytes))
