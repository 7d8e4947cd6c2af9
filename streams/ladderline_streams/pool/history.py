"""What has happened in a pool: its games, settings, clock and ladder. Nothing here depends on a model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from ladderline.arrays import take_rows, with_room
from ladderline.games.batch import Batch, pack_strings
from ladderline.games.corrections import Clear, Correction, Merge, Profile, RestoreGame, Season, Seed, Unmerge, VoidGame
from ladderline.games.erasures import Erased
from ladderline.games.ledger import AddResult, Ledger
from ladderline.games.table import NEVER, Games
from ladderline.limits import AHEAD_MS
from ladderline.models.base import Model
from ladderline.models.live import Packed
from ladderline.models.registry import LIVE_MODELS, build_model
from ladderline.models.sealing import Fitted, fit_on
from ladderline.periods import Period
from ladderline_streams import limits
from ladderline_streams.journal import records
from ladderline_streams.journal.priors import priors_of
from ladderline_streams.journal.records import (
    Clock,
    Configure,
    EventBatch,
    Fragment,
    FullFitDone,
    PoolOverrides,
    Receipts,
    Record,
    RefitDone,
    RefitRequest,
    SealedLosses,
    Tick,
)
from ladderline_streams.pool.audit import AuditLog
from ladderline_streams.pool.dirty_since import game_dirty_since, sealed_dirty_since
from ladderline_streams.pool.ladder.intake import LadderIntake
from ladderline_streams.pool.ladder.state import Ladder
from ladderline_streams.pool.linked_seeds import linked_seeds
from ladderline_streams.pool.people import People
from ladderline_streams.pool.rating_input import Account, RatingInput
from ladderline_streams.pool.sealed import Prefetched, SealedHistory, SealedQuery
from ladderline_streams.pool.tags import TagSets
from ladderline_streams.settings import PoolSettings, find_clash


class Outcome(NamedTuple):
    effective: bool
    """False for a record that changed nothing, such as a batch of resends. It need not be logged."""
    rating_input: RatingInput | None = None
    refused: list[tuple[int, str]] = []  # noqa: RUF012
    batch: EventBatch | None = None
    """The one that `refused` speaks of."""
    erased: Sequence[Erased] = ()
    corrected_ids: Sequence[str] = ()
    """Of the games that were voided, restored or replaced by their ids."""


class History:
    def __init__(self, pool: str, born: int, values: dict[str, Any], tagsets: TagSets | None = None) -> None:
        self.pool = pool
        self.ledger, self.tagsets = Ledger(), tagsets or TagSets()
        self.ladder = Ladder(self.ledger, self.tagsets, born)
        self.audit, self.people = AuditLog(self.ledger), People(self.ledger, self.tagsets)
        self.intake = LadderIntake(self.ledger, self.ladder, PoolSettings.of({}))
        # Journal offsets: the pool's first record; its last effective one; the last that could change a refit's
        # result; the last that only a refit can put right; the last that loaded past games; the last request for a
        # full refit, and for a recent one; the last that holds the id of an erased player.
        self.born = self.version = born
        self.changed_at = self.restate_at = self.loaded_at = -1
        self.requested_at = self.recent_requested_at = self.erased_at = -1
        self.erasures: list[list[int]] = []
        """For each record that holds such an id: its offset, and then the players whom it erased."""
        self.take_sealed(SealedHistory())
        self.sealed_players = np.zeros(0, np.bool_)
        self.closed_until_ms = int(NEVER)
        self.received_ms: int | None = None
        """The writer's clock in the last batch. Unlike the watermark, it goes back when a wrong clock is set right."""
        self.renewals = 0
        """Unchanged profiles, hides and corrected games since the last that called for a refit."""
        self.before_receipts = True
        """Until the first record from a release that has receipts."""
        self.fragments: dict[bytes, dict[int, bytes]] = {}
        self.values, self.overrides = values, dict[str, Any]()
        """The workers' settings, and those set over HTTP."""
        self.clash: str | None = None
        """Why those two are not in force."""
        self.configure(values)

    def configure(self, in_force: dict[str, Any]) -> None:
        self.in_force = in_force
        self.settings = self.intake.settings = self.intake.schedule.settings = PoolSettings.of(in_force)
        self._period = Period.parse(self.settings.period)

    @property
    def has_ids_in_params(self) -> bool:
        """The parameters of a model that moves only at full refits are tables by players' ids."""
        return not all(LIVE_MODELS[name].live for name in self.settings.optional_models)

    @property
    def present_ms(self) -> int:
        """A game that is dated later cannot be sealed yet."""
        reached_ms = max(self.intake.schedule.clock_ms, self.closed_until_ms)
        return reached_ms if self.received_ms is None else min(reached_ms, self.received_ms + AHEAD_MS)

    @property
    def places(self) -> int:
        """On the sides of all games, sealed or not."""
        return self.ledger.table.places + sum(each.places for each in self.sealed.segments)

    def times_for_sealing(self, count: int) -> np.ndarray:
        """Of the table's first games. One that is void and dated far ahead must neither delay the cut nor move it."""
        times = self.ledger.table.view(0, count).time
        return np.where(self.ledger.voided[:count] & (times > self.present_ms + AHEAD_MS), 0, times)

    def take_sealed(self, sealed: SealedHistory) -> None:
        """The ledger's table must start where `sealed` ends."""
        self.sealed, self._catalog = sealed, sealed.catalog

    def model(self, name: str, params: dict[str, Any]) -> Model:
        """The model as the settings pin it, with its free parameters at those of an earlier refit, if any."""
        model = build_model(name, self.settings.values, self.settings.period)
        return model.with_params(params[name]) if name in params else model

    def fit(self, name: str, model: Model, games: Games, sealed: Packed | None = None, warm: Any = None) -> Fitted:
        return fit_on(name, model, sealed, games, self._period, warm)

    def query(self, record: Record) -> SealedQuery | None:
        """What the caller must prefetch for `apply`, if anything."""
        batch = self.completed_by(record) if isinstance(record, Fragment) else record
        if not self.sealed.segments or not isinstance(batch, EventBatch):
            return None
        corrections = records.decode_corrections(self.pool, batch.corrections)
        corrected = pack_strings(each.id for each in corrections if isinstance(each, VoidGame | RestoreGame))
        ids = self.ledger.ids_to_look_up(batch.ids, corrections)
        return SealedQuery(self._catalog, ids, corrected) if ids or corrected else None

    def apply(self, offset: int, record: Record, prefetched: Prefetched | None = None) -> Outcome:
        assert prefetched is not None or self.query(record) is None, "a resend of a sealed game would count again"
        outcome, prefetched = Outcome(True), prefetched or Prefetched()
        if isinstance(record, EventBatch):
            outcome = self._add(offset, record, prefetched)
        elif isinstance(record, Receipts):
            outcome = self._add_receipts(offset, record)
        elif isinstance(record, Fragment):
            outcome = self._add_fragment(offset, record, prefetched)
        elif isinstance(record, Tick):
            outcome = self._tick(offset, record)
        elif isinstance(record, Clock):
            outcome = Outcome(self.intake.clock(offset, record.now_ms))
        elif isinstance(record, RefitRequest):
            setattr(self, "requested_at" if record.depth == "full" else "recent_requested_at", offset)
        elif isinstance(record, RefitDone):
            self._take_refit(offset, record)
        elif isinstance(record, FullFitDone):
            outcome = Outcome(
                record.priors.full_covers >= self.born and self.sealed.take_full_fit(offset, record.priors)
            )
        elif isinstance(record, SealedLosses):
            outcome = Outcome(record.covers >= self.born)
            if outcome.effective:
                self.intake.sealed_claims(record.covers, record.data, record.ids)
                self.loaded_at = offset
        elif isinstance(record, Configure):
            self.audit.add_settings(record.note, self.values, record.values)
            self._reconfigure(offset, record.values, self.overrides, record.unchecked)
        elif isinstance(record, PoolOverrides):
            overrides = {name: value for name, value in (self.overrides | record.values).items() if value is not None}
            self.audit.add_settings(record.note, self.overrides, overrides)
            self._reconfigure(offset, self.values, overrides, record.unchecked)
        if outcome.effective:
            self.version = offset
            self.intake.schedule.redate_season()
        return outcome

    def _take_refit(self, offset: int, record: RefitDone) -> None:
        ledger, sealed = self.ledger, self.sealed
        sealed.take_refit(offset, record)
        covers = record.covers if sealed.changed is None else min(record.covers, sealed.changed.first - 1)
        self.ladder.tasks.release(offset, covers, record.report["finished_ms"])
        if (count := sealed.rows - ledger.first_row) > 0:
            self.sealed_players = with_room(self.sealed_players, len(ledger.players))
            self.sealed_players[ledger.table.view(0, count).members] = True
            self.ladder.seal(sealed.rows)
            ledger.seal(sealed.rows)
            # The checkpoint in Redis holds those games until the next refit.
            self.changed_at = offset
            self.loaded_at = offset if count > self.settings.hot_games else self.loaded_at
        self.take_sealed(sealed)

    def _reconfigure(self, offset: int, values: dict[str, Any], overrides: dict[str, Any], unchecked: bool) -> None:
        method, self.values, self.overrides = self.settings.method, values, overrides
        self.clash = None if unchecked else find_clash(values, overrides)
        self.configure(self.in_force if self.clash else values | overrides)
        if self.settings.method != method:
            self.restate_at = self.changed_at = offset

    def _add(self, offset: int, record: EventBatch, prefetched: Prefetched) -> Outcome:
        ledger, batch = self.ledger, record.batch()
        rows, players, ignored = len(ledger.table), len(ledger.players), self.intake.schedule.ignored
        merges = [each for each in batch.corrections if isinstance(each, Merge | Unmerge)]
        merged_before, linked_before = self.people.merged_now(merges), self.people.merged_now(merges, linked=True)
        admitted, seasons = self._admit_seasons(batch, record)
        if record.format >= 5 and batch.corrections:
            self._keep_final_tags([each.player for each in batch.corrections if isinstance(each, Profile)])
        added = ledger.add(admitted, prefetched.resends, as_released=record.format < 5)
        refused = [*added.refused, *added.corrected.refused]
        if seeds := self._linked_seeds(record, rows, added.corrections):
            players_seeded = ledger.add_corrections(seeds).players
            added = added._replace(
                corrections=[*added.corrections, *seeds], players=sorted({*added.players, *players_seeded})
            )
        news = len(added.corrections) + len(added.corrected.effective)
        adds_nothing = len(ledger.table) == rows and len(ledger.players) == players and not added.names_erased
        if adds_nothing and not news:
            return Outcome(ignored != self.intake.schedule.ignored, None, refused, record)
        if record.notes or added.erased:
            self.audit.add_events(record, batch, admitted, added)
        # An erasure from all pools is made into a batch of today's version, whichever release asked for it.
        if record.arrival_steps is not None and not added.erased:
            self._set_clock(offset, record.received_ms)
            if adds_nothing and added.only_renewed:
                self.renewals += news
                if self.renewals >= limits.RENEWALS_IN_LOG:
                    self.changed_at, self.renewals = offset, 0
                return Outcome(True, None, refused, record)
        fresh, arrived, counts = added.corrections, self._games_from(rows), ~ledger.voided[rows:]
        games, arrivals = arrived if counts.all() else arrived.take(counts), record.arrivals()
        if added.names_erased:
            self._note_erasure(offset, added.erased)
        new_seeds = {id(each) for each in fresh if isinstance(each, Seed)}
        accounts = self.people.accounts(list(added.players), new_seeds, merged_before)
        # An earlier release left the ladder alone when a merge was replaced, and its receipts must still fit.
        parted = self.people.parted(linked_before) if record.format >= 5 else {}
        self._note_restated(offset, added, accounts, games, prefetched, bool(parted))
        if len(games):
            self.sealed.note(offset, game_dirty_since(int(games.time.min()), self._period))
            watermark_ms = int(np.minimum(games.time, arrivals[added.sources][counts]).max()) - self.settings.grace_ms
            self.closed_until_ms = max(self.closed_until_ms, watermark_ms)
        self.changed_at, counted, first = offset, None, ledger.first_row + rows
        self.before_receipts &= record.extras is None
        if self.before_receipts:
            self.intake.before_receipts()
        else:
            if parted:
                self.intake.partings(offset, record.received_ms, parted, accounts)
            sent_ms = (
                np.append(arrivals[len(batch) :], [arrivals.min()] * len(seeds)) if seeds else arrivals[len(batch) :]
            )
            self.intake.accounts(offset, record.received_ms, accounts, [*batch.corrections, *seeds], sent_ms)
            if len(arrived):
                counted, loaded = self.intake.games(offset, arrivals[added.sources], first, arrived)
                self.loaded_at = offset if loaded else self.loaded_at
            self.intake.restate(offset, added.concerned)
            self.loaded_at = offset if added.concerned else self.loaded_at
            self.intake.adjustments(offset, fresh, record.received_ms)
            for season, arrival_ms in seasons:
                self.intake.schedule.add(offset, season, arrival_ms)
        for each in filter(None, (games, added.added)):
            self.intake.note_players(each)
        rating_input = RatingInput(
            offset, self.closed_until_ms, games, added.removed, added.added, accounts, None, counted, record.format >= 5
        )
        return Outcome(True, rating_input, refused, record, added.erased, added.corrected_ids)

    def _note_restated(
        self, offset: int, added: AddResult, accounts: dict[int, Account], games: Games, found: Prefetched, parts: bool
    ) -> None:
        """Call for a refit if the batch changes the past, and note how far back. `parts` if it takes a merge back."""
        changes_all = parts or any(
            (each.is_newly_seeded and self.intake.has_games(player)) or each.taken_over
            for player, each in accounts.items()
        )
        fresh = added.corrections
        changes_all |= found.corrects_sealed and any(isinstance(each, VoidGame | RestoreGame) for each in fresh)
        if (dirty_ms := int(NEVER) if changes_all else self._dirty_since(added)) is not None:
            self.sealed.note(offset, dirty_ms)
        reopens_flags = any(isinstance(each, Clear) and not each.cleared for each in fresh)
        if dirty_ms is not None or reopens_flags or self._holds_late_game(games):
            self.restate_at = offset

    def _linked_seeds(self, record: EventBatch, first: int, fresh: Sequence[Correction]) -> list[Seed]:
        """The ledger has the record's games, from row `first` of its table on, and nothing else does yet."""
        if not record.priors or not self.settings.is_linked:
            return []
        arrived = self._games_from(first)
        return linked_seeds(self.pool, priors_of(record), arrived, fresh, self.ledger, self.intake.has_games)

    def _admit_seasons(self, batch: Batch, record: EventBatch) -> tuple[Batch, list[tuple[Season, int | None]]]:
        """The batch without the seasons that are ignored, and the others with their times of arrival."""
        if not any(isinstance(each, Season) for each in batch.corrections):
            return batch, []
        kept, seasons = [], []
        for each, arrival_ms in zip(batch.corrections, record.arrivals()[len(batch) :].tolist(), strict=True):
            if isinstance(each, Season):
                seasons.append((each, arrival_ms if record.format >= 5 else None))
                if not self.intake.schedule.admits(*seasons[-1]):
                    seasons.pop()
                    continue
            kept.append(each)
        return replace(batch, corrections=kept), seasons

    def _keep_final_tags(self, ids: list[str]) -> None:
        """Before these players' profiles change, for the seasons that have ended and have no final ladder yet."""
        for task in self.ladder.tasks.seasons() if ids else ():
            known = self.ledger.names.find(pack_strings(ids))
            for player in self.ledger.accounts.people(known[known >= 0]).tolist():
                task.tagsets.setdefault(player, self.people.account(player).tagset)

    def _set_clock(self, offset: int, now_ms: int) -> None:
        """Rewind the watermark and the seasons if a wrong clock took them ahead, once no game that counts is there."""
        self.received_ms = now_ms
        if max(self.closed_until_ms, self.intake.schedule.clock_ms) <= now_ms + AHEAD_MS:
            return
        newest_ms = int(self.ledger.table.view().time.max(initial=self.sealed.cut_ms, where=~self.ledger.voided))
        if newest_ms <= now_ms + AHEAD_MS:
            watermark_ms = max(min(newest_ms, now_ms) - self.settings.grace_ms, self.sealed.cut_ms)
            self.closed_until_ms = min(self.closed_until_ms, watermark_ms)
            self.restate_at = self.changed_at = offset
            self.intake.schedule.rewind(now_ms)

    def _dirty_since(self, added: AddResult) -> int | None:
        """The time of the oldest game that the corrections may have changed, if there is any."""
        times = [int(each.time.min()) for each in (added.removed, added.added) if each]
        times += [] if added.corrected.sealed_ms is None else [added.corrected.sealed_ms]
        if self.sealed.segments and added.corrections:
            sealed = sealed_dirty_since(added.corrections, self.ledger, self.sealed_players)
            times += [each for each in sealed if each < self.sealed.cut_ms]
        return min(times, default=None)

    def _note_erasure(self, offset: int, erased: Sequence[Erased]) -> None:
        self.erased_at = offset
        self.erasures.append([offset, *(player for each in erased for player in each.ids)])
        if erased and self.has_ids_in_params:
            self.sealed.note(offset, int(NEVER))
        others = (each.tags for each in self.ledger.corrections if isinstance(each, Profile))
        self.tagsets.retire((profile.tags for each in erased for profile in each.profiles), others)

    def _add_receipts(self, offset: int, record: Receipts) -> Outcome:
        if (players := self.ladder.apply(record)) is None:
            return Outcome(False)
        self.before_receipts = False
        return Outcome(
            True,
            RatingInput(offset, self.closed_until_ms, standings=(players, take_rows(self.ladder.standings, players))),
        )

    def _add_fragment(self, offset: int, record: Fragment, prefetched: Prefetched) -> Outcome:
        if (batch := self.completed_by(record)) is not None:
            self.fragments.pop(record.digest, None)
            return self._add(offset, batch, prefetched)._replace(effective=True)
        self.fragments.setdefault(record.digest, {})[record.index] = record.data
        if len(self.fragments) > limits.INCOMPLETE_GAMES:
            del self.fragments[next(iter(self.fragments))]
        return Outcome(True)

    def completed_by(self, last: Fragment) -> EventBatch | None:
        if len(parts := self.fragments.get(last.digest, {}) | {last.index: last.data}) < last.count:
            return None
        return cast(EventBatch, records.decode(b"".join(parts[index] for index in range(last.count))))

    def _tick(self, offset: int, tick: Tick) -> Outcome:
        if tick.until_ms <= self.closed_until_ms:
            return Outcome(False)
        self.closed_until_ms = tick.until_ms
        return Outcome(True, RatingInput(offset, tick.until_ms, self._games_from(len(self.ledger.table))))

    def _games_from(self, row: int) -> Games:
        # The live models need only the number of players, and it must be the number as of this record.
        games = self.ledger.merged(self.ledger.table.view(row))
        return replace(games, players=cast(list[str], range(len(self.ledger.players))))

    def _holds_late_game(self, games: Games) -> bool:
        if not len(games) or (oldest_ms := int(games.time.min())) >= self.closed_until_ms:
            return False
        return bool(self._period.index(oldest_ms) < self._period.index(self.closed_until_ms))
