"""A worker's claim on one partition: its state machine, the writer that commits it, and how far both have got."""

import asyncio
import logging
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from ladderline.errors import LadderlineError
from ladderline_streams import limits, metrics
from ladderline_streams.errors import ArchiveError, ServiceError
from ladderline_streams.journal.records import Entry
from ladderline_streams.pool.partition import Partition
from ladderline_streams.pool.pool import Pool
from ladderline_streams.pool.quarantine import describe_error
from ladderline_streams.runtime.tasks import computed
from ladderline_streams.store.archive_faults import LOOK_UP
from ladderline_streams.store.partition_writer import PartitionWriter

logger = logging.getLogger(__name__)

_LIVE_LAG = 20
_LIVE_WITHIN_S = 0.05


@dataclass(eq=False)
class PartitionClaim:
    """One claim on one partition, from loading it until a write is refused or the partition moves."""

    partition: Partition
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
    backlog_until: float = 0.0
    """Until then, this worker's intake is known to have more for the journal."""

    @property
    def pools(self) -> dict[str, Pool]:
        return self.partition.pools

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

    def holds_large(self, names: Iterable[str]) -> bool:
        return any((pool := self.pools.get(name)) is not None and pool.is_large for name in names)

    def quiet_s(self, pool: str) -> float:
        return time.monotonic() - self.last_games.get(pool, self.began)

    async def reach(self, offset: int) -> None:
        """Wait until the record at `offset` is committed."""
        asked_at = time.monotonic()
        while self.offset < offset:
            if time.monotonic() - max(asked_at, self.committed_at) > limits.STALLED_S:
                raise ServiceError(f"the rating agent has committed nothing for {limits.STALLED_S:g} seconds")
            await asyncio.sleep(0.01)
        async with self.lock:
            pass

    async def commit_outdated(self) -> None:
        """After loading: note the pools that failed to load, and rewrite those that an older release stored."""
        outdated = [name for name, writer in self.writer.pools.items() if writer.is_outdated]
        async with self.lock:
            for name in outdated:
                await self.commit(None, [name])
            if self.partition.pending.failures:
                await self.commit(None)

    async def commit(self, last: Entry | None, also: Sequence[str] = ()) -> None:
        """The lock must be held. `also` names pools that have changed without a record."""
        with metrics.COMMIT_SECONDS.time():
            pools = filter(None, map(self.pools.get, [*self.partition.pending.logs, *also]))
            slow = any(pool.is_large and not pool.view.has_few_changes for pool in pools)
            pending = await computed(lambda: self.partition.take_pending(also), slow=slow)
            await self.writer.commit(self.partition, pending, last)
        metrics.GAMES.inc(pending.games.total())
        if pending.rejections:
            metrics.REJECTED.labels("pool").inc(len(pending.rejections))
        for name, error in pending.failures.items():
            unexpected = None if isinstance(error, LadderlineError) else error
            logger.error("pool %s is quarantined: %s", name, describe_error(error), exc_info=unexpected)
            if isinstance(error, ArchiveError):
                await self.writer.faults.note_failed(name, LOOK_UP, error)
        self.committed_at = time.monotonic()
        self.committed.set()
