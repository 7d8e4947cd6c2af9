"""One pool: its history, the ratings that are live, and the refit that is on its way."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from msgspec.structs import replace

from ladderline.games.erasures import Erased
from ladderline.models.registry import FORECAST_MODEL, LIVE_MODELS
from ladderline_streams.journal import records
from ladderline_streams.journal.records import Checkpoint, Configure, Entry, Receipts, Record, RefitDone
from ladderline_streams.pool.audit import Unwritten
from ladderline_streams.pool.checkpoint import unpack_history
from ladderline_streams.pool.history import History, Outcome
from ladderline_streams.pool.pending_refit import PendingRefit
from ladderline_streams.pool.proposer import Proposer
from ladderline_streams.pool.ratings import Ratings, SealedCounts
from ladderline_streams.pool.rows import Summary
from ladderline_streams.pool.sealed import Prefetched
from ladderline_streams.pool.view import Changes, RatingsView


class PoolChange(NamedTuple):
    """All that has happened in a pool since its last commit."""

    ratings: Changes | None = None
    """None while the pool is being rebuilt."""
    new_players: range = range(0)
    settled_games: range = range(0)
    """The rows of those whose receipts were settled."""
    ended_seasons: range = range(0)
    pages: dict[int, bytes] = {}  # noqa: RUF012
    """Of the receipt log."""
    accounts: Sequence[int] = ()
    """The players whose profile, or whose being hidden or merged, may have changed."""
    erased: Sequence[Erased] = ()
    corrected_ids: Sequence[str] = ()
    """The games that were voided, restored or replaced by their ids."""
    audit: Sequence[Unwritten] = ()

    @classmethod
    def everything(cls, history: History, view: RatingsView) -> "PoolChange":
        accounts = history.people.with_profiles()
        players, games, seasons = map(range, _counts(history))
        return cls(view.changes_from(None), players, games, seasons, accounts=accounts)

    def after(self, start: "PoolChange | None") -> "PoolChange":
        """Without its `start`, which `Pool.additions` gave. The last page of that may have grown since."""
        if start is None:
            return self
        last_page = max(start.pages, default=0)
        return self._replace(
            new_players=self.new_players[len(start.new_players) :],
            settled_games=self.settled_games[len(start.settled_games) :],
            pages={number: page for number, page in self.pages.items() if number >= last_page},
        )


class Pool:
    """Its state is a function of the records applied: a checkpoint and the log since give it again, bit for bit."""

    def __init__(self, history: History, ratings: Ratings, announcement: Entry | None = None) -> None:
        self.name, self.history = history.pool, history
        self.view = RatingsView(self.name, ratings, history.settings)
        self.proposer = Proposer(history)
        self._corrected: set[int] = set()
        self._erased: list[Erased] = []
        self._corrected_ids: list[str] = []
        self._committed = 0, 0, 0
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
        return cls(history, Ratings.start(history, fits, SealedCounts.before(games).plus(games)))

    @classmethod
    def restore(cls, checkpoint: Checkpoint) -> "Pool":
        history = unpack_history(checkpoint.history)
        return cls(history, Ratings.unpack(checkpoint.ratings, history), checkpoint.announcement)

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

    def apply(self, entry: Entry, record: Record, prefetched: Prefetched | None = None) -> Outcome:
        if isinstance(record, RefitDone) and entry.offset != self.refit_version:
            if record.covers <= self.covers or record.covers < max(self.history.born, self.history.sealed.sealed_at):
                return Outcome(False)
            self._adopt(entry, record)
        outcome = self.history.apply(entry.offset, record, prefetched)
        self._erased += outcome.erased
        self._corrected_ids += outcome.corrected_ids
        if outcome.effective and outcome.refused:
            self.refused_at = entry.offset
        self.view.settings = self.history.settings
        if outcome.effective and isinstance(record, Receipts):
            self.proposer.on_receipts_applied(record)
        if (rating_input := outcome.rating_input) is not None:
            self._corrected.update(rating_input.accounts or ())
            if not self.rebuilding:
                self.view.absorb(rating_input, self.proposer.note)
            if self.pending_refit is not None:
                self.pending_refit.add(rating_input)
                self.pending_refit.erased += outcome.erased
        return outcome

    def additions(self) -> PoolChange:
        """The part of the next change that later records can only add to."""
        players, games, *_ = map(range, self._committed, _counts(self.history))
        return PoolChange(None, players, games, pages=dict(self.history.ladder.unwritten_pages))

    def take_change(self) -> PoolChange:
        ladder, before = self.history.ladder, self._committed
        self._committed = _counts(self.history)
        players, games, seasons = map(range, before, self._committed)
        ratings = None if self.rebuilding else self.view.changes()
        corrected = sorted(self._corrected), self._erased, self._corrected_ids
        change = PoolChange(ratings, players, games, seasons, ladder.unwritten_pages, *corrected)
        ladder.unwritten_pages, self._corrected, self._erased, self._corrected_ids = {}, set(), [], []
        audit, self.history.audit.unwritten = self.history.audit.unwritten, []
        return change._replace(audit=audit)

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
            upcoming_seasons=history.intake.schedule.described(),
            ignored_season=history.intake.schedule.ignored,
            last_restated=history.ladder.last_restated,
            refit=None if self.refit is None else self.refit.report,
            forecast=forecast.report(),
            forecast_params=forecast.params,
        )

    def _adopt(self, entry: Entry, record: RefitDone) -> None:
        pending, self.pending_refit = self.pending_refit, None
        if pending and pending.token == record.token and pending.view is not None and pending.is_whole:
            pending.catch_up()
            self.view = pending.view
        else:
            self.rebuilding = True
        self._announce(entry)

    def _announce(self, entry: Entry) -> None:
        record = records.decode(entry.data)
        assert isinstance(record, RefitDone)
        self.announcement, self.refit = entry, record


def _counts(history: History) -> tuple[int, int, int]:
    """Of players, settled games and ended seasons."""
    return len(history.ledger.players), history.ladder.rows, len(history.ladder.seasons.finals)
