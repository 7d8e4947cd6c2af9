"""A partition's work on the archive, other than sealing: sweeping, checkpoints, trimming, and finishing erasures."""

import asyncio
import logging
import math
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from functools import partial

from ladderline.times import now_ms
from ladderline_streams import limits, metrics
from ladderline_streams.agents import checkpoints, erasure
from ladderline_streams.agents.partition_loop import PartitionLoop
from ladderline_streams.agents.sweep import sweep_partition, sweep_pool
from ladderline_streams.archive import names
from ladderline_streams.archive.files import Archive
from ladderline_streams.archive.manifests import Manifest
from ladderline_streams.errors import ArchiveError, NoSuchPool, ServiceError
from ladderline_streams.journal.routing import partition_of
from ladderline_streams.journal.sealing import Segment
from ladderline_streams.projections.base import Command
from ladderline_streams.receipts.layout import NoSuchEntry
from ladderline_streams.store.archive_faults import LOOK_UP
from ladderline_streams.store.connection.append_only_file import rewrite_append_only_file
from ladderline_streams.store.connection.client import REDIS_ERRORS
from ladderline_streams.store.pool_writer import PoolWriter
from ladderline_streams.store.receipt_log import sealed_removals

logger = logging.getLogger(__name__)
_LONGEST_PAUSE_S = 15.0
_SWEEP_EVERY_S = 600.0
_REST_FACTOR = 5


@dataclass(frozen=True)
class Archiving:
    """What a worker's partitions share."""

    archive: Archive | None = None
    journal_keep_s: float | None = None
    """How long archived records stay in the journal. None is the transport's default."""
    rewrites_redis_files: bool = False
    """After an erasure. For a Redis that is embedded, or holds the journal."""
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)
    """One partition works at a time, which bounds the memory that it takes."""


class ArchiveKeeper:
    def __init__(self, loop: PartitionLoop, shared: Archiving) -> None:
        self._transport, self._loop, self._archive, self._turn = loop.transport, loop, shared.archive, shared.turn
        self._keep_s = loop.transport.usual_keep_s if shared.journal_keep_s is None else shared.journal_keep_s
        self._rewrites_redis_files, self._is_open = shared.rewrites_redis_files, False
        self.manifest: Manifest | None = None
        self._deadlines, self._swept = loop.subscribe(), dict[str, tuple[int, float]]()
        self._has_changed = self._must_checkpoint = False
        self._began = self._rest_until = self._probe_at = time.monotonic()
        self._needs_sweep = True
        self._trimmed = 0
        self._erasing: int | None = None
        self._copies_erased = False
        self._failures: dict[tuple[str, str], tuple[int, float]] = {}

    async def step(self) -> None:
        """Do what is due. A failure is reported, and its work tried again later."""
        if not self._loop.recovered:
            return
        if self._archive is not None and not self._is_open:
            await self._tried("", "opening", self._open)
        if self._archive is not None and self._is_open:
            for name in self._deadlines.pop_due(time.monotonic()):
                await self._review(name)
            if self._is_checkpoint_due():
                await self._tried("", "checkpoint", self.checkpoint)
            if self._needs_sweep and self.manifest is not None:
                await self._tried("", "sweep", self._sweep_all)
            if self._trim_offset(self._keep_s) > self._trimmed:
                await self._tried("", "trim", lambda: self._trim(self._keep_s))
        if self._archive is not None:
            await self._note_archive()
        if self._loop.partition.erased_at > self._loop.writer.erased_until and (self._is_open or not self._archive):
            self._erasing = self._loop.partition.erased_at if self._erasing is None else self._erasing
            if erasure.is_refitted(self._loop, self._erasing):
                await self._tried("", "erasure", self._erase)

    async def checkpoint(self) -> None:
        assert self._archive is not None
        began = time.monotonic()
        self.manifest = await checkpoints.checkpoint(self._loop, self._archive, self.manifest)
        self._has_changed = self._must_checkpoint = False
        self._rest_until, self._needs_sweep = time.monotonic() + _REST_FACTOR * (time.monotonic() - began), True
        metrics.CHECKPOINT_TIME.labels(str(self._loop.partition.number)).set(self.manifest.time_ms / 1000)

    async def _tried(self, pool: str, work: str, attempt: Callable[[], Awaitable[object]]) -> None:
        failures, again_at = self._failures.get((pool, work), (0, 0.0))
        if time.monotonic() < again_at:
            return
        try:
            async with self._turn:
                await attempt()
        except (ServiceError, NoSuchPool, NoSuchEntry, *REDIS_ERRORS) as error:
            self._failures[pool, work] = failures + 1, time.monotonic() + min(0.5 * 2**failures, _LONGEST_PAUSE_S)
            if isinstance(error, ArchiveError):
                await self._loop.writer.faults.note_failed(pool, work, error)
            else:
                logger.warning("partition %d: the %s is put off: %s", self._loop.partition.number, work, error)
        else:
            self._failures.pop((pool, work), None)
            await self._loop.writer.faults.note_passed(pool, work)

    async def _open(self) -> None:
        assert self._archive is not None
        transport, number = self._transport, self._loop.partition.number
        await checkpoints.open_archive(transport, self._loop.writer.fence.redis, self._archive)
        try:
            self.manifest = await checkpoints.read_manifest(transport, self._archive, number)
        except ArchiveError as error:
            if not error.is_loss:
                raise
            self._archive.note(names.partition_folder(number), error, "replaced by a new checkpoint")
            await self.checkpoint()
        if self.manifest is not None:
            await checkpoints.check_belongs(transport, self._archive, number, self.manifest)
        self._is_open = True
        for name in self.manifest.pools if self.manifest else ():
            self._deadlines.set(name)

    async def _review(self, name: str) -> None:
        """Note whether the pool calls for a checkpoint. If it has sealed games, sweep it when that is due."""
        agenda, held = self._loop.writer.agendas.get(name), self.manifest.pools.get(name) if self.manifest else None
        self._must_checkpoint |= held is not None and (agenda is None or agenda.born != held.born)
        if agenda is None:
            return
        self._must_checkpoint |= agenda.sealed_at > (held.version if held else -1)
        self._has_changed |= agenda.version > (held.version if held else -1)
        if agenda.sealed_games and not agenda.rebuilding:
            if self._next_sweep(name, agenda.refit.covers) <= time.monotonic():
                await self._tried(name, "sweep", partial(self._sweep, name, agenda.refit.covers))
            if name not in self._deadlines:
                self._deadlines.set(name, self._next_sweep(name, agenda.refit.covers))

    def _next_sweep(self, name: str, covers: int) -> float:
        swept, at = self._swept.get(name, (-1, 0.0))
        return at + _SWEEP_EVERY_S if swept == covers else 0.0

    async def _sweep(self, name: str, covers: int) -> None:
        assert self._archive is not None
        loop, fence = self._loop, self._loop.writer.fence

        async def sealed() -> tuple[PoolWriter, list[Segment]] | None:
            own = loop.writer.pools.get(name)
            return (own, own.pool.history.sealed.segments) if own and not own.pool.rebuilding else None

        async def write(commands: list[Command]) -> None:
            if loop.writer.pools.get(name) is writer:
                await fence.write(commands)

        if (found := await loop.call(sealed)) is None or not found[1]:
            return
        writer, segments = found
        published = max(writer.receipts_published, writer.pool.history.ladder.published)
        if published >= segments[-1].log_stop:
            await sweep_pool(loop, self._archive, name, self.manifest, mend=True)
        async for commands in sealed_removals(fence, writer.keys, self._archive, segments, published):
            await loop.call(partial(write, commands))
        if published >= segments[-1].log_stop:
            self._swept[name] = covers, time.monotonic()

    async def _sweep_all(self) -> bool:
        assert self._archive is not None and self.manifest is not None
        is_clean = await sweep_partition(self._loop, self._archive, self.manifest)
        await self._loop.writer.faults.keep_only([*self._loop.writer.agendas, *self._loop.partition.quarantined])
        self._needs_sweep = False
        return is_clean

    def _is_checkpoint_due(self) -> bool:
        partition, manifest, now = self._loop.partition, self.manifest, time.monotonic()
        if partition.quarantined or self._loop.unready or now < self._rest_until:
            return False
        if self._must_checkpoint or partition.dropped_at > (manifest.offset if manifest else -1):
            return True
        age_s = now - self._began if manifest is None else (now_ms() - manifest.time_ms) / 1000
        every_s = min(limits.CHECKPOINT_EVERY_S, max(self._keep_s, 1.0) if self._keep_s else math.inf)
        return self._has_changed and age_s >= every_s

    def _trim_offset(self, keep_s: float) -> int:
        marks = self.manifest.untrimmed if self.manifest else ()
        return max((offset for time_ms, offset in marks if now_ms() - time_ms >= keep_s * 1000), default=0)

    async def _trim(self, keep_s: float) -> None:
        offset = self._trim_offset(keep_s)
        await self._transport.trim(self._loop.partition.number, offset)
        self._trimmed = offset

    async def _note_archive(self) -> None:
        """Report what was mended in passing, and wake the pools that wait for an archive that is back."""
        assert self._archive is not None
        loop, partitions = self._loop, self._transport.partitions

        def is_own(folder: str) -> bool:
            pool, number = names.pool_of(folder), loop.partition.number
            return (
                folder == names.partition_folder(number) if pool is None else partition_of(pool, partitions) == number
            )

        if mended := self._archive.take_mended(is_own):
            await loop.writer.faults.note_mended(mended)
        for name in [each.pool for each in loop.writer.faults.faults if each.work == LOOK_UP]:
            if name not in loop.partition.quarantined:
                await loop.writer.faults.note_passed(name, LOOK_UP)
            elif time.monotonic() >= self._probe_at:
                await self._probe()

    async def _probe(self) -> None:
        assert self._archive is not None
        try:
            is_back = not await asyncio.to_thread(self._archive.storage.is_blank)
        except ArchiveError:
            is_back = False
        self._probe_at = time.monotonic() + (_LONGEST_PAUSE_S if is_back else 1.0)
        if is_back:
            self._loop.partition.worth_retrying.update(self._loop.partition.quarantined)

    async def _erase(self) -> None:
        loop, transport, until = self._loop, self._transport, self._erasing
        assert until is not None
        if loop.partition.quarantined:
            raise ServiceError("a quarantined pool may hold the id")
        if not self._copies_erased:
            for pool in list(loop.partition.pools.values()):
                await erasure.erase_copies(loop, pool, self._archive, until, transport.keeps_topics)
            self._copies_erased = True
        if self._archive is not None:
            await self.checkpoint()
            if not await self._sweep_all():
                raise ServiceError("the files of a seal that did not count are still to be removed")
            # Where the journal is in Redis, the id must go now. Kafka's is kept for as long as the user has said.
            await self._trim(self._keep_s if transport.keeps_topics else 0)
        await checkpoints.published(loop)
        if self._rewrites_redis_files:
            await rewrite_append_only_file(loop.writer.fence.redis)
        await loop.writer.note_erased(until)
        self._erasing, self._copies_erased = None, False
