"""Which receipts a batch of events calls for."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from ladderline.arrays import with_room
from ladderline.games.batch import pack_strings
from ladderline.games.corrections import Adjust, Correction, Merge, Seed
from ladderline.games.ledger import Ledger
from ladderline.games.table import Games
from ladderline.times import DAY_MS
from ladderline_streams.journal.ladder_steps import TaskKey
from ladderline_streams.pool.ladder.schedule import SeasonSchedule
from ladderline_streams.pool.ladder.state import Ladder
from ladderline_streams.pool.ladder.tasks import (
    FIRST_PLACEMENT,
    AdjustTask,
    DecayTask,
    GamesTask,
    MergeTask,
    PlaceTask,
    RestateTask,
    SeedTask,
    UnmergeTask,
)
from ladderline_streams.pool.rating_input import Account
from ladderline_streams.receipts.layout import COUNTED, HISTORY, REPLACEMENT, VOID
from ladderline_streams.settings import PoolSettings

HISTORY_AGE_MS = DAY_MS
"""A game that is older than this when it arrives is history, and gets no receipt."""


class LadderIntake:
    """Puts tasks on the ladder's queue. Every method takes the offset of the record that calls for them."""

    def __init__(self, ledger: Ledger, ladder: Ladder, settings: PoolSettings) -> None:
        self._ledger, self._ladder, self._tasks, self.settings = ledger, ladder, ladder.tasks, settings
        self.schedule = SeasonSchedule(ledger, ladder, settings)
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
            if joined := [player for player in players if not self._is_renamed(player, accounts[player])]:
                tasks.after_refit.append(PlaceTask((offset, 0), 0, "merge", joined))

    def _is_renamed(self, player: int, account: Account) -> bool:
        """Whether this id brings nothing to the one account that it takes over, so that no estimate changes."""
        if self.has_games(player) or (account.seed and account.seed.player == self._ledger.players[player]):
            return False
        return {*self._ledger.accounts.merged_from(player)} <= {*self._ladder.lineage.accounts(account.taken_over[0])}

    def partings(self, offset: int, now_ms: int, people: dict[int, int], accounts: dict[int, Account]) -> None:
        """Some of these accounts have left the person that they were. Call it before `accounts`, with the same ones."""
        tasks, newly_merged = self._tasks, {source for each in accounts.values() for source in each.taken_over}
        tasks.due.append(UnmergeTask(tasks.key(offset), now_ms, list(people), list(people.values())))
        if sources := [each for each, person in people.items() if each != person and each not in newly_merged]:
            tasks.due.append(MergeTask(tasks.key(offset), now_ms, [people[each] for each in sources], sources))
        tasks.after_refit.append(PlaceTask((offset, 0), 0, "merge", sorted(set(people.values()))))

    def games(
        self, offset: int, arrivals: np.ndarray, first: int, games: Games
    ) -> tuple[list[tuple[TaskKey, np.ndarray]], bool]:
        """For the games numbered from `first` on. Returns `RatingInput.counted`, and whether any were history."""
        replaces, voided = self._ledger.replaces, self._ledger.voided[first - self._ledger.first_row :]
        statuses = np.where(games.time < arrivals - HISTORY_AGE_MS, HISTORY, COUNTED).astype(np.uint8)
        statuses[voided] = VOID
        replacements = [row for row in range(first, first + len(games)) if row in replaces] if replaces else []
        statuses[np.array(replacements, np.int64) - first] = REPLACEMENT
        self.restate(offset, replacements)
        clocks, counted, start = np.maximum.accumulate(np.minimum(games.time, arrivals)), [], 0
        self.decay(offset, int(clocks[0]))
        while start < len(games):
            self.schedule.advance(offset, int(clocks[start]))
            next_ms = self.schedule.next_ms
            end = len(games) if next_ms is None else max(int(np.searchsorted(clocks, next_ms)), start + 1)
            self.schedule.advance(offset, int(clocks[end - 1]))
            task = GamesTask(self._tasks.key(offset), 0, first + start, first + end, statuses[start:end].tobytes())
            self._tasks.due.append(task)
            if len(rows := start + np.flatnonzero(statuses[start:end] == COUNTED)):
                counted.append((task.key, rows - np.cumsum(voided)[rows]))
            start = end
        if loaded := bool((statuses == HISTORY).any()):
            self._tasks.after_refit.append(PlaceTask((offset, 0), 0, "history", [], first, first + len(games)))
        return counted, loaded

    def adjustments(self, offset: int, fresh: Sequence[Correction], now_ms: int) -> None:
        if events := [each for each in fresh if isinstance(each, Adjust)]:
            ledger = self._ledger
            players = ledger.accounts.people(ledger.names.find(pack_strings(each.player for each in events)))
            given = [each.points for each in events], [each.rating for each in events]
            self._tasks.due.append(AdjustTask(self._tasks.key(offset), now_ms, players.tolist(), *given))

    def restate(self, offset: int, rows: Sequence[int]) -> None:
        if rows:
            self._tasks.after_refit.append(RestateTask((offset, 0), 0, list(rows)))

    def sealed_claims(self, covers: int, data: bytes, ids: bytes | None) -> None:
        """Found by a full fit of the version `covers`."""
        self._tasks.after_refit.append(RestateTask((covers, 0), 0, [], sealed=[(data, ids)]))

    @property
    def next_clock_ms(self) -> int | None:
        """When the pool next needs to be told the time, if no game does so first."""
        return min((each for each in (self.schedule.next_ms, self._next_decay_ms()) if each is not None), default=None)

    def clock(self, offset: int, now_ms: int) -> bool:
        """Returns whether anything was due."""
        decays, next_ms = self.decay(offset, now_ms), self.schedule.next_ms
        if begins := next_ms is not None and next_ms <= now_ms:
            self.schedule.advance(offset, now_ms)
        return decays or begins

    def decay(self, offset: int, now_ms: int) -> bool:
        if (due_ms := self._next_decay_ms()) is None or due_ms > now_ms:
            return False
        # Its key leaves the others' as they are: after an upgrade, a replay may find decay due at another record.
        is_first = not self._tasks.due or self._tasks.due[-1].key[0] < offset
        if is_first:
            self._tasks.due.append(DecayTask((offset, -1), now_ms))
        return is_first

    def _next_decay_ms(self) -> int | None:
        if not self.settings.ladder.decay or any(isinstance(task, DecayTask) for task in self._tasks.due):
            return None
        return self._ladder.decay.next_due_ms(self._ladder.standings, self.settings.ladder)


def _by_second(rows: Iterable[tuple[Any, ...]]) -> Iterator[tuple[int, list[Any]]]:
    """Group rows by the second of their first field, so that a bulk load makes few tasks. Yields times and columns."""
    for _, group in groupby(sorted(rows, key=lambda row: row[0] // 1000), lambda row: row[0] // 1000):
        times, *columns = map(list, zip(*group, strict=True))
        yield max(times), columns
