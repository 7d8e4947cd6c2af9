"""The steps by which a refit is computed, staged and made live."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

from msgspec.structs import replace

from ladderline.models.registry import LIVE_MODELS
from ladderline.times import now_ms
from ladderline_streams import limits
from ladderline_streams.archive.replay import replay_pool
from ladderline_streams.claim import PartitionClaim
from ladderline_streams.errors import ArchiveError, ServiceError
from ladderline_streams.journal import records
from ladderline_streams.journal.records import FullFitDone, Record, RefitDone, SealedLosses
from ladderline_streams.pool.pending_refit import PendingRefit
from ladderline_streams.pool.pool import Pool
from ladderline_streams.pool.view import RatingsView
from ladderline_streams.refit import staging
from ladderline_streams.refit.catching_up import catch_up
from ladderline_streams.refit.subprocess_client import RefitJob, RefitResult
from ladderline_streams.settings import PoolSettings
from ladderline_streams.store.connection.client import retry_redis
from ladderline_streams.store.loading import read_log
from ladderline_streams.store.pool_writer import PoolWriter
from ladderline_streams.transport.contract import Transport

logger = logging.getLogger(__name__)
_LIVE_S = 0.1
_MOVED_IN_PLACE = 2000
"""If no more players move on a board, the commit that makes the refit live writes them into the live key."""


class FitFailed(Exception):
    """The computation itself failed, so the same games would fail again."""

    def __init__(self, reply: RefitResult) -> None:
        super().__init__(reply.error)
        self.seconds = reply.seconds


@dataclass(frozen=True)
class RefitSteps:
    """For one pool. Commits go on between any two steps, and the pool may be dropped meanwhile."""

    claim: PartitionClaim
    writer: PoolWriter
    transport: Transport
    compute: Callable[[RefitJob], Awaitable[RefitResult]]

    @property
    def is_current(self) -> bool:
        return self.claim.writer.pools.get(self.writer.keys.name) is self.writer

    async def refit(self, *, may_seal: bool = False) -> RefitResult:
        """Returns once the refit is live. A pool with sealed games is fitted on its priors."""
        pool = self.writer.pool
        try:
            return await self._refit(pool, may_seal)
        finally:
            pool.pending_refit = None

    async def full_fit(self) -> RefitResult:
        """Fit the whole history of a pool with sealed games, and journal the new priors. Refits go on meanwhile."""
        async with self.claim.lock:
            pool = self.writer.pool
            if not self.is_current or pool.rebuilding or (priors := pool.history.sealed.priors) is None:
                return RefitResult(0.0)
            tuned_on = priors.full_games if priors.method == pool.history.settings.method else 0
            job = self._job("", pool.history.version, _starting_params(pool), True, _unreported(pool), tuned_on)
        reply = await self._run(replace(job, full_fit=True))
        assert reply.sealing is not None
        priors = replace(reply.sealing.priors, full_seconds=reply.seconds)
        await self._announce(reply, priors.full_covers, FullFitDone(pool.name, priors))
        logger.info("pool %s: fitted all %d games in %.1f s", pool.name, priors.full_games, reply.seconds)
        return reply

    async def restore(self) -> None:
        """Make live a refit that the journal announces but this worker did not prepare, computing it if need be."""
        claim, keys, pool = self.claim, self.writer.keys, self.writer.pool
        fence, announcement, refit = claim.writer.fence, pool.announcement, pool.refit
        assert announcement is not None and refit is not None
        if not await staging.holds(fence, keys, refit.stage):
            stage = await staging.open_stage(fence, keys)
            job = self._job(stage, refit.covers, refit.params, False, refit.voided)
            await self._staged(replace(job, sealing=refit.sealing, repeats_report=refit.voided[0] == refit.voided[1]))
        checkpoint = await staging.read_staged_checkpoint(fence.redis, keys, announcement)
        async with claim.lock:
            if self.is_current and pool.announcement is announcement:
                entries = await retry_redis(lambda: read_log(fence.redis, keys, refit.covers + 1))
                await fence.check()
                ids = claim.writer.sealed_ids
                claim.pools[pool.name] = await asyncio.to_thread(replay_pool, checkpoint, entries, ids)
                self.writer.reload(claim.pools[pool.name])
                await claim.commit(None, also=[pool.name])
                logger.info("pool %s: restored the refit of version %d", pool.name, announcement.offset)

    async def tidy(self) -> None:
        """Remove a stage that did not go live, unless the pool may yet need it."""
        # An announcement whose write seemed to fail can still be read, and be halfway through its commit.
        async with self.claim.lock:
            if not (self.is_current and self.writer.pool.rebuilding):
                await staging.clear_stage(self.claim.writer.fence, self.writer.keys)

    async def _refit(self, pool: Pool, may_seal: bool) -> RefitResult:
        claim, keys = self.claim, self.writer.keys
        # 1. Fix what it covers. From here on the pool keeps every record for the refit too.
        async with claim.lock:
            if not self.is_current or pool.rebuilding:
                return RefitResult(0.0)
            stage = await staging.open_stage(claim.writer.fence, keys)
            pending_refit = pool.pending_refit = PendingRefit(stage, pool.history.version)
            history, settings, sealed = pool.history, pool.history.settings, pool.history.sealed
            same_method = pool.view.ratings.refit_params.method == settings.method
            tuned_on = pool.refit.report["games"] if pool.refit and same_method else 0
            job = self._job(stage, pending_refit.covers, _starting_params(pool), True, _unreported(pool), tuned_on)
            if (changed := sealed.changed) is not None and sealed.priors and changed.last > sealed.priors.full_covers:
                # The full fit that is due will report these voids, together with those of sealed games.
                job = replace(job, voided=(job.voided[0], job.voided[0]))
            is_new = job.voided[0] < job.voided[1] or sealed.has_new_priors
            reported = pool.refit.voided if pool.refit and not is_new else job.voided
            only_recent = history.recent_requested_at > pool.covers >= history.requested_at and pool.refit is not None
            job = replace(job, may_tune=not only_recent, may_seal=may_seal, repeats_report=reported[0] == reported[1])
            job = replace(job, beside_games=claim.quiet_s(pool.name) < _LIVE_S)
            earlier_s = sealed.priors.full_seconds if sealed.priors and sealed.has_new_priors else 0.0
        # 2. The other process computes and stages it, with most of the records that came meanwhile.
        reply, view = await self._staged_view(job, pending_refit, settings)
        # 3. Give it the rest between live commits, so that going live has little left to write.
        pending_refit.view = view
        self.writer.take_stage(view)
        await catch_up(pending_refit, self.writer, claim.is_live)
        await self.writer.stage_moved_boards(view, _MOVED_IN_PLACE)
        await self._stage_ids()
        await catch_up(pending_refit, self.writer, claim.is_live)
        # 4. Announce it. The rating agent adopts it on reading the record.
        if not pending_refit.is_whole:
            raise ServiceError("more records came during the refit than could be kept for it")
        if self.is_current and pool.pending_refit is pending_refit:
            report = {**reply.report, "finished_ms": now_ms(), "seconds": round(earlier_s + reply.seconds, 3)}
            done = RefitDone(pool.name, pending_refit.covers, reply.params, reported, stage, report, reply.sealing)
            await self._announce(reply, pending_refit.covers, done)
            logger.info("pool %s: refitted %d games in %.1f s", pool.name, report["games"], reply.seconds)
        return reply

    async def _staged_view(
        self, job: RefitJob, pending_refit: PendingRefit, settings: PoolSettings
    ) -> tuple[RefitResult, RatingsView]:
        """A quiet pool's rows will be those of its checkpoint, so that is loaded while they are being staged."""
        fence, keys = self.claim.writer.fence, self.writer.keys
        early = self.writer.pool.is_large and not job.beside_games
        with staging.loading_early(fence, keys, settings) if early else nullcontext() as loaded:
            reply = await self._staged(job)
            async with self.claim.lock:
                pending_refit.skip_to(reply.reached)
            if reply.followed is None:
                return reply, await (loaded() if loaded else staging.load_view(fence, keys, settings))
        view = await asyncio.to_thread(lambda: RatingsView(keys.name, reply.followed.restore(), settings))
        return replace(reply, followed=None), view

    async def _stage_ids(self) -> None:
        """Of the games that came after the refit process had staged its own."""
        async with self.claim.lock:
            if not self.is_current or self.writer.keys.name in self.claim.partition.quarantined:
                return
            commands = list(await self.writer.unstaged_ids())
        await self.claim.writer.fence.write_each(commands)

    async def _announce(self, reply: RefitResult, covers: int, record: Record) -> None:
        number, name = self.writer.keys.partition.number, self.writer.keys.name
        for each in (*(SealedLosses(name, covers, losses) for losses in reply.losses), record):
            offset = await self.transport.append(number, name, records.encode(each))
        await self.claim.reach(offset)

    def _job(
        self, stage: str, covers: int, params: dict[str, Any], tune: bool, voided: tuple[int, int], tuned_on: int = 0
    ) -> RefitJob:
        keys = self.writer.keys
        return RefitJob(
            keys.partition.prefix, keys.partition.number, keys.name, stage, covers, params, tune, voided, tuned_on
        )

    async def _run(self, job: RefitJob) -> RefitResult:
        history = self.writer.pool.history
        places = history.ledger.table.places + sum(each.places for each in history.sealed.segments)
        allowed_s = limits.REFIT_BASE_S + limits.REFIT_PLACE_S * places
        try:
            async with asyncio.timeout(allowed_s):
                reply = await self.compute(job)
        except TimeoutError:
            reply = RefitResult(allowed_s, error=f"it had not finished after {allowed_s:.0f} seconds, and was ended")
        await self.claim.writer.faults.note_mended(reply.mended)
        if reply.error is not None and reply.archive_fault is not None:
            raise ArchiveError(reply.archive_fault, reply.error)
        if reply.error is not None:
            raise ServiceError(reply.error) if reply.passing else FitFailed(reply)
        return reply

    async def _staged(self, job: RefitJob) -> RefitResult:
        reply = await self._run(job)
        # Redis can lose the other process's last writes and none of this one's. After a write from here, it cannot.
        await self.claim.writer.fence.check()
        if not await staging.holds(self.claim.writer.fence, self.writer.keys, job.stage):
            raise ServiceError("the staged refit has gone from Redis")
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
