"""The refit agent: on a timer it picks the pools that are due, and sees each refit through."""

import asyncio
import logging
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple
from weakref import WeakKeyDictionary

import faust

from ladderline.times import now_ms
from ladderline_streams import metrics
from ladderline_streams.agents.queue import AgentQueue
from ladderline_streams.archive.files import Archive
from ladderline_streams.claim import PartitionClaim
from ladderline_streams.errors import ArchiveError, ServiceError
from ladderline_streams.pool.quarantine import describe_error
from ladderline_streams.refit.schedule import Reason, Timing
from ladderline_streams.refit.steps import FitFailed, RefitSteps
from ladderline_streams.refit.subprocess_client import RefitProcess
from ladderline_streams.runtime.memory import release_free_memory
from ladderline_streams.store.blobs import Replaced
from ladderline_streams.store.connection.client import REDIS_ERRORS
from ladderline_streams.store.fence import Fenced
from ladderline_streams.store.pool_writer import PoolWriter
from ladderline_streams.transport.contract import Transport

logger = logging.getLogger(__name__)
LANES = 2
"""Refits that may run at once, so that one long one does not hold up every other pool."""
_FULL_FIT_LANES = 1
"""And besides them, fits of a whole history that has sealed games."""
_RESTORE_AGAIN_S = 30.0


class Job(NamedTuple):
    claim: PartitionClaim
    writer: PoolWriter
    timing: Timing
    full_fit: bool = False


class RefitAgent:
    def __init__(
        self, app: faust.App, transport: Transport, redis_url: str, every_s: float, archive: Archive | None = None
    ) -> None:
        self._transport, self._every_s, self._may_seal = transport, every_s, archive is not None
        self._queue: AgentQueue[Job] = AgentQueue(app, "refit", self._work, LANES + _FULL_FIT_LANES)
        self._idle = [RefitProcess(redis_url, archive) for _ in range(LANES + _FULL_FIT_LANES)]
        self._running: dict[tuple[PartitionClaim, str, bool], asyncio.Task[None]] = {}
        self._timings: WeakKeyDictionary[PoolWriter, Timing] = WeakKeyDictionary()
        self._full_fit_timings: WeakKeyDictionary[PoolWriter, Timing] = WeakKeyDictionary()

    async def stop(self) -> None:
        for task in self._running.values():
            task.cancel()
        await asyncio.gather(*self._running.values(), return_exceptions=True)
        await asyncio.gather(*(process.stop() for process in self._idle))

    def stale_s(self, writer: PoolWriter) -> float:
        since = self._timings[writer].stale_since if writer in self._timings else None
        return 0.0 if since is None else time.monotonic() - since

    def schedule(self, claims: list[PartitionClaim]) -> None:
        """Called by the timer: start the most urgent refits that there is room for."""
        for key, task in list(self._running.items()):
            if task.done():
                del self._running[key]
                if not task.cancelled():
                    task.result()
            elif key[0] not in claims and not task.cancelling():
                task.cancel()
        for _, _, job in sorted(self._due(claims), key=lambda due: due[:2]):
            if sum(key[2] == job.full_fit for key in self._running) < (_FULL_FIT_LANES if job.full_fit else LANES):
                task = asyncio.create_task(self._queue.submit(job))
                self._running[job.claim, job.writer.keys.name, job.full_fit] = task

    def _due(self, claims: list[PartitionClaim]) -> Iterable[tuple[Reason, float, Job]]:
        now = time.monotonic()
        # Waiting until a partition has caught up is what makes a rebuild compute only the last refit.
        for claim in filter(lambda each: each.recovered, claims):
            for name, writer in claim.writer.pools.items():
                if name in claim.partition.quarantined:
                    continue
                if (timing := self._timings.get(writer)) is None:
                    ago_ms = now_ms() - writer.pool.refit.report["finished_ms"] if writer.pool.refit else 0
                    timing = self._timings[writer] = Timing(now - max(ago_ms, 0) / 1000)
                quiet_s = 0 if claim.lag > 2 else claim.quiet_s(name)
                reason = timing.reason(writer.pool, now, self._every_s, quiet_s, self._may_seal)
                if reason is not None and (claim, name, False) not in self._running:
                    yield *timing.place(reason, now), Job(claim, writer, timing)
                if self._may_seal and writer.pool.history.sealed.priors and (claim, name, True) not in self._running:
                    timing = self._full_fit_timings.setdefault(writer, Timing(now))
                    if (reason := timing.full_fit_reason(writer.pool, now, quiet_s)) is not None:
                        yield *timing.place(reason, now), Job(claim, writer, timing, full_fit=True)

    async def _work(self, job: Job) -> None:
        process = self._idle.pop()
        try:
            # A refused write also ends the claim, at its next heartbeat.
            with suppress(Fenced, ServiceError):
                await _attempt(RefitSteps(job.claim, job.writer, self._transport, process.run), job, self._may_seal)
        finally:
            self._idle.append(process)
        await asyncio.to_thread(release_free_memory)


async def _attempt(steps: RefitSteps, job: Job, may_seal: bool) -> None:
    pool, timing, faults = steps.writer.pool, job.timing, job.claim.writer.faults
    covers, work = pool.history.version, "full refit" if job.full_fit else "refit"
    try:
        if pool.rebuilding and not job.full_fit:
            await steps.restore()
        else:
            reply = await (steps.full_fit() if job.full_fit else steps.refit(may_seal=may_seal))
            metrics.REFIT_SECONDS.observe(reply.seconds)
            timing.worked(time.monotonic(), reply.seconds)
            if reply.seal_error is not None:
                timing.seal_failed(time.monotonic())
                await faults.note_failed(pool.name, "seal", ArchiveError(*reply.seal_error))
            elif not job.full_fit:
                await faults.note_passed(pool.name, "seal")
        await faults.note_passed(pool.name, work)
    except ArchiveError as error:
        # Whoever waits is told now. The work stays due, and is tried again until the archive allows it.
        timing.set_back(time.monotonic())
        await faults.note_failed(pool.name, work, error)
        await _report(steps, covers, str(error))
    except FitFailed as failure:
        timing.worked(time.monotonic(), failure.seconds)
        if pool.rebuilding:
            timing.retry_at = timing.rest_until + _RESTORE_AGAIN_S
        await _failed(steps, timing, covers, str(failure))
    except (ServiceError, Replaced) as setback:
        logger.warning("pool %s: the refit will be tried again: %s", pool.name, setback)
        if timing.set_back(time.monotonic()):
            await _failed(steps, timing, -1, str(setback))
    except (Fenced, *REDIS_ERRORS):
        raise
    except Exception as error:
        logger.exception("pool %s: taking in the refit raised", pool.name)
        timing.worked(time.monotonic(), 0.0)
        timing.retry_at = time.monotonic() + _RESTORE_AGAIN_S
        await _failed(steps, timing, covers, describe_error(error))
    if not job.full_fit:
        await steps.tidy()


async def _failed(steps: RefitSteps, timing: Timing, covers: int, error: str) -> None:
    """`covers` is the version up to which trying again is pointless."""
    timing.failed_covers = max(timing.failed_covers, covers)
    await _report(steps, covers, error)


async def _report(steps: RefitSteps, covers: int, error: str) -> None:
    logger.error("pool %s: the refit failed, and the last good ratings stay: %s", steps.writer.keys.name, error)
    metrics.REFIT_FAILURES.inc()
    async with steps.claim.lock:
        if steps.is_current:
            await steps.writer.report_failure(covers, error)
