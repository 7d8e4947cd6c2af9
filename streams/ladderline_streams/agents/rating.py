"""The rating agent: journal records are applied to their pools and committed."""

import asyncio
import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from ladderline_streams import limits, metrics
from ladderline_streams.pool import records
from ladderline_streams.pool.pool import Pool
from ladderline_streams.pool.records import Drop, Entry, Events, ForeignRecord, Record, RefitDone
from ladderline_streams.store.partition_writer import PartitionWriter

_COMMIT_AT_PLAYERS = limits.COMMIT_PLAYERS // 2
_TURN_S = 0.005
_LIVE_LAG = 20
_LIVE_WITHIN_S = 0.05


@dataclass(eq=False)
class Tenure:
    """One claim on one partition, from loading it until a write is refused or the partition moves."""

    writer: PartitionWriter
    start_end: int = 0
    """The end of the journal when the claim was made."""
    end: int = 0
    """The end of the journal as last seen."""
    lock: asyncio.Lock = field(default_factory=asyncio.Lock)
    """Held while memory is ahead of Redis."""
    committed: asyncio.Event = field(default_factory=asyncio.Event)
    committed_at: float = 0.0
    began: float = field(default_factory=time.monotonic)
    last_games: dict[str, float] = field(default_factory=dict)
    """When each pool last had events, on the monotonic clock."""

    @property
    def pools(self) -> dict[str, Pool]:
        return self.writer.partition.pools

    @property
    def offset(self) -> int:
        """The last record committed, if the lock is free."""
        return self.writer.resume.offset

    @property
    def lag(self) -> int:
        return max(self.end - 1 - self.offset, 0)

    @property
    def recovered(self) -> bool:
        """Whether all that was in the journal at the claim has been applied."""
        return self.offset + 1 >= self.start_end

    def is_live(self) -> bool:
        """Whether games are being rated as they come, so that players would feel a delay."""
        return self.lag <= _LIVE_LAG and time.monotonic() - self.committed_at < _LIVE_WITHIN_S

    def quiet_s(self, pool: str) -> float:
        return time.monotonic() - self.last_games.get(pool, self.began)

    async def reach(self, offset: int) -> None:
        """Wait until the record at `offset` is committed."""
        while self.offset < offset:
            await asyncio.sleep(0.01)
        async with self.lock:
            pass

    async def commit(self, last: Entry | None, also: Iterable[str] = ()) -> None:
        refused = len(self.writer.partition.pending.rejections)
        with metrics.COMMIT_SECONDS.time():
            metrics.GAMES.inc(await self.writer.commit(last, also))
        if refused:
            metrics.REJECTED.labels("pool").inc(refused)
        self.committed_at = time.monotonic()
        self.committed.set()


class Delivery(NamedTuple):
    tenure: Tenure
    entries: list[Entry]


async def rate(delivery: Delivery) -> None:
    """Records are applied one by one, so the result does not depend on how many share a commit."""
    tenure, entries = delivery
    decoded = [_decode(entry) for entry in entries]
    async with tenure.lock:
        partition, flooded = tenure.writer.partition, _flooded(tenure, decoded)
        moved, turn_ends = 0, time.monotonic() + _TURN_S
        for entry, record in zip(entries, decoded, strict=True):
            if isinstance(record, ForeignRecord):
                partition.set_aside(entry, str(record))
            else:
                before = _moved(tenure, record.pool)
                partition.apply(entry, record)
                moved += 0 if record.pool in flooded else _moved(tenure, record.pool) - before
                if isinstance(record, Events):
                    tenure.last_games[record.pool] = time.monotonic()
            # A commit holds at most one drop or refit, as its last record, since each replaces a pool's keys.
            if moved > _COMMIT_AT_PLAYERS or isinstance(record, Drop | RefitDone) or entry is entries[-1]:
                await tenure.commit(entry)
                moved = 0
            elif time.monotonic() > turn_ends:
                await asyncio.sleep(0)
                turn_ends = time.monotonic() + _TURN_S


def _decode(entry: Entry) -> Record | ForeignRecord:
    try:
        return records.decode(entry.data)
    except ForeignRecord as error:
        return error


def _moved(tenure: Tenure, name: str) -> int:
    return len(tenure.pools[name].edition.moved) if name in tenure.pools else 0


def _flooded(tenure: Tenure, decoded: list[Record | ForeignRecord]) -> set[str]:
    """Pools with so many games waiting that writing every player once is cheaper than a run of commits."""
    games: Counter[str] = Counter()
    for record in decoded:
        if isinstance(record, Events):
            games[record.pool] += len(record)
    players = {name: len(tenure.pools[name].history.ledger.players) if name in tenure.pools else 0 for name in games}
    return {name for name, count in games.items() if count > max(players[name] // 2, limits.COMMIT_PLAYERS)}
