"""The steps by which a refit is computed, staged and made live."""

import asyncio
import logging
import secrets
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import orjson
from msgspec.structs import replace

from ladderline.models.registry import LIVE_MODELS
from ladderline.times import now_ms
from ladderline_streams import limits
from ladderline_streams.agents.partition_loop import PartitionLoop
from ladderline_streams.archive.replay import replay_pool
from ladderline_streams.errors import ArchiveError, ServiceError
from ladderline_streams.journal import records
from ladderline_streams.journal.records import Checkpoint, FullFitDone, Record, RefitDone, SealedLosses
from ladderline_streams.pool.pending_refit import PendingRefit
from ladderline_streams.pool.pool import Pool, PoolChange
from ladderline_streams.refit.subprocess_client import RefitJob, RefitResult
from ladderline_streams.runtime.tasks import in_thread
from ladderline_streams.store.connection.client import retry_redis
from ladderline_streams.store.loading import read_log
from ladderline_streams.store.pool_writer import PoolWriter

logger = logging.getLogger(__name__)
_CATCH_UP_ROUNDS, _THROTTLED_ROUNDS, _FEW_RECORDS = 16, 8, 6


class FitFailed(Exception):
    """The computation itself failed, so the same games would fail again."""

    def __init__(self, reply: RefitResult) -> None:
        super().__init__(reply.error)
        self.seconds = reply.seconds


@dataclass(frozen=True)
class RefitSteps:
    """For one pool. Commits go on between any two steps, and the pool may be dropped meanwhile."""

    loop: PartitionLoop
    writer: PoolWriter
    compute: Callable[[RefitJob], Awaitable[RefitResult]]

    @property
    def is_current(self) -> bool:
        return self.loop.writer.pools.get(self.writer.keys.name) is self.writer

    async def refit(self, *, may_seal: bool = False) -> RefitResult:
        """Returns once the refit is live. A pool with sealed games is fitted on its priors."""
        pool, fence = self.writer.pool, self.loop.writer.fence
        # 1. Fix what it covers. From here on the pool keeps every record for the refit too.
        if (begun := await self.loop.call(partial(self._begin, may_seal))) is None:
            return RefitResult(0.0)
        pending, job, reported, earlier_s = begun
        # 2. The other process computes it, and takes in most of the records that came meanwhile.
        reply = await self._run(job)
        assert reply.view is not None and reply.output is not None
        pending.view, pending.reached = reply.view, reply.reached
        # 3. Fill the next generation of keys and keep it up to date, so that going live has little left to write.
        throttle = self.loop.throttle(pool.name)
        generation = self.writer.next_refit = await self.writer.stage_refit(reply.view, reply.output, throttle)
        generation.erased = pending.erased
        for round_ in range(_CATCH_UP_ROUNDS):
            if len(pending.waiting) <= _FEW_RECORDS:
                break
            for _ in range(len(pending.waiting) // 2):
                await in_thread(pending.catch_up, 2)
                await throttle.rest()
            change = PoolChange(await in_thread(reply.view.changes))
            await generation.update(change, throttle if round_ < _THROTTLED_ROUNDS else None)
        if not pending.is_whole:
            raise ServiceError("more records came during the refit than could be kept for it")
        # 4. Announce it. The loop adopts it on reading the record.
        await fence.write([("EXISTS", *self.writer.keys.next_generations())])
        if self.is_current and pool.pending_refit is pending:
            report = {**reply.report, "finished_ms": now_ms(), "seconds": round(earlier_s + reply.seconds, 3)}
            done = RefitDone(pool.name, job.covers, reply.params, reported, pending.token, report, reply.sealing)
            await self._announce(reply, job.covers, done)
            logger.info("pool %s: refitted %d games in %.1f s", pool.name, report["games"], reply.seconds)
        return reply

    async def full_fit(self) -> RefitResult:
        """Fit the whole history of a pool with sealed games, and journal the new priors. Refits go on meanwhile."""
        pool = self.writer.pool

        async def begin() -> RefitJob | None:
            if not self.is_current or pool.rebuilding or (priors := pool.history.sealed.priors) is None:
                return None
            tuned_on = priors.full_games if priors.method == pool.history.settings.method else 0
            return replace(self._job(), tuned_on=tuned_on, full_fit=True)

        if (job := await self.loop.call(begin)) is None:
            return RefitResult(0.0)
        reply = await self._run(job)
        assert reply.sealing is not None
        priors = replace(reply.sealing.priors, full_seconds=reply.seconds)
        await self._announce(reply, priors.full_covers, FullFitDone(pool.name, priors))
        logger.info("pool %s: fitted all %d games in %.1f s", pool.name, priors.full_games, reply.seconds)
        return reply

    async def restore(self) -> None:
        """Compute again a refit that the journal announces but this worker did not prepare, and make it live."""
        loop, keys, pool = self.loop, self.writer.keys, self.writer.pool
        announcement, done = pool.announcement, pool.refit
        assert announcement is not None and done is not None
        job = RefitJob(keys, done.covers, done.params, False, done.voided, sealing=done.sealing)
        packed = (await self._run(replace(job, repeats_report=done.voided[0] == done.voided[1]))).output
        assert packed is not None
        output = await asyncio.to_thread(packed)

        async def go_live() -> None:
            if not self.is_current or pool.announcement is not announcement:
                return
            log = await retry_redis(lambda: read_log(loop.writer.fence.redis, keys, done.covers + 1))
            await loop.writer.fence.write([("EXISTS", keys("log"))])
            checkpoint = Checkpoint(output.history, output.ratings, announcement)
            loaded = await in_thread(replay_pool, checkpoint, log, loop.writer.sealed_ids)
            self.writer.next_refit = await self.writer.stage_refit(loaded.view, lambda: output)
            self.writer.pool = loop.partition.pools[pool.name] = loaded
            loop.partition.pending.logs[pool.name] = []
            await loop.commit()
            await loop.propose()
            logger.info("pool %s: restored the refit of version %d", pool.name, announcement.offset)

        await loop.call(go_live)

    async def tidy(self) -> None:
        """Remove what did not go live. If its announcement is read after all, the refit is computed again."""
        await self.loop.call(self._clear)

    async def report_failure(self, covers: int, error: str) -> None:
        """Show it in the pool's status, until the next good refit."""

        async def step() -> None:
            if self.is_current:
                failure = orjson.dumps({"covers": covers, "error": error, "at_ms": now_ms()})
                await self.loop.writer.fence.write([("HSET", self.writer.keys("state"), "refit_failure", failure)])

        await self.loop.call(step)

    async def _clear(self) -> None:
        self.writer.pool.pending_refit = self.writer.next_refit = None
        await self.loop.writer.fence.write([("UNLINK", *self.writer.keys.next_generations())])

    async def _begin(self, may_seal: bool) -> tuple[PendingRefit, RefitJob, tuple[int, int], float] | None:
        """With the stretch of voided games to report, and the time that a full fit has already taken."""
        pool = self.writer.pool
        if not self.is_current or pool.rebuilding:
            return None
        # What a crash left staged may hold an id that this refit is to erase.
        await self._clear()
        history, sealed, job = pool.history, pool.history.sealed, self._job()
        pool.pending_refit = PendingRefit(secrets.token_hex(8))
        if (changed := sealed.changed) is not None and sealed.priors and changed.last > sealed.priors.full_covers:
            # The full fit that is due will report these voids, together with those of sealed games.
            job = replace(job, voided=(job.voided[0], job.voided[0]))
        is_new = job.voided[0] < job.voided[1] or sealed.has_new_priors
        reported = pool.refit.voided if pool.refit and not is_new else job.voided
        only_recent = history.recent_requested_at > pool.covers >= history.requested_at and pool.refit is not None
        job = replace(job, may_tune=not only_recent, may_seal=may_seal, repeats_report=reported[0] == reported[1])
        if pool.refit and pool.view.ratings.refit_params.method == history.settings.method:
            job = replace(job, tuned_on=pool.refit.report["games"])
        earlier_s = sealed.priors.full_seconds if sealed.priors and sealed.has_new_priors else 0.0
        return pool.pending_refit, job, reported, earlier_s

    def _job(self) -> RefitJob:
        pool = self.writer.pool
        return RefitJob(self.writer.keys, pool.history.version, _starting_params(pool), True, _unreported(pool))

    async def _announce(self, reply: RefitResult, covers: int, record: Record) -> None:
        for each in (*(SealedLosses(record.pool, covers, *claims) for claims in reply.claims), record):
            offset = await self.loop.transport.append(self.loop.partition.number, record.pool, records.encode(each))
        await self.loop.reach(offset)

    async def _run(self, job: RefitJob) -> RefitResult:
        allowed_s = limits.REFIT_BASE_S + limits.REFIT_PLACE_S * self.writer.pool.history.places
        try:
            async with asyncio.timeout(allowed_s):
                reply = await self.compute(job)
        except TimeoutError:
            reply = RefitResult(allowed_s, error=f"it had not finished after {allowed_s:.0f} seconds, and was ended")
        await self.loop.writer.faults.note_mended(reply.mended)
        if reply.error is not None and reply.archive_fault is not None:
            raise ArchiveError(reply.archive_fault, reply.error)
        if reply.error is not None:
            raise ServiceError(reply.error) if reply.is_transient else FitFailed(reply)
        return reply


def _unreported(pool: Pool) -> tuple[int, int]:
    """The stretch of the pool's voided games whose effect no fit has given yet."""
    priors = pool.history.sealed.priors
    first = max(pool.refit.voided[1] if pool.refit else 0, priors.full_voided if priors else 0)
    return first, len(pool.history.ledger.voided_rows)


def _starting_params(pool: Pool) -> dict[str, Any]:
    """The last refit's, except those that a new period has made meaningless."""
    params = pool.refit.params if pool.refit else {}
    if pool.view.ratings.refit_params.period == pool.history.settings.period:
        return params
    return {model: each for model, each in params.items() if not LIVE_MODELS[model].periodic}
