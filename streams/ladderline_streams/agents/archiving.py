"""A partition's work on the archive, other than sealing: sweeping, checkpoints, trimming, and finishing erasures."""

import asyncio
import logging
import math
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field

from ladderline.times import now_ms
from ladderline_streams import limits, metrics
from ladderline_streams.agents import checkpoints, erasure
from ladderline_streams.agents.sweep import sweep_partition, sweep_pool
from ladderline_streams.archive import names
from ladderline_streams.archive.files import Archive
from ladderline_streams.archive.manifests import Manifest
from ladderline_streams.claim import PartitionClaim
from ladderline_streams.errors import ArchiveError, NoSuchPool, ServiceError
from ladderline_streams.journal.routing import partition_of
from ladderline_streams.receipts.layout import NoSuchEntry
from ladderline_streams.store.archive_faults import LOOK_UP
from ladderline_streams.store.connection.append_only_file import rewrite_append_only_file
from ladderline_streams.store.connection.client import REDIS_ERRORS
from ladderline_streams.store.pool_writer import PoolWriter
from ladderline_streams.store.receipt_log import page_removals
from ladderline_streams.transport.contract import Transport

logger = logging.getLogger(__name__)
_LOOK_S = 0.2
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
    def __init__(self, transport: Transport, claim: PartitionClaim, shared: Archiving) -> None:
        self._transport, self._claim, self._archive, self._turn = transport, claim, shared.archive, shared.turn
        self._keep_s = transport.usual_keep_s if shared.journal_keep_s is None else shared.journal_keep_s
        self._rewrites_redis_files, self._is_open = shared.rewrites_redis_files, False
        self.manifest: Manifest | None = None
        self._swept: dict[PoolWriter, tuple[int, float]] = {}
        self._began = self._rest_until = self._probe_at = time.monotonic()
        self._needs_sweep = True
        self._trimmed = 0
        self._erasing: int | None = None
        self._copies_erased = False
        self._failures: dict[tuple[str, str], tuple[int, float]] = {}

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_LOOK_S)
            if self._claim.recovered:
                await self.step()

    async def step(self) -> None:
        """Do what is due. A failure is reported, and its work tried again later."""
        if self._archive is not None and not self._is_open:
            await self._tried("", "opening", self._open)
        if self._archive is not None and self._is_open:
            for name, writer in list(self._claim.writer.pools.items()):
                if self._is_unswept(writer):
                    await self._tried(name, "sweep", lambda each=writer: self._sweep(each))  # type: ignore[misc]
            if self._is_checkpoint_due():
                await self._tried("", "checkpoint", self.checkpoint)
            if self._needs_sweep and self.manifest is not None:
                await self._tried("", "sweep", self._sweep_all)
            if self._trim_offset(self._keep_s) > self._trimmed:
                await self._tried("", "trim", lambda: self._trim(self._keep_s))
        if self._archive is not None:
            await self._note_archive()
        if self._claim.partition.erased_at > self._claim.writer.erased_until and (self._is_open or not self._archive):
            self._erasing = self._claim.partition.erased_at if self._erasing is None else self._erasing
            if erasure.is_refitted(self._claim, self._erasing):
                await self._tried("", "erasure", self._erase)

    async def checkpoint(self) -> None:
        assert self._archive is not None
        began = time.monotonic()
        self.manifest = await checkpoints.checkpoint(self._transport, self._claim, self._archive, self.manifest)
        self._rest_until, self._needs_sweep = time.monotonic() + _REST_FACTOR * (time.monotonic() - began), True
        metrics.CHECKPOINT_TIME.labels(str(self._claim.partition.number)).set(self.manifest.time_ms / 1000)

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
                await self._claim.writer.faults.note_failed(pool, work, error)
            else:
                logger.warning("partition %d: the %s is put off: %s", self._claim.partition.number, work, error)
        else:
            self._failures.pop((pool, work), None)
            await self._claim.writer.faults.note_passed(pool, work)

    async def _open(self) -> None:
        assert self._archive is not None
        transport, number = self._transport, self._claim.partition.number
        await checkpoints.open_archive(transport, self._claim.writer.fence.redis, self._archive)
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

    def _is_unswept(self, writer: PoolWriter) -> bool:
        """After each refit of a pool that has sealed games, and now and then in between."""
        version, at = self._swept.get(writer, (-1, 0.0))
        if not writer.summary.sealed_games or writer.pool.rebuilding:
            return False
        return version != writer.summary.refit_version or time.monotonic() - at > _SWEEP_EVERY_S

    async def _sweep(self, writer: PoolWriter) -> None:
        assert self._archive is not None
        claim, version, history = self._claim, writer.summary.refit_version, writer.pool.history
        async with claim.lock:
            sealed_bytes = 0 if writer.pool.rebuilding else history.sealed.log_bytes
            published = max(writer.receipts_published, history.ladder.published)
        # Receipts are published from Redis, so they stay there until they have been.
        async for commands in page_removals(claim.writer.fence, writer.keys, min(sealed_bytes, published)):
            async with claim.lock:
                if claim.writer.pools.get(writer.keys.name) is not writer:
                    return
                await claim.writer.fence.write(commands)
        if published >= sealed_bytes:
            await sweep_pool(claim, self._archive, writer.keys.name, self.manifest, mend=True)
            self._swept = {each: at for each, at in self._swept.items() if each in claim.writer.pools.values()}
            self._swept[writer] = version, time.monotonic()

    async def _sweep_all(self) -> bool:
        assert self._archive is not None and self.manifest is not None
        is_clean = await sweep_partition(self._claim, self._archive, self.manifest)
        await self._claim.writer.faults.keep_only([*self._claim.pools, *self._claim.partition.quarantined])
        self._needs_sweep = False
        return is_clean

    def _is_checkpoint_due(self) -> bool:
        claim, manifest, now = self._claim, self.manifest, time.monotonic()
        pools, held = claim.pools, manifest.pools if manifest else {}
        if claim.partition.quarantined or now < self._rest_until or not all(each.is_ready for each in pools.values()):
            return False
        if any(name not in pools or pools[name].history.born != each.born for name, each in held.items()):
            return True
        versions = {name: held[name].version if name in held else -1 for name in pools}
        if claim.partition.dropped_at > (manifest.offset if manifest else -1) or any(
            pools[name].history.sealed.sealed_at > version for name, version in versions.items()
        ):
            return True
        age_s = now - self._began if manifest is None else (now_ms() - manifest.time_ms) / 1000
        every_s = min(limits.CHECKPOINT_EVERY_S, max(self._keep_s, 1.0) if self._keep_s else math.inf)
        return age_s >= every_s and any(pools[name].history.version > version for name, version in versions.items())

    def _trim_offset(self, keep_s: float) -> int:
        marks = self.manifest.untrimmed if self.manifest else ()
        return max((offset for time_ms, offset in marks if now_ms() - time_ms >= keep_s * 1000), default=0)

    async def _trim(self, keep_s: float) -> None:
        offset = self._trim_offset(keep_s)
        await self._transport.trim(self._claim.partition.number, offset)
        self._trimmed = offset

    async def _note_archive(self) -> None:
        """Report what was mended in passing, and wake the pools that wait for an archive that is back."""
        assert self._archive is not None
        claim, partitions = self._claim, self._transport.partitions

        def is_own(folder: str) -> bool:
            pool, number = names.pool_of(folder), claim.partition.number
            return (
                folder == names.partition_folder(number) if pool is None else partition_of(pool, partitions) == number
            )

        if mended := self._archive.take_mended(is_own):
            await claim.writer.faults.note_mended(mended)
        for name in [each.pool for each in claim.writer.faults.faults if each.work == LOOK_UP]:
            if name not in claim.partition.quarantined:
                await claim.writer.faults.note_passed(name, LOOK_UP)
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
            self._claim.partition.worth_retrying.update(self._claim.partition.quarantined)

    async def _erase(self) -> None:
        claim, transport, until = self._claim, self._transport, self._erasing
        assert until is not None
        if claim.partition.quarantined:
            raise ServiceError("a quarantined pool may hold the id")
        if not self._copies_erased:
            for pool in list(claim.pools.values()):
                await erasure.erase_copies(claim, pool, self._archive, until, transport.keeps_topics)
            self._copies_erased = True
        if self._archive is not None:
            await self.checkpoint()
            if not await self._sweep_all():
                raise ServiceError("the files of a seal that did not count are still to be removed")
            # Where the journal is in Redis, the id must go now. Kafka's is kept for as long as the user has said.
            await self._trim(self._keep_s if transport.keeps_topics else 0)
        await checkpoints.published(claim)
        if self._rewrites_redis_files:
            await rewrite_append_only_file(claim.writer.fence.redis)
        await claim.writer.note_erased(until)
        self._erasing, self._copies_erased = None, False
