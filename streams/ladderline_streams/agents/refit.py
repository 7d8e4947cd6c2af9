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
from ladderline_streams.claim import PartitionClaim
from ladderline_streams.errors import ServiceError
from ladderline_streams.pool.quarantine import describe_error
from ladderline_streams.refit.schedule import Reason, Timing
from ladderline_streams.refit.steps import FitFailed, RefitSteps
from ladderline_streams.refit.subprocess_client import RefitProcess
from ladderline_streams.store.blobs import Replaced
from ladderline_streams.store.connection import REDIS_ERRORS
from ladderline_streams.store.fence import Fenced
from ladderline_streams.store.pool_writer import PoolWriter
from ladderline_streams.transport.contract import Transport

logger = logging.getLogger(__name__)
LANES = 2
"""Refits that may run at once, so that one long one does not hold up every other pool."""
_RESTORE_AGAIN_S = 30.0


class Job(NamedTuple):
    claim: PartitionClaim
    writer: PoolWriter
    timing: Timing


class RefitAgent:
    def __init__(self, app: faust.App, transport: Transport, redis_url: str, every_s: float) -> None:
        self._transport, self._every_s = transport, every_s
        self._queue: AgentQueue[Job] = AgentQueue(app, "refit", self._work, LANES)
        self._idle = [RefitProcess(redis_url) for _ in range(LANES)]
        self._running: dict[tuple[PartitionClaim, str], asyncio.Task[None]] = {}
        self._timings: WeakKeyDictionary[PoolWriter, Timing] = WeakKeyDictionary()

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
        for _, _, job in sorted(self._due(claims), key=lambda due: due[:2])[: LANES - len(self._running)]:
            self._running[job.claim, job.writer.keys.name] = asyncio.create_task(self._queue.submit(job))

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
                reason = timing.reason(writer.pool, now, self._every_s, 0 if claim.lag > 2 else claim.quiet_s(name))
                if reason is not None and (claim, name) not in self._running:
                    yield *timing.place(reason, now), Job(claim, writer, timing)

    async def _work(self, job: Job) -> None:
        process = self._idle.pop()
        try:
            # A refused write also ends the claim, at its next heartbeat.
            with suppress(Fenced, ServiceError):
                await _attempt(RefitSteps(job.claim, job.writer, self._transport, process.run), job.timing)
        finally:
            self._idle.append(process)


async def _attempt(steps: RefitSteps, timing: Timing) -> None:
    pool = steps.writer.pool
    covers = pool.history.version
    try:
        if pool.rebuilding:
            await steps.restore()
        else:
            seconds = await steps.refit()
            metrics.REFIT_SECONDS.observe(seconds)
            timing.worked(time.monotonic(), seconds)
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
    await steps.tidy()


async def _failed(steps: RefitSteps, timing: Timing, covers: int, error: str) -> None:
    """`covers` is the version up to which trying again is pointless."""
    logger.error("pool %s: the refit failed, and the last good ratings stay: %s", steps.writer.keys.name, error)
    metrics.REFIT_FAILURES.inc()
    timing.failed_covers = max(timing.failed_covers, covers)
    async with steps.claim.lock:
        if steps.is_current:
            await steps.writer.report_failure(covers, error)
