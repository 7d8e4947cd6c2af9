"""The refit agent: on a timer it picks the pools that are due, and sees each refit through."""

import asyncio
import logging
import math
import time
from contextlib import suppress
from typing import NamedTuple

import faust

from ladderline.times import now_ms
from ladderline_streams import metrics
from ladderline_streams.agents.partition_loop import PartitionLoop
from ladderline_streams.agents.queue import AgentQueue
from ladderline_streams.agents.refit_steps import FitFailed, RefitSteps
from ladderline_streams.archive.files import Archive
from ladderline_streams.errors import ArchiveError, ServiceError
from ladderline_streams.pool.quarantine import describe_error
from ladderline_streams.refit.schedule import Reason, RunQueue, Timing
from ladderline_streams.refit.subprocess_client import RefitProcess
from ladderline_streams.runtime.deadlines import Deadlines
from ladderline_streams.runtime.memory import release_free_memory
from ladderline_streams.store.connection.client import REDIS_ERRORS
from ladderline_streams.store.fence import Fenced
from ladderline_streams.store.pool_writer import PoolWriter

logger = logging.getLogger(__name__)
_LANES = {False: 2, True: 1}
"""Refits that may run at once, so that a long one does not hold up every other pool; and full fits besides."""
_RESTORE_AGAIN_S = 30.0


class Job(NamedTuple):
    loop: PartitionLoop
    pool: str
    full_fit: bool


class RefitAgent:
    def __init__(self, app: faust.App, redis_url: str, every_s: float, archive: Archive | None = None) -> None:
        self._every_s, self._may_seal = every_s, archive is not None
        self._agent: AgentQueue[Job] = AgentQueue(app, "refit", self._work, sum(_LANES.values()))
        self._idle = [RefitProcess(redis_url, archive) for _ in range(sum(_LANES.values()))]
        self._deadlines: dict[PartitionLoop, Deadlines] = {}
        self._timings: dict[Job, Timing] = {}
        self._due = {full_fit: RunQueue[Job]() for full_fit in _LANES}
        self._running: dict[Job, asyncio.Task[None]] = {}

    async def stop(self) -> None:
        for task in self._running.values():
            task.cancel()
        await asyncio.gather(*self._running.values(), return_exceptions=True)
        await asyncio.gather(*(process.stop() for process in self._idle))

    def stale_s(self, loop: PartitionLoop, pool: str) -> float:
        timing = self._timings.get(Job(loop, pool, False))
        return time.monotonic() - timing.stale_since if timing and timing.stale_since else 0.0

    def schedule(self, loops: list[PartitionLoop]) -> None:
        """Called by the timer: start the most urgent refits that there is room for."""
        for ended in self._deadlines.keys() - loops:
            del self._deadlines[ended]
            self._timings = {job: timing for job, timing in self._timings.items() if job.loop is not ended}
        for job, task in list(self._running.items()):
            if task.done():
                del self._running[job]
                self._review_soon(job)
                if not task.cancelled():
                    task.result()
            elif job.loop not in loops and not task.cancelling():
                task.cancel()
        # Waiting until a partition has caught up is what makes a rebuild compute only the last refit.
        for loop in filter(lambda each: each.recovered, loops):
            if loop not in self._deadlines:
                self._deadlines[loop] = loop.subscribe()
            for name in self._deadlines[loop].pop_due(time.monotonic()):
                self._review(loop, name)
        for full_fit, due in self._due.items():
            while due and sum(each.full_fit == full_fit for each in self._running) < _LANES[full_fit]:
                job = due.pop()
                if any(start <= time.monotonic() for start in self._starts(job).values()):
                    self._running[job] = asyncio.create_task(self._agent.submit(job))
                else:
                    self._review_soon(job)

    def _review_soon(self, job: Job) -> None:
        if job.loop in self._deadlines:
            self._deadlines[job.loop].set(job.pool)

    def _review(self, loop: PartitionLoop, name: str) -> None:
        """Queue the pool's jobs that are due, and set its deadline for the rest."""
        later = []
        for job in (Job(loop, name, full_fit) for full_fit in _LANES):
            starts, now = self._starts(job), time.monotonic()
            later += [start for start in starts.values() if start > now]
            if reasons := [reason for reason, start in starts.items() if start <= now]:
                self._due[job.full_fit].put(job, min(reasons))
        if later:
            self._deadlines[loop].set(name, min(later))

    def _starts(self, job: Job) -> dict[Reason, float]:
        loop, now, agenda = job.loop, time.monotonic(), job.loop.writer.agendas.get(job.pool)
        if agenda is None:
            self._timings.pop(job, None)
        if agenda is None or job in self._running or loop not in self._deadlines:
            return {}
        due = (agenda.full_fit if self._may_seal else None) if job.full_fit else agenda.refit
        if due is None or job.pool in loop.partition.quarantined:
            return {}
        ago_ms = max(now_ms() - (agenda.refitted_ms or math.inf), 0)
        timing = self._timings.setdefault(job, Timing(now - ago_ms / 1000))
        if agenda.rebuilding:
            return {Reason.RESTORE: timing.retry_at}
        quiet_s = 0 if loop.lag > 2 else loop.quiet_s(job.pool)
        due = due if self._may_seal else due._replace(seal=-1)
        return timing.starts(due, now, 0 if job.full_fit else self._every_s, quiet_s)

    async def _work(self, job: Job) -> None:
        loop, timing, process = job.loop, self._timings.get(job), self._idle.pop()

        async def load() -> PoolWriter | None:
            await loop.load(job.pool)
            return loop.writer.pools.get(job.pool)

        try:
            # A refused write also ends the claim, at its next heartbeat.
            with suppress(Fenced, ServiceError):
                if timing is not None and (writer := await loop.call(load)) is not None:
                    steps = RefitSteps(loop, writer, process.run)
                    await _attempt(steps, timing, full_fit=job.full_fit, may_seal=self._may_seal)
        finally:
            self._idle.append(process)
        await asyncio.to_thread(release_free_memory)


async def _attempt(steps: RefitSteps, timing: Timing, *, full_fit: bool, may_seal: bool) -> None:
    pool, faults = steps.writer.pool, steps.loop.writer.faults
    covers, work = steps.writer.summary.version, "full refit" if full_fit else "refit"
    try:
        if pool.rebuilding and not full_fit:
            await steps.restore()
        else:
            reply = await (steps.full_fit() if full_fit else steps.refit(may_seal=may_seal))
            metrics.REFIT_SECONDS.observe(reply.seconds)
            timing.worked(time.monotonic(), reply.seconds)
            if reply.seal_error is not None:
                timing.seal_failed(time.monotonic())
                await faults.note_failed(pool.name, "seal", ArchiveError(*reply.seal_error))
            elif not full_fit:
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
    except ServiceError as setback:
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
    if not full_fit:
        await steps.tidy()


async def _failed(steps: RefitSteps, timing: Timing, covers: int, error: str) -> None:
    """`covers` is the version up to which trying again is pointless."""
    timing.failed_covers = max(timing.failed_covers, covers)
    await _report(steps, covers, error)


async def _report(steps: RefitSteps, covers: int, error: str) -> None:
    logger.error("pool %s: the refit failed, and the last good ratings stay: %s", steps.writer.keys.name, error)
    metrics.REFIT_FAILURES.inc()
    await steps.report_failure(covers, error)
