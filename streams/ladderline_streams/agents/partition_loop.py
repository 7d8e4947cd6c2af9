"""The loop that owns a partition: read, prefetch, apply, journal the receipts, commit.

Only its steps change a pool. They run one at a time on the partition's rating agent, and each ends with memory equal to
Redis. Other tasks read the agendas that commits leave, and `call` for a step if they need more.
"""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Awaitable, Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

from ladderline.errors import LadderlineError
from ladderline.games.erasures import named_players
from ladderline.games.events import EVERY_POOL
from ladderline.times import now_ms
from ladderline_streams import limits, metrics
from ladderline_streams.agents.commit_policy import CommitPolicy
from ladderline_streams.errors import ArchiveError, ServiceError
from ladderline_streams.journal import records
from ladderline_streams.journal.records import Entry, Erasure, EventBatch, ForeignRecord, Record, SettingsChange
from ladderline_streams.pool.partition import Partition, Pending
from ladderline_streams.pool.quarantine import describe_error
from ladderline_streams.pool.sealed import Prefetched
from ladderline_streams.runtime.deadlines import Deadlines
from ladderline_streams.runtime.tasks import Throttle, in_thread
from ladderline_streams.store.archive_faults import LOOK_UP
from ladderline_streams.store.partition_writer import PartitionWriter, Resume
from ladderline_streams.transport.contract import JournalReader, Transport, journal_records

T = TypeVar("T")
logger = logging.getLogger(__name__)
_IDLE_READ_S, _BACKPRESSURE_S = 1.0, 0.2
_REPLAY_READ_S = 30.0
_PLAYERS_LOOKED_UP = 20
"""For a record that names more in every pool, all pools are loaded."""
_LIVE_LAG, _LIVE_S = 20, 0.1


class Decoded(NamedTuple):
    entry: Entry
    record: Record | ForeignRecord


class PartitionLoop:
    """It lasts for one claim: until a write is refused, or the partition moves to another worker."""

    def __init__(
        self,
        partition: Partition,
        writer: PartitionWriter,
        transport: Transport,
        reader: JournalReader,
        agent: Callable[[Callable[[], Awaitable[Any]]], Awaitable[Any]],
    ) -> None:
        """`reader` starts at the last record committed. `agent` runs one step at a time."""
        self.partition, self.writer, self.transport = partition, writer, transport
        self._reader, self._agent = reader, agent
        self.claimed_end = reader.end
        self.committed = asyncio.Event()
        """Pulsed by each commit."""
        self.unready = {name for name, agenda in writer.agendas.items() if not agenda.is_ready}
        self.turned_at = self._began = time.monotonic()
        self._last_games: dict[str, float] = {}
        self._waiting: deque[Decoded] = deque()
        self._unproposed = set(partition.pools)
        self._proposed_to = -1
        """The last record of the proposal in flight."""
        self._subscribers: list[Deadlines] = []

    async def run(self) -> None:
        while True:
            await self.call(self.turn)
            self.turned_at = time.monotonic()
            metrics.JOURNAL_LAG.labels(str(self.partition.number)).set(self.lag)
            while len(self.writer.outbox) > limits.OUTBOX_ITEMS:
                await asyncio.sleep(_BACKPRESSURE_S)
            if not self._waiting:
                await self.read(_IDLE_READ_S)

    async def call(self, step: Callable[[], Awaitable[T]]) -> T:
        return await self._agent(step)

    async def turn(self) -> None:
        """One commit. Records are applied one by one, so the result does not depend on how many share it."""
        policy, last = CommitPolicy(self.partition), None
        try:
            while True:
                if self._waiting:
                    await self._load_for(self._waiting)
                    last = await in_thread(self._apply_waiting, policy)
                if policy.is_bulk and not policy.is_full:
                    await self.writer.write_ahead(self.partition)
                await self.propose()
                wait_s = None if policy.is_full else policy.wait_s(self._end, self._proposed_to)
                if wait_s is None or not await self.read(wait_s):
                    break
            await self.commit(last)
        except BaseException:
            # Memory is ahead of Redis, so no other step may write.
            self.writer.fence.release()
            raise

    # 1. Read

    async def read(self, wait_s: float) -> bool:
        entries = await self._reader.read(wait_s)
        self._waiting += map(_decode, entries)
        return bool(entries)

    async def skip_committed(self) -> bool:
        """Returns whether the first record is still the one that was committed, and so the journal the same."""
        entries: Sequence[Entry] = ()
        while self.offset >= 0 and not entries:
            entries = await self._reader.read(_IDLE_READ_S)
        self._waiting += map(_decode, entries[1:])
        return not entries or Resume.of(entries[0]) == self.writer.resume

    # 2. Prefetch

    async def _load_for(self, waiting: Iterable[Decoded]) -> None:
        """The pools that these records concern, if they are only in Redis so far."""
        unloaded, names = self.partition.unloaded, set[str]()
        for _, record in waiting if unloaded else ():
            if isinstance(record, SettingsChange):
                names |= self.partition.reconfigured_by(record)
            elif isinstance(record, Erasure):
                names.update(await self.writer.pools_with(record.player, unloaded))
            elif isinstance(record, EventBatch) and record.pool == EVERY_POOL:
                players = {player for each in record.batch().corrections for player in named_players(each)}
                if len(players) > _PLAYERS_LOOKED_UP:
                    names |= unloaded
                for player in players if not names >= unloaded else ():
                    names.update(await self.writer.pools_with(player, unloaded - names))
            elif not isinstance(record, ForeignRecord):
                names.add(record.pool)
        for name in sorted(names):
            await self.load(name)

    async def load(self, name: str) -> None:
        if name in self.partition.unloaded:
            await self.writer.load(self.partition, name)

    def _prefetch(self, entry: Entry, record: Record) -> Prefetched | Exception | None:
        try:
            return self.writer.sealed_ids.prefetch(self.partition.query(entry, record))
        except Exception as error:
            return error

    # 3. Apply

    def _apply_waiting(self, policy: CommitPolicy) -> Entry:
        while True:
            entry, record = self._waiting.popleft()
            if isinstance(record, ForeignRecord):
                self.partition.set_aside(entry, str(record))
            else:
                self.partition.apply(entry, record, self._prefetch(entry, record))
                self._unproposed.add(record.pool)
                policy.note(entry, record, self._end)
            if isinstance(record, EventBatch):
                self._last_games[record.pool] = time.monotonic()
            if policy.is_full or not self._waiting:
                return entry

    # 4. Journal the receipts

    async def propose(self) -> None:
        """Not until the records that were there at the claim have been applied, since they may hold the receipts."""
        if self.partition.offset < max(self._proposed_to, self.claimed_end - 1):
            return
        names, self._unproposed, partition = self._unproposed, set(), self.partition
        pools = [
            partition.pools[name] for name in names if name in partition.pools and name not in partition.quarantined
        ]
        if not (due := sorted(pool.name for pool in pools if pool.history.ladder.tasks.due and not pool.rebuilding)):
            return
        try:
            offsets = await journal_records(self.transport, await in_thread(self._proposals, due))
            self._proposed_to = max((own[-1] for own in offsets.values()), default=-1)
        except ServiceError as error:
            logger.warning("partition %d: receipts will be proposed again: %s", partition.number, error)
            self._unproposed.update(due)

    def _proposals(self, names: list[str]) -> dict[str, list[bytes]]:
        found = {}
        for name in names:
            pool, writer = self.partition.pools[name], self.writer.pools.get(name)
            try:
                proposal = pool.proposer.propose(pool.view, writer.receipts_published if writer else 1, now_ms())
                found[name] = list(map(records.encode, proposal))
            except Exception as error:
                self.partition.quarantine(name, self.partition.offset + 1, error)
        return found

    # 5. Commit

    async def commit(self, last: Entry | None = None) -> Pending:
        """`last` is the newest record applied, if any has been since the last commit."""
        if last is None and not (self.partition.pending.logs or self.partition.pending.quarantines):
            return Pending()
        try:
            with metrics.COMMIT_SECONDS.time():
                pending = await in_thread(self.partition.take_pending)
                await self.writer.commit(self.partition, pending, last)
        except BaseException:
            self.writer.fence.release()
            raise
        self._unproposed.update(
            name for name, update in pending.updates.items() if update.summary.pending_since is not None
        )
        for name in {*pending.updates, *pending.quarantines, *(each.pool for each in pending.dropped)}:
            agenda = self.writer.agendas.get(name)
            is_ready = agenda is None or agenda.is_ready or name in self.partition.quarantined
            (self.unready.discard if is_ready else self.unready.add)(name)
            for deadlines in self._subscribers:
                deadlines.set(name)
        metrics.GAMES.inc(pending.games.total())
        metrics.REJECTED.labels("pool").inc(len(pending.rejections))
        for name, error in pending.failures.items():
            unexpected = None if isinstance(error, LadderlineError) else error
            logger.error("pool %s is quarantined: %s", name, describe_error(error), exc_info=unexpected)
            if isinstance(error, ArchiveError):
                await self.writer.faults.note_failed(name, LOOK_UP, error)
        self.notify()
        return pending

    def notify(self) -> None:
        self.committed.set()
        self.committed.clear()

    # A quarantined pool goes through the same stages by itself, from a reader of its own

    async def retry(self, name: str) -> None:
        """Returns when the pool has caught up, has failed again or has been dropped. Other pools commit in between."""
        self.partition.worth_retrying.discard(name)
        if (since := await self.call(partial(self._reload, name))) is None:
            return
        async with self.transport.reader(self.partition.number, since) as reader:
            waiting: deque[Decoded] = deque()
            while since is not None:
                waiting += () if waiting else map(_decode, await reader.read(_REPLAY_READ_S))
                if not waiting:
                    raise ServiceError(f"the journal did not give the records that wait for the pool {name}")
                since = await self.call(partial(self._replay, name, since, waiting))

    async def _reload(self, name: str) -> int | None:
        partition = self.partition
        if name not in partition.quarantined:
            return None
        if name not in partition.pools:
            await self.writer.load(partition, name)
        if partition.quarantined[name].since > partition.offset and name not in partition.pending.failures:
            partition.apply_waiting(name, Entry(partition.offset, b""), None)
        return await self._commit_replayed(name)

    async def _replay(self, name: str, since: int, waiting: deque[Decoded]) -> int | None:
        partition, policy = self.partition, CommitPolicy(self.partition)

        def apply() -> None:
            while waiting and name in partition.quarantined and not policy.is_full:
                entry, decoded = waiting.popleft()
                record = None if isinstance(decoded, ForeignRecord) else decoded
                prefetched = self._prefetch(entry, record) if record is not None and record.pool == name else None
                if not partition.apply_waiting(name, entry, record, prefetched):
                    return
                if record is not None and record.pool == name:
                    policy.note(entry, record, entry.offset)

        # After a drop, a quarantine under this name is another pool's.
        if name not in partition.quarantined or partition.quarantined[name].since != since:
            return None
        await in_thread(apply)
        return await self._commit_replayed(name)

    async def _commit_replayed(self, name: str) -> int | None:
        """Returns the offset from which the pool should go on, if it should."""
        pending = await self.commit()
        if name not in self.partition.quarantined:
            logger.info("pool %s has left quarantine", name)
        elif name not in pending.failures:
            return self.partition.quarantined[name].since
        return None

    # What other tasks may ask

    @property
    def offset(self) -> int:
        """The last record committed."""
        return self.writer.resume.offset

    @property
    def _end(self) -> int:
        return max(self._reader.end, self._proposed_to + 1)

    @property
    def lag(self) -> int:
        return max(self._end - 1 - self.offset, 0)

    @property
    def recovered(self) -> bool:
        """Whether all that was in the journal at the claim has been committed."""
        return self.offset + 1 >= self.claimed_end

    def quiet_s(self, pool: str) -> float:
        return time.monotonic() - self._last_games.get(pool, self._began)

    def throttle(self, pool: str) -> Throttle:
        """For background work. It rests while the pool's games are rated as they come, since players would feel it."""
        return Throttle(lambda: self.lag <= _LIVE_LAG and self.quiet_s(pool) < _LIVE_S)

    def subscribe(self) -> Deadlines:
        """A queue in which every pool is due now, and again after each commit that changes it."""
        self._subscribers.append(Deadlines(self.writer.agendas))
        return self._subscribers[-1]

    async def reach(self, offset: int) -> None:
        """Wait until the record at `offset` is committed."""
        while self.offset < offset:
            try:
                async with asyncio.timeout(limits.STALLED_S):
                    await self.committed.wait()
            except TimeoutError:
                raise ServiceError(f"the rating agent has committed nothing for {limits.STALLED_S:g} seconds") from None


def _decode(entry: Entry) -> Decoded:
    try:
        return Decoded(entry, records.decode(entry.data))
    except ForeignRecord as error:
        return Decoded(entry, error)
