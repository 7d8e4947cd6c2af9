"""One pool: its history, the ratings that are live, and the refit that is on its way."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from msgspec.structs import replace

from ladderline.models.registry import FORECAST_MODEL, LIVE_MODELS
from ladderline_streams.journal import records
from ladderline_streams.journal.records import Checkpoint, Configure, Entry, Record, RefitDone
from ladderline_streams.pool.history import History, RatingInput
from ladderline_streams.pool.ratings import Ratings
from ladderline_streams.pool.rows import Summary
from ladderline_streams.pool.view import RatingsView


@dataclass(eq=False)
class PendingRefit:
    """A refit that this worker has started. It is fed every later record, so that adopting it is only a swap."""

    stage: str
    covers: int
    waiting: deque[RatingInput] = field(default_factory=deque)
    view: RatingsView | None = None

    def skip_to(self, version: int) -> None:
        while self.waiting and self.waiting[0].offset <= version:
            self.waiting.popleft()

    def catch_up(self, most_records: int | None = None) -> None:
        assert self.view is not None
        for _ in range(len(self.waiting) if most_records is None else min(most_records, len(self.waiting))):
            self.view.absorb(self.waiting.popleft())


class Pool:
    """Its state is a function of the records applied: a checkpoint and the log since give it again, bit for bit."""

    def __init__(self, history: History, ratings: Ratings, announcement: Entry | None = None) -> None:
        self.name, self.history = history.pool, history
        self.view = RatingsView(self.name, ratings, history.settings)
        self.pending_refit: PendingRefit | None = None
        self.rebuilding = False
        """The newest refit's arrays are not at hand. Until they are, records go to the history alone."""
        self.announcement: Entry | None = None
        self.refit: RefitDone | None = None
        if announcement is not None:
            self._announce(announcement)

    @classmethod
    def born(cls, name: str, offset: int, configure: Configure) -> "Pool":
        history = History(name, offset, configure.values)
        games, optional = history.ledger.games(), history.settings.optional_models
        running = [spec for spec in LIVE_MODELS.values() if not spec.optional or (spec.live and spec.name in optional)]
        fits = {spec.name: history.model(spec.name, {}).fit(games) for spec in running}
        return cls(history, Ratings.start(history, games, fits))

    @classmethod
    def restore(cls, checkpoint: Checkpoint | None, log: Iterable[Entry]) -> "Pool":
        """`log` holds the entries after the checkpoint, or with none, all from the pool's birth."""
        pool = None
        if checkpoint is not None:
            pool = cls(History.unpack(checkpoint.history), Ratings.unpack(checkpoint.ratings), checkpoint.announcement)
        for entry in log:
            record = records.decode(entry.data)
            if pool is not None:
                pool.apply(entry, record)
            elif isinstance(record, Configure):
                pool = cls.born(record.pool, entry.offset, record)
        assert pool is not None, "a pool's log starts with its settings"
        pool.view.changes()
        return pool

    @property
    def covers(self) -> int:
        return -1 if self.refit is None else self.refit.covers

    @property
    def refit_version(self) -> int:
        return -1 if self.announcement is None else self.announcement.offset

    @property
    def snapshot_at(self) -> int:
        """The offset of the last record that calls for a snapshot."""
        return max(self.refit_version, self.view.closed_at)

    def apply(self, entry: Entry, record: Record) -> tuple[bool, list[tuple[int, str]]]:
        """Returns whether the record belongs in the log, and the games that it refused."""
        if isinstance(record, RefitDone) and entry.offset != self.refit_version:
            if record.covers <= self.covers or record.covers < self.history.born:
                return False, []
            self._adopt(entry, record)
        effective, rating_input, refused = self.history.apply(entry.offset, record)
        self.view.settings = self.history.settings
        if rating_input is not None and not self.rebuilding:
            self.view.absorb(rating_input)
            if self.pending_refit is not None:
                self.pending_refit.waiting.append(rating_input)
        return effective, refused

    def summary(self) -> Summary:
        history = self.history
        forecast: Any = self.view.ratings.models[FORECAST_MODEL]
        return replace(
            self.view.summary(),
            version=history.version,
            refit_version=self.refit_version,
            refit_covers=self.covers,
            restating=history.restate_at > self.covers,
            settings=history.values,
            refit=None if self.refit is None else self.refit.report,
            forecast=forecast.report(),
            forecast_params=forecast.params,
        )

    def _adopt(self, entry: Entry, record: RefitDone) -> None:
        pending_refit, self.pending_refit = self.pending_refit, None
        if pending_refit is not None and pending_refit.stage == record.stage and pending_refit.view is not None:
            pending_refit.catch_up()
            self.view = pending_refit.view
        else:
            self.rebuilding = True
        self._announce(entry)

    def _announce(self, entry: Entry) -> None:
        record = records.decode(entry.data)
        assert isinstance(record, RefitDone)
        self.announcement, self.refit = entry, record


def replay_history(checkpoint: bytes | None, log: Iterable[Entry]) -> History:
    """A pool's history alone, for a refit or an export."""
    history = None if checkpoint is None else History.unpack(checkpoint)
    for entry in log:
        record = records.decode(entry.data)
        if history is not None:
            history.apply(entry.offset, record)
        elif isinstance(record, Configure):
            history = History(record.pool, entry.offset, record.values)
    assert history is not None, "a pool's log starts with its settings"
    return history
