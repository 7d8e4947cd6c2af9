"""The pools of one journal partition, and all that their next commit must hold."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ladderline_streams import limits
from ladderline_streams.journal import records
from ladderline_streams.journal.records import Configure, Drop, Entry, EventBatch, Record, SettingsChange
from ladderline_streams.journal.rejections import refusals, refused_corrections, rejection
from ladderline_streams.pool.pool import Pool
from ladderline_streams.settings import Settings

TOO_MANY_POOLS = f"pool: a journal partition may have {limits.POOLS_PER_PARTITION} pools at most"
TOO_MANY_PLAYERS = f"pool: it has reached the limit of {limits.PLAYERS_PER_POOL} players"
TOO_MANY_GAMES = f"pool: its games have reached the limit of {limits.PLACES_PER_POOL} places on their sides"


class Dropped(NamedTuple):
    pool: str
    names: bytes
    """Its players, packed, whose messages must be taken off the ratings topic."""


@dataclass
class Pending:
    logs: dict[str, list[Entry]] = field(default_factory=dict)
    rejections: list[bytes] = field(default_factory=list)
    dropped: list[Dropped] = field(default_factory=list)
    settings: bytes | None = None
    games: int = 0


class Partition:
    def __init__(self, prefix: str, number: int, offset: int = -1, settings: SettingsChange | None = None) -> None:
        self.prefix, self.number = prefix, number
        self.offset = offset
        """The last record applied."""
        self.settings = settings
        self.pools: dict[str, Pool] = {}
        self.pending = Pending()

    def take_pending(self) -> Pending:
        pending, self.pending = self.pending, Pending()
        return pending

    def apply(self, entry: Entry, record: Record) -> None:
        self.offset = entry.offset
        if isinstance(record, SettingsChange):
            self.settings, self.pending.settings = record, entry.data
            for each in self.pools.values():
                if (configure := self._configuration(each.name)).values != each.history.values:
                    self._apply_to(each, Entry(entry.offset, records.encode(configure)), configure)
        elif isinstance(record, Drop):
            if (dropped := self.pools.pop(record.pool, None)) is not None:
                self.pending.logs.pop(record.pool, None)
                self.pending.dropped.append(Dropped(record.pool, dropped.history.ledger.names.packed()))
        elif isinstance(record, EventBatch) and (reason := self._no_room_for(record)):
            self._refuse(record, [(row, reason) for row in range(len(record))])
            self.pending.rejections.extend(refused_corrections(record, reason, self.prefix, self.number, self.offset))
        elif (pool := self.pools.get(record.pool)) is not None:
            self._apply_to(pool, entry, record)
        elif isinstance(record, EventBatch):
            self._apply_to(self._create(record.pool), entry, record)

    def set_aside(self, entry: Entry, reason: str) -> None:
        self.offset = entry.offset
        self.pending.rejections.append(rejection(reason, f"{self.prefix}.journal", self.number, *entry))

    def _configuration(self, pool: str) -> Configure:
        settings = Settings() if self.settings is None else Settings(self.settings.defaults, self.settings.pools)
        return Configure(pool, settings.values_for(pool))

    def _create(self, name: str) -> Pool:
        configure = self._configuration(name)
        self.pools[name] = Pool.born(name, self.offset, configure)
        self.pending.logs[name] = [Entry(self.offset, records.encode(configure))]
        return self.pools[name]

    def _no_room_for(self, record: EventBatch) -> str | None:
        if (pool := self.pools.get(record.pool)) is None:
            return TOO_MANY_POOLS if len(self.pools) >= limits.POOLS_PER_PARTITION else None
        ledger = pool.history.ledger
        if len(record) and ledger.table.places >= limits.PLACES_PER_POOL:
            return TOO_MANY_GAMES
        full = len(ledger.players) + limits.RECORD_PLAYERS + limits.RECORD_EVENTS > limits.PLAYERS_PER_POOL
        return TOO_MANY_PLAYERS if full else None

    def _apply_to(self, pool: Pool, entry: Entry, record: Record) -> None:
        held = len(pool.history.ledger.table)
        effective, refused = pool.apply(entry, record)
        self.pending.games += len(pool.history.ledger.table) - held
        if effective:
            self.pending.logs.setdefault(pool.name, []).append(entry)
        if refused and isinstance(record, EventBatch):
            self._refuse(record, refused)

    def _refuse(self, record: EventBatch, refused: list[tuple[int, str]]) -> None:
        self.pending.rejections.extend(refusals(record, refused, self.prefix, self.number, self.offset))
