"""One pool: its history, the ratings that are live, and the refit that is on its way."""

from typing import Any, NamedTuple

from msgspec.structs import replace

from ladderline.games.erasures import Erased
from ladderline.models.registry import FORECAST_MODEL, LIVE_MODELS
from ladderline_streams.journal import records
from ladderline_streams.journal.records import Checkpoint, Configure, Entry, Receipts, Record, RefitDone
from ladderline_streams.pool.checkpoint import unpack_history
from ladderline_streams.pool.history import History, Outcome
from ladderline_streams.pool.ladder.tasks import FIRST_PLACEMENT
from ladderline_streams.pool.pending_refit import PendingRefit
from ladderline_streams.pool.proposer import Proposer
from ladderline_streams.pool.ratings import Ratings
from ladderline_streams.pool.rows import Summary
from ladderline_streams.pool.sealed import Prefetched
from ladderline_streams.pool.view import Changes, RatingsView

_LARGE = 20_000


class PoolUpdate(NamedTuple):
    """What a commit shows of a pool. While it is being rebuilt, there are no `changes`."""

    pool: "Pool"
    changes: Changes | None
    summary: Summary
    pages: dict[int, bytes]
    """Of the receipt log."""
    corrected: list[int]
    """The players whose profile, or whose being hidden or merged, may have changed."""
    erased: list[Erased]


class Pool:
    """Its state is a function of the records applied: a checkpoint and the log since give it again, bit for bit."""

    def __init__(self, history: History, ratings: Ratings, announcement: Entry | None = None) -> None:
        self.name, self.history = history.pool, history
        self.view = RatingsView(self.name, ratings, history.settings)
        self.proposer = Proposer(history)
        self._corrected: set[int] = set()
        self._erased: list[Erased] = []
        self.erased_lately: list[tuple[int, Erased]] = []
        """By offset, those that the live refit does not cover. A refit that is on its way may still hold their ids."""
        self.refused_at = -1
        """The last logged record with a game that was refused, and whose players the pool may not know."""
        self.pending_refit: PendingRefit | None = None
        self.rebuilding = False
        """The newest refit's arrays are not at hand. Until they are, records go to the history alone."""
        self.announcement: Entry | None = None
        self.refit: RefitDone | None = None
        if announcement is not None:
            self._announce(announcement)

    @classmethod
    def born(cls, offset: int, configure: Configure) -> "Pool":
        history = History(configure.pool, offset, configure.values)
        games, optional = history.ledger.games(), history.settings.optional_models
        running = [spec for spec in LIVE_MODELS.values() if not spec.optional or (spec.live and spec.name in optional)]
        fits = {spec.name: history.fit(spec.name, history.model(spec.name, {}), games) for spec in running}
        return cls(history, Ratings.start(history, games, fits))

    @classmethod
    def restore(cls, checkpoint: Checkpoint) -> "Pool":
        history = unpack_history(checkpoint.history)
        return cls(history, Ratings.unpack(checkpoint.ratings, history), checkpoint.announcement)

    @property
    def is_large(self) -> bool:
        """Whether one record can take long: it may void a player, close a period, grow an array or read the archive."""
        ledger = self.history.ledger
        return ledger.first_row > 0 or ledger.table.places + len(ledger.players) > _LARGE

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

    @property
    def is_ready(self) -> bool:
        """Whether readers get all that the pool holds: its last refit is at hand, and its ladder has been started."""
        due = self.history.ladder.tasks.due
        return not self.rebuilding and not (due and due[0].key == FIRST_PLACEMENT)

    def apply(self, entry: Entry, record: Record, prefetched: Prefetched | None = None) -> Outcome:
        if isinstance(record, RefitDone) and entry.offset != self.refit_version:
            if record.covers <= self.covers or record.covers < max(self.history.born, self.history.sealed.sealed_at):
                return Outcome(False)
            self._adopt(entry, record)
        outcome = self.history.apply(entry.offset, record, prefetched)
        self._erased += outcome.erased
        if outcome.effective and outcome.refused:
            self.refused_at = entry.offset
        self.erased_lately += [(entry.offset, each) for each in outcome.erased]
        self.view.settings = self.history.settings
        if isinstance(record, Receipts):
            self.proposer.heard(record, outcome.effective)
        if (rating_input := outcome.rating_input) is not None:
            self._corrected.update(rating_input.accounts or ())
            if not self.rebuilding:
                self.view.absorb(
                    rating_input, lambda: self.proposer.note(rating_input.counted or [], self.view.ratings)
                )
                if self.pending_refit is not None:
                    self.pending_refit.add(rating_input)
        return outcome

    def update(self) -> PoolUpdate:
        changes, ladder = None if self.rebuilding else self.view.changes(), self.history.ladder
        pages, ladder.unwritten_pages = ladder.unwritten_pages, {}
        corrected, self._corrected = sorted(self._corrected), set()
        erased, self._erased = self._erased, []
        return PoolUpdate(self, changes, self.summary(), pages, corrected, erased)

    def show_all_accounts(self) -> None:
        """Have the next update name everyone who has a profile or was merged."""
        accounts = self.history.ledger.accounts
        self._corrected.update(accounts.profiles, accounts.merged_into)

    def summary(self) -> Summary:
        history = self.history
        forecast: Any = self.view.ratings.models[FORECAST_MODEL]
        return replace(
            self.view.summary(),
            version=history.version,
            refit_version=self.refit_version,
            refit_covers=self.covers,
            full_covers=history.sealed.full_covers,
            restating=history.restate_at > self.covers or history.sealed.changed is not None,
            hot_games=len(history.ledger.table),
            sealed_games=history.sealed.rows,
            settings=history.in_force,
            clash=history.clash,
            overrides=history.overrides,
            pending_since=due[0].key[0] if (due := history.ladder.tasks.due) else None,
            receipt_bytes=history.ladder.log_bytes,
            season=history.ladder.seasons.running,
            refit=None if self.refit is None else self.refit.report,
            forecast=forecast.report(),
            forecast_params=forecast.params,
        )

    def _adopt(self, entry: Entry, record: RefitDone) -> None:
        pending, self.pending_refit = self.pending_refit, None
        if pending and pending.stage == record.stage and pending.view is not None and pending.is_whole:
            pending.catch_up()
            self.view = pending.view
        else:
            self.rebuilding = True
        self._announce(entry)
        self.erased_lately = [each for each in self.erased_lately if each[0] > record.covers]

    def _announce(self, entry: Entry) -> None:
        record = records.decode(entry.data)
        assert isinstance(record, RefitDone)
        self.announcement, self.refit = entry, record
