"""Past games, played through a pool's own state machine as if each had arrived at its time. Only WHR runs beside it.

Where a record ends and when a refit comes follow from earlier games alone, so no receipt depends on a later game.
"""

from collections.abc import Iterator, Sequence
from itertools import count, groupby
from typing import Any, NamedTuple, cast

import numpy as np

from ladderline.evaluation.retune import retune
from ladderline.games.batch import Batch
from ladderline.games.columns import from_arrays
from ladderline.games.corrections import Correction, Season, Seed
from ladderline.games.ledger import Ledger
from ladderline.games.table import NEVER, Games
from ladderline.models.registry import SKILL_MODEL
from ladderline.models.whr import Whr
from ladderline.times import DAY_MS
from ladderline_streams import limits
from ladderline_streams.journal import records
from ladderline_streams.journal.records import Clock, Entry, EventBatch, Record, RefitDone
from ladderline_streams.pool.history import History
from ladderline_streams.pool.pending_refit import PendingRefit
from ladderline_streams.pool.pool import Pool
from ladderline_streams.pool.ratings import Ratings, SealedCounts
from ladderline_streams.pool.view import RatingsView
from ladderline_streams.receipts.layout import PAGE_BYTES

_RECORD_SHARE, _RECORD_GAMES, _RECORD_MS = 1 / 32, 20_000, 7 * DAY_MS
"""A record holds at most this share of the games before it, this many, and those of this long."""
_FIRST_REFIT, _REFIT_GROWTH, _RESTATING_GROWTH = 100, 2.0, 1.1
"""A refit comes when the pool has grown by the first factor, or by the second if a refund or the like waits for it."""
_SMALL_POOL, TUNED_UP_TO = 2000, 30_000
"""In games. A small pool is restated at once."""


class Arrival(NamedTuple):
    """When a correction comes: at its time, and after those games of that instant whose rows are below `row`."""

    time_ms: int
    row: int
    correction: Correction


class Rehearsal:
    def __init__(self, pool: str, values: dict[str, Any], *, always_tunes: bool = False) -> None:
        self.history, self._always_tunes = History(pool, 0, values), always_tunes
        self._offsets, self._refitted_on, self._now_ms, self._log_taken = count(1), 0, int(NEVER), 1
        self.ignored: list[str] = []
        """Why seasons had no effect."""
        self.pool = Pool(self.history, self._fitted({}))

    def play(self, source: Ledger, arrivals: Sequence[Arrival]) -> Iterator[bytes]:
        """Yields the receipt log as it grows, in whole receipts. A corrected game is played as it stands corrected."""
        table, ids = source.table.view(), source.ids.packed()
        rows = np.argsort(table.time, kind="stable")
        if len(source.revisions):
            rows = rows[~(source.revisions.superseded(table, ids) | source.revisions.deleted(ids))[rows]]
        games, start = table.take(rows), 0
        decays = _decay_before(source.merged(games), self.history)
        for stop, time_ms, corrections in _in_order(arrivals, source, games, rows):
            while start < stop:
                self._wait_until(int(games.time[start]))
                end = self._record_end(games.time[:stop], decays, start)
                own = games.take(np.arange(start, end))
                arrays = {
                    name: each for name, each in own.arrays().items() if name not in ("stamp", "revision", "amended")
                }
                texts = source.ids.pick(rows[start:end]), source.names.pick(own.members)
                self._send(Batch(**from_arrays(arrays, own.sides), ids=texts[0], names=texts[1], corrections=[]))
                start = end
                yield self._take_log()
            if corrections:
                self._wait_until(time_ms)
                self._send(Batch.of(corrections))
        if self.history.ladder.tasks.after_refit:
            self._refit()
        yield self._take_log()

    def _record_end(self, times: np.ndarray, decays: np.ndarray | None, start: int) -> int:
        until_ms = min(self._now_ms + _RECORD_MS, self._next_season_ms() or -NEVER)
        end = min(start + 1 + min(int(start * _RECORD_SHARE), _RECORD_GAMES), int(np.searchsorted(times, until_ms)))
        if decays is not None and (is_late := decays[start:end] > self._now_ms).any():
            end = start + int(is_late.argmax())
        return max(end, start + 1)

    def _next_season_ms(self) -> int | None:
        schedule = self.history.intake.schedule
        return schedule.next_ms if schedule.begun < limits.SEASONS_PER_POOL else None

    def _wait_until(self, now_ms: int) -> None:
        games, pending = self.history.ledger.rows, self.history.ladder.tasks.after_refit
        is_restating = pending and (games < _SMALL_POOL or games >= _RESTATING_GROWTH * self._refitted_on)
        if is_restating or games >= max(_REFIT_GROWTH * self._refitted_on, _FIRST_REFIT):
            self._refit()
        while (start_ms := self._next_season_ms()) is not None and start_ms <= now_ms:
            self._apply(Clock(self.pool.name, start_ms))
        self._now_ms = now_ms
        self._apply(Clock(self.pool.name, now_ms))

    def _send(self, batch: Batch) -> None:
        self._now_ms = int(batch.time.max(initial=self._now_ms))
        arrivals = np.append(batch.time, np.full(len(batch.corrections), self._now_ms))
        self._apply(EventBatch.of(self.pool.name, self._now_ms, batch, arrivals=arrivals))
        if (ignored := self.history.intake.schedule.ignored) and ignored not in self.ignored:
            self.ignored.append(ignored)

    def _apply(self, record: Record, data: bytes = b"") -> None:
        self.pool.apply(Entry(next(self._offsets), data), record)
        while self.history.ladder.tasks.due:
            for receipts in self.pool.proposer.propose(self.pool.view, 1, self._now_ms):
                self.pool.apply(Entry(next(self._offsets), b""), receipts)

    def _refit(self) -> None:
        pool, history = self.pool, self.history
        ratings, self._refitted_on = self._fitted(pool.view.ratings.refit_params.params), history.ledger.rows
        pool.pending_refit = PendingRefit("", view=RatingsView(pool.name, ratings, history.settings))
        done = RefitDone(pool.name, history.version, {}, (0, 0), "", {"finished_ms": self._now_ms})
        self._apply(done, records.encode(done))

    def _fitted(self, params: dict[str, Any]) -> Ratings:
        history = self.history
        games, model = history.ledger.games(), history.model(SKILL_MODEL, params)
        has_grown = history.ledger.rows >= max(_RESTATING_GROWTH * self._refitted_on, _FIRST_REFIT)
        if has_grown and (self._always_tunes or len(games) <= TUNED_UP_TO):
            model = retune(cast(Whr, model), games)
        fits = {SKILL_MODEL: history.fit(SKILL_MODEL, model, games)}
        return Ratings.start(history, fits, SealedCounts.before(games).plus(games))

    def _take_log(self) -> bytes:
        ladder = self.history.ladder
        pages, ladder.unwritten_pages = ladder.unwritten_pages, {}
        taken, self._log_taken = self._log_taken, ladder.log_bytes
        return b"".join(pages.values())[taken % PAGE_BYTES :]


def _in_order(
    arrivals: Sequence[Arrival], source: Ledger, games: Games, rows: np.ndarray
) -> Iterator[tuple[int, int, list[Correction]]]:
    """Records of corrections, each with the number of `games` before it and its time. The last is empty.

    A seed is a prior, as in any fit of a file, so it comes before its player's first game whatever its time.
    """
    first_games = np.full(len(source.players), len(games))
    if any(isinstance(each.correction, Seed) for each in arrivals):
        np.minimum.at(first_games, games.members, games.per_entry(np.arange(len(games))))
    numbers = {name: number for number, name in enumerate(source.players)} if arrivals else {}
    placed: list[tuple[int, int, Correction]] = []
    for time_ms, row, correction in arrivals:
        first, last = np.searchsorted(games.time, [time_ms, time_ms + 1])
        before = int(first + np.searchsorted(rows[first:last], row))
        if isinstance(correction, Seed) and (first_game := int(first_games[numbers[correction.player]])) < before:
            before, time_ms = first_game, int(games.time[first_game])
        placed.append((before, time_ms, correction))
    placed.sort(key=lambda each: each[:2])
    # Within a record the kinds count in an order of their own, so a record holds only one kind, and one season.
    for (before, time_ms, kind), group in groupby(placed, lambda each: (each[0], each[1], type(each[2]))):
        own = [each[2] for each in group]
        yield from ((before, time_ms, some) for some in ([[each] for each in own] if kind is Season else [own]))
    yield len(games), 0, []


def _decay_before(games: Games, history: History) -> np.ndarray | None:
    """For each game, the last instant at which one of its players could have decayed. No record spans that."""
    if not (rules := history.settings.ladder).decay or not len(games):
        return None
    order = np.argsort(games.members, kind="stable")
    times, players = games.per_entry(games.time)[order], games.members[order]
    idle_ms = np.diff(times, prepend=0) * (np.diff(players, prepend=-1) == 0)
    due = np.empty_like(times)
    due[order] = np.where(idle_ms >= rules.decay_every_ms, times - idle_ms % rules.decay_every_ms, NEVER)
    return np.maximum.reduceat(due, games.entry_bounds()[:-1])
