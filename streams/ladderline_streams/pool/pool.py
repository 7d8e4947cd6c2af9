"""One pool: its history, the ratings that are live, and the refit that is on its way."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from msgspec.structs import replace

from ladderline_streams.pool import records
from ladderline_streams.pool.edition import Edition
from ladderline_streams.pool.history import History, News
from ladderline_streams.pool.ratings import Ratings
from ladderline_streams.pool.records import Checkpoint, Configure, Entry, Record, RefitDone
from ladderline_streams.pool.refit import refit
from ladderline_streams.pool.rows import Summary


@dataclass(eq=False)
class Successor:
    """A refit that this worker has started. It is fed every later record, so that adopting it is only a swap."""

    stage: str
    covers: int
    waiting: deque[News] = field(default_factory=deque)
    edition: Edition | None = None

    def skip_to(self, version: int) -> None:
        while self.waiting and self.waiting[0].offset <= version:
            self.waiting.popleft()

    def catch_up(self, most_records: int | None = None) -> None:
        assert self.edition is not None
        for _ in range(len(self.waiting) if most_records is None else min(most_records, len(self.waiting))):
            self.edition.absorb(self.waiting.popleft())


class Pool:
    """Its state is a function of the records applied: a checkpoint and the log since give it again, bit for bit."""

    def __init__(self, history: History, ratings: Ratings, announcement: Entry | None = None) -> None:
        self.name, self.history = history.pool, history
        self.edition = Edition(self.name, ratings, history.settings)
        self.successor: Successor | None = None
        self.owed = False
        """The newest refit's arrays are not at hand. Until they are, records go to the history alone."""
        self.announcement: Entry | None = None
        self.refit: RefitDone | None = None
        if announcement is not None:
            self._announce(announcement)

    @classmethod
    def born(cls, name: str, offset: int, configure: Configure) -> "Pool":
        history = History(name, offset, configure.values)
        return cls(history, refit(history, {}, tune=False).ratings)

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
        pool.edition.changes()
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
        return max(self.refit_version, self.edition.closed_at)

    def apply(self, entry: Entry, record: Record) -> tuple[bool, list[tuple[int, str]]]:
        """Returns whether the record belongs in the log, and the games that it refused."""
        if isinstance(record, RefitDone) and entry.offset != self.refit_version:
            if record.covers <= self.covers or record.covers < self.history.born:
                return False, []
            self._adopt(entry, record)
        effective, news, refused = self.history.apply(entry.offset, record)
        self.edition.settings = self.history.settings
        if news is not None and not self.owed:
            self.edition.absorb(news)
            if self.successor is not None:
                self.successor.waiting.append(news)
        return effective, refused

    def summary(self) -> Summary:
        history = self.history
        return replace(
            self.edition.summary(),
            version=history.version,
            refit_version=self.refit_version,
            refit_covers=self.covers,
            restating=history.restate_at > self.covers,
            settings=history.values,
            refit=None if self.refit is None else self.refit.report,
            forecast=self.edition.ratings.forecast.report(),
            forecast_params=self.edition.ratings.forecast.params,
        )

    def _adopt(self, entry: Entry, record: RefitDone) -> None:
        successor, self.successor = self.successor, None
        if successor is not None and successor.stage == record.stage and successor.edition is not None:
            successor.catch_up()
            self.edition = successor.edition
        else:
            self.owed = True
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
