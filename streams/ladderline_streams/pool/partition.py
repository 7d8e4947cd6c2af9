"""The pools of one journal partition, and all that their next commit must hold."""

import logging
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import compress
from typing import NamedTuple, cast

from msgspec.structs import replace

from ladderline.errors import InputError, NewerFormatError
from ladderline.games.batch import pack_strings, unpack_strings
from ladderline.games.corrections import Erase, Profile
from ladderline.games.erasures import named_players
from ladderline.games.events import EVERY_POOL
from ladderline.games.ledger import Ledger
from ladderline.limits import GAME_PLAYERS
from ladderline_streams import limits
from ladderline_streams.journal import records
from ladderline_streams.journal.notes import Notes
from ladderline_streams.journal.records import (
    Configure,
    Drop,
    Entry,
    Erasure,
    EventBatch,
    Fragment,
    PoolOverrides,
    Record,
    RefitRequest,
    SettingsChange,
)
from ladderline_streams.journal.rejections import refusals, rejection
from ladderline_streams.pool.agenda import Agenda
from ladderline_streams.pool.everywhere import Everywhere, Noted, Standing
from ladderline_streams.pool.pool import Pool, PoolChange
from ladderline_streams.pool.quarantine import Quarantine, describe_error
from ladderline_streams.pool.rows import Summary
from ladderline_streams.pool.sealed import Prefetched, SealedQuery
from ladderline_streams.settings import Settings, check_values

TOO_MANY_PLAYERS = f"pool: it has reached the limit of {limits.PLAYERS_PER_POOL} players"
TOO_MANY_GAMES = f"pool: its games have reached the limit of {limits.PLACES_PER_POOL} places on their sides"
_CREATING = (EventBatch, Fragment, PoolOverrides)
_POOLS_UP_TO_VERSION_3 = 1000
"""What was refused under that limit must be refused again in a rebuild."""


class Dropped(NamedTuple):
    pool: str
    names: bytes | None
    """Its players, packed, whose messages must be taken off the ratings topic. None if it was not in memory."""


class PoolUpdate(NamedTuple):
    change: PoolChange
    summary: Summary
    agenda: Agenda


@dataclass
class Pending:
    logs: dict[str, list[Entry]] = field(default_factory=dict)
    """The pools that have changed, each with the records that changed it, if any did."""
    updates: dict[str, PoolUpdate] = field(default_factory=dict)
    rejections: list[bytes] = field(default_factory=list)
    refused: dict[int, list[tuple[int, str]]] = field(default_factory=dict)
    """By offset, the games refused from records that came over HTTP, whose sender may be waiting to hear."""
    dropped: list[Dropped] = field(default_factory=list)
    quarantines: set[str] = field(default_factory=set)
    """Pools whose quarantine began, moved on or ended."""
    failures: dict[str, Exception] = field(default_factory=dict)
    settings: bytes | None = None
    erased: list[tuple[str, str]] = field(default_factory=list)
    """Each id that was erased, after its pool. The pool is empty for an erasure from all of them."""
    everywhere: dict[bytes, bytes] = field(default_factory=dict)
    """What has changed of `Everywhere.by_digest`."""
    games: Counter[str] = field(default_factory=Counter)


class Partition:
    """Whatever a pool raises puts that pool into quarantine, and goes no further."""

    def __init__(self, prefix: str, number: int) -> None:
        self.prefix, self.number = prefix, number
        self.erased_at = -1
        """The offset up to which records hold ids that must go."""
        self.dropped_at = -1
        """The offset of the last drop that this object has seen of a pool with sealed games."""
        self.offset = -1
        """The last record applied."""
        self.settings: SettingsChange | None = None
        self.everywhere = Everywhere()
        self.pools: dict[str, Pool] = {}
        self.unloaded: set[str] = set()
        """Pools that are only in Redis so far. The caller loads one before it applies a record that concerns it."""
        self.quarantined: dict[str, Quarantine] = {}
        """A pool is in both tables while it works off the records that waited."""
        self.worth_retrying: set[str] = set()
        """Quarantined pools for which something has changed since they last failed."""
        self.pending = Pending()

    def active(self) -> list[Pool]:
        """The pools that have seen every record so far."""
        return [pool for pool in list(self.pools.values()) if pool.name not in self.quarantined]

    def reconfigured_by(self, change: SettingsChange) -> set[str]:
        """Among the unloaded pools."""
        return {
            name
            for name in self.unloaded
            if self._configuration(name, change) != self._configuration(name, self.settings)
        }

    def query(self, entry: Entry, record: Record) -> SealedQuery | None:
        """What must be prefetched from the archive for this record. An error in its place quarantines the pool."""
        pool = self.pools.get(record.pool)
        return None if pool is None or self._has_seen(pool.name, entry) else pool.history.query(record)

    def apply(self, entry: Entry, record: Record, prefetched: Prefetched | Exception | None = None) -> None:
        self.offset = entry.offset
        if isinstance(record, SettingsChange):
            self.settings, self.pending.settings = record, entry.data
            self.worth_retrying |= self.quarantined.keys()
            for pool in self.active():
                self._apply_to(pool.name, entry, record)
        elif isinstance(record, Erasure):
            self.erased_at = max(self.erased_at, entry.offset)
            self.pending.erased.append(("", record.player))
            # An earlier release told no pool later on, and a rebuild must number the players as it did.
            if entry.data[2] >= 5:
                self._keep(entry, [(Erase("", record.time_ms, record.player), record.note)])
            for pool in self.active():
                self._apply_to(pool.name, entry, record)
        elif isinstance(record, EventBatch) and record.pool == EVERY_POOL:
            self._keep(entry, _for_every_pool(record))
            for pool in self.active():
                self._apply_to(pool.name, entry, record)
        elif isinstance(record, Drop):
            if not self._has_seen(record.pool, entry):
                self._drop(record.pool)
        elif record.pool not in self.quarantined:
            self._apply_to(record.pool, entry, record, prefetched)
        elif isinstance(record, RefitRequest):
            self.worth_retrying.add(record.pool)

    def apply_waiting(
        self, name: str, entry: Entry, record: Record | None, prefetched: Prefetched | Exception | None = None
    ) -> bool:
        """Give a quarantined pool the next record of the journal, whoever it is for. Returns whether that went well."""
        concerned = record is not None and (
            record.pool in (name, EVERY_POOL) or isinstance(record, SettingsChange | Erasure)
        )
        if record is not None and concerned and not self._apply_to(name, entry, record, prefetched):
            return False
        self.pending.quarantines.add(name)
        if entry.offset < self.offset:
            self.quarantined[name] = replace(self.quarantined[name], since=entry.offset + 1)
        else:
            del self.quarantined[name]
        return True

    def quarantine(self, name: str, offset: int, error: Exception) -> None:
        """Forget the pool, which may be half changed, and all of it that is not yet committed."""
        if isinstance(error, NewerFormatError):
            raise error
        pending, before = self.pending, self.quarantined.get(name)
        since = min([offset, *(entry.offset for entry in pending.logs.pop(name, [])[:1])])
        values = self._configuration(name, self.settings).values if before is None else before.values
        for table in (self.pools, pending.updates, pending.games):
            table.pop(name, None)
        self.quarantined[name] = Quarantine(since, describe_error(error), self.offset, values)
        pending.quarantines.add(name)
        pending.failures[name] = error

    def take_pending(self) -> Pending:
        """All that the next commit must hold, with the rows that have changed in each pool."""
        for name in list(self.pending.logs):
            try:
                pool = self.pools[name]
                change, summary = pool.take_change(), pool.summary()
                self.pending.updates[name] = PoolUpdate(change, summary, Agenda.of(pool, summary))
            except Exception as error:
                waiting = self.quarantined.get(name)
                self.quarantine(name, self.offset + 1 if waiting is None else waiting.since, error)
        pending, self.pending = self.pending, Pending()
        return pending

    def set_aside(self, entry: Entry, reason: str) -> None:
        self.offset = entry.offset
        self.pending.rejections.append(rejection(reason, f"{self.prefix}.journal", self.number, *entry))

    def _has_seen(self, name: str, entry: Entry) -> bool:
        """A pool that was restored from the archive can be ahead of its partition."""
        return name in self.pools and entry.offset <= self.pools[name].history.version

    def _apply_to(
        self, name: str, entry: Entry, record: Record, prefetched: Prefetched | Exception | None = None
    ) -> bool:
        if self._has_seen(name, entry):
            return True
        try:
            if isinstance(prefetched, Exception):
                raise prefetched
            if isinstance(record, Erasure):
                self._erase(name, entry, record)
            elif isinstance(record, EventBatch) and record.pool == EVERY_POOL:
                if name in self.pools:
                    self._tell_of_known(self.pools[name], entry, record.received_ms, _for_every_pool(record))
            elif isinstance(record, SettingsChange):
                record = replace(self._configuration(name, record), note=record.note)
                if name in self.pools and record.values != self.pools[name].history.values:
                    self._apply(self.pools[name], Entry(entry.offset, records.encode(record)), record)
            elif isinstance(record, _CREATING) and (reason := self._no_room_for(entry, record)):
                self._refuse_whole(entry, record, reason)
            elif name in self.pools:
                self._apply_sent(self.pools[name], entry, record, prefetched)
            elif isinstance(record, _CREATING):
                self._apply_sent(self._create(name, entry.offset), entry, record)
        except Exception as error:
            self.quarantine(name, entry.offset, error)
            return False
        return True

    def _keep(self, entry: Entry, events: Sequence[Noted]) -> None:
        for event, note in events:
            self.pending.everywhere |= self.everywhere.add(entry.offset, event, note)
            if self.everywhere.is_erased(event):
                self.erased_at = max(self.erased_at, entry.offset)

    def _apply_sent(self, pool: Pool, entry: Entry, record: Record, prefetched: Prefetched | None = None) -> None:
        """With what holds in every pool for the players whom this one meets for the first time."""
        batch = pool.history.completed_by(record) if isinstance(record, Fragment) else record
        if not self.everywhere.by_digest or not isinstance(batch, EventBatch):
            self._apply(pool, entry, record, prefetched)
            return
        ledger, corrections = pool.history.ledger, records.decode_corrections(pool.name, batch.corrections)
        names = batch.names + pack_strings(name for each in corrections for name in named_players(each))
        is_new = ledger.names.find(names) < 0
        strangers = dict.fromkeys(compress(unpack_strings(names), is_new)) if is_new.any() else {}
        untold = list(self.everywhere.untold(pool.name, strangers, ledger.erasures, entry.offset))
        self._tell(pool, entry, batch.received_ms, [each for each in untold if not isinstance(each[0], Profile)])
        self._apply(pool, entry, record, prefetched)
        # Only the newest profile is kept. It comes last so that the players' numbers do not depend on it.
        self._tell_of_known(pool, entry, batch.received_ms, [each for each in untold if isinstance(each[0], Profile)])

    def _tell_of_known(self, pool: Pool, entry: Entry, received_ms: int, events: Sequence[Noted]) -> None:
        is_known = pool.history.ledger.names.find(pack_strings(each.player for each, _ in events)) >= 0
        self._tell(pool, entry, received_ms, list(compress(events, is_known)))

    def _tell(self, pool: Pool, entry: Entry, received_ms: int, events: Sequence[Noted]) -> None:
        """By records that the pool's own log can hold, at the entry's offset."""
        notes = Notes()
        own = [notes.add(event._replace(pool=pool.name), note) for event, note in events]
        for data in records.encode_events(own, received_ms, notes=notes)[pool.name] if own else ():
            self._apply(pool, Entry(entry.offset, data), records.decode(data))

    def _apply(self, pool: Pool, entry: Entry, record: Record, prefetched: Prefetched | None = None) -> None:
        held, clash = pool.history.ledger.rows, pool.history.clash
        effective, _, refused, batch, erased, *_ = pool.apply(entry, record, prefetched)
        if pool.history.clash not in (None, clash):
            logging.getLogger(__name__).warning("pool %s: %s", pool.name, pool.history.clash)
        self.pending.games[pool.name] += pool.history.ledger.rows - held
        self.pending.erased += [(pool.name, player) for each in erased for player in each.ids.values()]
        if pool.history.erased_at == entry.offset:
            self.erased_at = max(self.erased_at, self.offset)
        if effective:
            self.pending.logs.setdefault(pool.name, []).append(entry)
        if refused and batch is not None:
            self._refuse(entry, batch, refused)

    def _erase(self, name: str, entry: Entry, record: Erasure) -> None:
        """Only a pool that may hold the id is told now."""
        if (pool := self.pools.get(name)) is None:
            return
        if pool.refused_at > pool.covers or pool.history.ledger.names.find(pack_strings([record.player]))[0] >= 0:
            self._tell(pool, entry, record.time_ms, [(Erase(name, record.time_ms, record.player), record.note)])

    def _create(self, name: str, offset: int) -> Pool:
        configure = self._configuration(name, self.settings)
        if name in self.quarantined:
            # It starts with the settings of that moment, unless those are what it could not start with.
            with suppress(InputError):
                check_values(self.quarantined[name].values)
                configure = Configure(name, self.quarantined[name].values)
        self.pools[name] = Pool.born(offset, configure)
        self.pending.logs[name] = [Entry(offset, records.encode(configure))]
        return self.pools[name]

    def _drop(self, name: str) -> None:
        pool, quarantine = self.pools.pop(name, None), self.quarantined.pop(name, None)
        if quarantine is not None:
            self.pending.quarantines.add(name)
        if quarantine is not None or (pool is not None and pool.history.sealed.segments):
            self.dropped_at = self.offset
        if pool is not None or quarantine is not None:
            self.pending.logs.pop(name, None)
            self.pending.dropped.append(Dropped(name, None if pool is None else pool.history.ledger.names.packed()))

    def _configuration(self, pool: str, change: SettingsChange | None) -> Configure:
        settings = Settings() if change is None else Settings(change.defaults, change.pools)
        return Configure(pool, settings.values_for(pool), change is not None and change.unchecked)

    def _no_room_for(self, entry: Entry, record: Record) -> str | None:
        if (pool := self.pools.get(record.pool)) is None:
            most = limits.POOLS_PER_PARTITION if entry.data[2] > 3 else _POOLS_UP_TO_VERSION_3
            count = len(self.pools) + len(self.unloaded) + sum(name not in self.pools for name in self.quarantined)
            full = count >= most and record.pool not in self.quarantined
            return f"pool: a journal partition may have {most} pools at most" if full else None
        ledger = pool.history.ledger
        if isinstance(record, PoolOverrides):
            return None
        if (not isinstance(record, EventBatch) or record.has_games) and ledger.table.places >= limits.PLACES_PER_POOL:
            return TOO_MANY_GAMES
        full = len(ledger.players) + GAME_PLAYERS > limits.PLAYERS_PER_POOL
        return TOO_MANY_PLAYERS if full else None

    def _refuse_whole(self, entry: Entry, record: Record, reason: str) -> None:
        if isinstance(record, EventBatch):
            self._refuse(entry, record, [(row, reason) for row in range(len(record) + len(record.corrections))])
        else:
            self.pending.refused[entry.offset] = [(0, reason)]
            self.pending.rejections.append(rejection(reason, f"{self.prefix}.journal", self.number, *entry))

    def _refuse(self, entry: Entry, record: EventBatch, refused: list[tuple[int, str]]) -> None:
        if record.position_steps is None:
            self.pending.refused[entry.offset] = [each for each in refused if each[0] < len(record)]
        ledger = self.pools[record.pool].history.ledger if record.pool in self.pools else Ledger()
        self.pending.rejections.extend(refusals(record, refused, ledger, self.prefix, self.number, entry.offset))


def _for_every_pool(record: EventBatch) -> list[Noted]:
    events = cast(list[Standing], record.batch().corrections)
    notes = [note and note._replace(time_ms=record.received_ms) for note in record.notes or [None] * len(events)]
    return list(zip(events, notes, strict=True))
