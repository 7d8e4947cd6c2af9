"""Which receipts a batch of events calls for."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any

import numpy as np

from ladderline.arrays import with_room
from ladderline.games.corrections import Correction, Merge, Season, Seed
from ladderline.games.ledger import Ledger
from ladderline.games.table import NEVER, Games
from ladderline.times import DAY_MS
from ladderline_streams import limits
from ladderline_streams.journal.ladder_steps import TaskKey
from ladderline_streams.pool.ladder.seasons import scheduled_season
from ladderline_streams.pool.ladder.state import Ladder
from ladderline_streams.pool.ladder.tasks import (
    FIRST_PLACEMENT,
    GamesTask,
    MergeTask,
    PlaceTask,
    RefundTask,
    SeasonTask,
    SeedTask,
)
from ladderline_streams.pool.rating_input import Account
from ladderline_streams.receipts.layout import COUNTED, HISTORY, VOID
from ladderline_streams.settings import PoolSettings

HISTORY_AGE_MS = DAY_MS
"""A game that is older than this when it arrives is history, and gets no receipt."""


class LadderIntake:
    """Puts tasks on the ladder's queue. Every method takes the offset of the record that calls for them."""

    def __init__(self, ledger: Ledger, ladder: Ladder, settings: PoolSettings) -> None:
        self._ledger, self._ladder, self._tasks, self.settings = ledger, ladder, ladder.tasks, settings
        self.clock_ms = int(NEVER)
        """How far the schedule of seasons has got."""
        self.rewound_ms: int | None = None
        """When that clock was set back, until the running season has been put right."""
        self.seasons_begun = 0
        self.players_with_games = np.zeros(0, np.bool_)

    def has_games(self, player: int) -> bool:
        return player < len(self.players_with_games) and bool(self.players_with_games[player])

    def note_players(self, games: Games) -> None:
        self.players_with_games = with_room(self.players_with_games, len(self._ledger.players))
        self.players_with_games[games.members] = True

    def before_receipts(self) -> None:
        """All so far comes from a release without receipts, so the ladder starts at WHR."""
        self._ladder.mark_as_history(len(self._ledger.table))
        self._tasks.due.clear()
        self._tasks.due.append(PlaceTask(FIRST_PLACEMENT, 0, "history", [], 0, len(self._ledger.table)))

    def accounts(
        self, offset: int, now_ms: int, accounts: dict[int, Account], sent: list[Correction], arrivals: np.ndarray
    ) -> None:
        """A receipt is dated by the arrival of its seed or merge, which is among those `sent`."""
        arrived = {
            (type(each), each.player): time_ms
            for each, time_ms in zip(sent, arrivals.tolist(), strict=True)
            if isinstance(each, Seed | Merge)
        }
        tasks, names = self._tasks, self._ledger.players
        seeds = {player: each.seed for player, each in accounts.items() if each.seed and each.is_newly_seeded}
        for time_ms, columns in _by_second(
            (arrived.get((Seed, seed.player), now_ms), player, round(seed.rating), seed.anchor)
            for player, seed in seeds.items()
        ):
            tasks.due.append(SeedTask(tasks.key(offset), time_ms, *columns))
        if late := [player for player, seed in seeds.items() if self.has_games(player) and not seed.anchor]:
            tasks.after_refit.append(PlaceTask((offset, 0), 0, "seed", late))
        for time_ms, (players, sources) in _by_second(
            (arrived.get((Merge, names[source]), now_ms), player, source)
            for player, each in accounts.items()
            for source in each.taken_over
        ):
            tasks.due.append(MergeTask(tasks.key(offset), time_ms, players, sources))
            tasks.after_refit.append(PlaceTask((offset, 0), 0, "merge", players))

    def games(
        self, offset: int, arrivals: np.ndarray, first: int, games: Games
    ) -> tuple[list[tuple[TaskKey, Games]], bool]:
        """For the games numbered from `first` on. Returns each task's counted games, and whether any were history."""
        statuses = np.where(games.time < arrivals - HISTORY_AGE_MS, HISTORY, COUNTED).astype(np.uint8)
        statuses[self._ledger.voided[first - self._ledger.first_row :]] = VOID
        clocks = np.maximum.accumulate(np.minimum(games.time, arrivals))
        every, counted = self.settings.season_every, []
        starts = [0] if every is None else [0, *(1 + np.flatnonzero(np.diff(every.index(clocks)))).tolist()]
        for start, end in zip(starts, [*starts[1:], len(games)], strict=True):
            self.advance(offset, int(clocks[end - 1]))
            task = GamesTask(self._tasks.key(offset), 0, first + start, first + end, statuses[start:end].tobytes())
            self._tasks.due.append(task)
            if len(rows := start + np.flatnonzero(statuses[start:end] == COUNTED)):
                counted.append((task.key, games if len(rows) == len(games) else games.take(rows)))
        if loaded := bool((statuses == HISTORY).any()):
            self._tasks.after_refit.append(PlaceTask((offset, 0), 0, "history", [], first, first + len(games)))
        return counted, loaded

    def voids(self, offset: int, rows: list[int]) -> None:
        if rows:
            self._tasks.after_refit.append(RefundTask((offset, 0), 0, rows))

    def sealed_losses(self, covers: int, losses: bytes) -> None:
        """Found by a full fit of the version `covers`."""
        self._tasks.after_refit.append(RefundTask((covers, 0), 0, [], [losses]))

    def season(self, offset: int, season: Season) -> None:
        self._begin(offset, season.name, season.time)

    def is_season_due(self, clock_ms: int) -> bool:
        every = self.settings.season_every
        return every is not None and self.clock_ms != NEVER and every.index(clock_ms) > every.index(self.clock_ms)

    def advance(self, offset: int, clock_ms: int) -> bool:
        """Returns whether a scheduled season began. Seasons that passed with no word of the pool are skipped."""
        every, due = self.settings.season_every, self.is_season_due(clock_ms)
        if every is not None and due:
            self._begin(offset, *scheduled_season(every, int(every.index(clock_ms))))
        self.clock_ms = max(self.clock_ms, clock_ms)
        return due

    def rewind(self, now_ms: int) -> None:
        self.clock_ms, self.rewound_ms = min(self.clock_ms, now_ms), now_ms

    def redate_season(self) -> None:
        """After a rewind, once every season that was called for has begun."""
        if self.rewound_ms is not None and not any(isinstance(task, SeasonTask) for task in self._tasks.due):
            self._ladder.seasons.redate(self.settings.season_every, self.rewound_ms)
            self.rewound_ms = None

    def _begin(self, offset: int, name: str, time_ms: int) -> None:
        if self.seasons_begun < limits.SEASONS_PER_POOL:
            self.seasons_begun += 1
            self._tasks.due.append(SeasonTask(self._tasks.key(offset), time_ms, name, self.settings.reset))


def _by_second(rows: Iterable[tuple[Any, ...]]) -> Iterator[tuple[int, list[Any]]]:
    """Group rows by the second of their first field, so that a bulk load makes few tasks. Yields times and columns."""
    for _, group in groupby(sorted(rows, key=lambda row: row[0] // 1000), lambda row: row[0] // 1000):
        times, *columns = map(list, zip(*group, strict=True))
        yield max(times), columns
