"""The refit agent: it has a refit computed and staged, then announces it in the journal."""

import asyncio
import logging
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import faust

from ladderline.times import now_ms
from ladderline_streams import metrics
from ladderline_streams.agents.desk import Desk
from ladderline_streams.agents.rating import Tenure
from ladderline_streams.agents.refit_orders import Order, RefitProcess, Reply
from ladderline_streams.agents.refit_schedule import Reason, Timing
from ladderline_streams.connections import ServiceError
from ladderline_streams.pool import records
from ladderline_streams.pool.edition import Edition
from ladderline_streams.pool.pool import Pool, Successor
from ladderline_streams.pool.ratings import Ratings
from ladderline_streams.pool.records import RefitDone
from ladderline_streams.store import staging
from ladderline_streams.store.blobs import Replaced
from ladderline_streams.store.connection import patiently
from ladderline_streams.store.fence import Fenced
from ladderline_streams.store.loading import read_log
from ladderline_streams.store.pool_writer import PoolWriter
from ladderline_streams.transport.contract import Transport

log = logging.getLogger(__name__)
LANES = 2
"""Refits that may run at once, so that one long one does not hold up every other pool."""
_PATCH_ROUNDS = 6
_FEW_PLAYERS = 500


class Job(NamedTuple):
    tenure: Tenure
    writer: PoolWriter
    timing: Timing


class _Unfit(Exception):
    def __init__(self, reply: Reply) -> None:
        super().__init__(reply.error)
        self.seconds = reply.seconds


class RefitAgent:
    def __init__(self, app: faust.App, transport: Transport, redis_url: str, every_s: float) -> None:
        self._transport, self._redis_url, self._every_s = transport, redis_url, every_s
        self._desk: Desk[Job] = Desk(app, "refit", self._work, LANES)
        self._idle = [RefitProcess() for _ in range(LANES)]
        self._running: dict[tuple[Tenure, str], asyncio.Task[None]] = {}
        self._timings: WeakKeyDictionary[PoolWriter, Timing] = WeakKeyDictionary()

    async def start(self) -> None:
        await self._idle[-1].start()

    async def stop(self) -> None:
        for task in self._running.values():
            task.cancel()
        await asyncio.gather(*self._running.values(), return_exceptions=True)
        await asyncio.gather(*(process.stop() for process in self._idle))

    def stale_s(self, writer: PoolWriter) -> float:
        since = self._timings[writer].stale_since if writer in self._timings else None
        return 0.0 if since is None else time.monotonic() - since

    def schedule(self, tenures: list[Tenure]) -> None:
        """Called by the timer: start the most urgent refits that there is room for."""
        for key, task in list(self._running.items()):
            if task.done():
                del self._running[key]
                if not task.cancelled():
                    task.result()
            elif key[0] not in tenures and not task.cancelling():
                task.cancel()
        for _, _, job in sorted(self._due(tenures), key=lambda due: due[:2])[: LANES - len(self._running)]:
            self._running[job.tenure, job.writer.keys.name] = asyncio.create_task(self._desk.hand(job))

    def _due(self, tenures: list[Tenure]) -> Iterable[tuple[Reason, float, Job]]:
        now = time.monotonic()
        # Waiting until a partition has caught up is what makes a rebuild compute only the last refit.
        for tenure in filter(lambda each: each.recovered, tenures):
            for name, writer in tenure.writer.pools.items():
                if (timing := self._timings.get(writer)) is None:
                    ago_ms = now_ms() - writer.pool.refit.report["finished_ms"] if writer.pool.refit else 0
                    timing = self._timings[writer] = Timing(now - max(ago_ms, 0) / 1000)
                reason = timing.reason(writer.pool, now, self._every_s, 0 if tenure.lag > 2 else tenure.quiet_s(name))
                if reason is not None and (tenure, name) not in self._running:
                    yield reason, timing.finished_at, Job(tenure, writer, timing)

    async def _work(self, job: Job) -> None:
        pool, timing = job.writer.pool, job.timing
        covers, process = pool.history.version, self._idle.pop()
        # A refused write also ends the tenure, at its next heartbeat.
        with suppress(Fenced):
            try:
                await (self._restore(job, process) if pool.owed else self._refit(job, process))
            except _Unfit as failure:
                timing.worked(time.monotonic(), failure.seconds)
                timing.set_back(time.monotonic())
                await self._failed(job, covers, str(failure))
            except (ServiceError, Replaced) as setback:
                log.warning("pool %s: the refit will be tried again: %s", pool.name, setback)
                if timing.set_back(time.monotonic()):
                    await self._failed(job, covers, str(setback))
            finally:
                pool.successor = None
                self._idle.append(process)
            if not job.writer.pool.owed:
                await staging.clear_stage(job.tenure.writer.fence, job.writer.keys)

    async def _failed(self, job: Job, covers: int, error: str) -> None:
        log.error("pool %s: the refit failed, and the last good ratings stay: %s", job.writer.keys.name, error)
        metrics.REFIT_FAILURES.inc()
        job.timing.failed_covers = covers
        async with job.tenure.lock:
            if _is_current(job):
                await job.writer.report_failure(covers, error)

    async def _refit(self, job: Job, process: RefitProcess) -> None:
        tenure, writer, pool = job.tenure, job.writer, job.writer.pool
        # 1. Fix what it covers. From here on the pool keeps every record for the successor too.
        async with tenure.lock:
            if not _is_current(job) or pool.owed:
                return
            stage = await staging.open_stage(tenure.writer.fence, writer.keys)
            successor = pool.successor = Successor(stage, pool.history.version)
            settings, earlier = pool.history.settings, pool.refit.voided if pool.refit else (0, 0)
            voided = (earlier[1], len(pool.history.ledger.undone))
            order = self._order(job, stage, successor.covers, _starting_params(pool), tune=True, voided=voided)
        # 2. The other process computes and stages it.
        reply = await _computed(process, order)
        packed = await staging.read_staged(tenure.writer.fence.redis, writer.keys, "ratings")
        if not packed:
            raise ServiceError("the staged refit has gone from Redis")
        edition = await asyncio.to_thread(lambda: Edition(pool.name, Ratings.unpack(packed), settings))
        # 3. Catch it up between live commits, so that going live has little left to write.
        successor.edition = edition
        await _catch_up(writer, successor, edition)
        # 4. Announce it. The rating agent adopts it on reading the record.
        if _is_current(job) and pool.successor is successor:
            report = {**reply.report, "finished_ms": now_ms(), "seconds": round(reply.seconds, 3)}
            voided = voided if voided[0] < voided[1] else earlier
            record = records.encode(RefitDone(pool.name, successor.covers, reply.params, voided, stage, report))
            await tenure.reach(await self._transport.append(writer.keys.partition.number, pool.name, record))
            log.info("pool %s: refitted %d games in %.1f s", pool.name, report["games"], reply.seconds)
        metrics.REFIT_SECONDS.observe(reply.seconds)
        job.timing.worked(time.monotonic(), reply.seconds)

    async def _restore(self, job: Job, process: RefitProcess) -> None:
        """Make live a refit that the journal announces but this worker did not prepare, computing it again if need be."""
        tenure, writer, pool = job.tenure, job.writer, job.writer.pool
        fence, announcement, refit = tenure.writer.fence, pool.announcement, pool.refit
        assert announcement is not None and refit is not None
        if not await staging.holds(fence, writer.keys, refit):
            stage = await staging.open_stage(fence, writer.keys)
            await _computed(
                process, self._order(job, stage, refit.covers, refit.params, tune=False, voided=refit.voided)
            )
        checkpoint = await staging.read_staged_checkpoint(fence.redis, writer.keys, announcement)
        async with tenure.lock:
            if _is_current(job) and pool.announcement is announcement:
                entries = await patiently(lambda: read_log(fence.redis, writer.keys, refit.covers + 1))
                await fence.write([])
                tenure.pools[pool.name] = await asyncio.to_thread(Pool.restore, checkpoint, entries)
                writer.reload(tenure.pools[pool.name])
                await tenure.commit(None, also=[pool.name])
                log.info("pool %s: restored the refit of version %d", pool.name, announcement.offset)

    def _order(
        self, job: Job, stage: str, covers: int, params: dict[str, Any], *, tune: bool, voided: tuple[int, int]
    ) -> Order:
        keys = job.writer.keys
        where = (self._redis_url, keys.partition.prefix, keys.partition.number, keys.name)
        return Order(*where, stage, covers, params, tune, voided)


def _is_current(job: Job) -> bool:
    """False once the pool has been dropped."""
    return job.tenure.writer.pools.get(job.writer.keys.name) is job.writer


def _starting_params(pool: Pool) -> dict[str, Any]:
    """The last refit's, except those that a new period has made meaningless."""
    params = pool.refit.params if pool.refit else {}
    if pool.edition.ratings.basis.period == pool.history.settings.period:
        return params
    return {model: each for model, each in params.items() if model not in ("glicko", "kalman")}


async def _computed(process: RefitProcess, order: Order) -> Reply:
    reply = await process.run(order)
    if reply.error is not None:
        raise ServiceError(reply.error) if reply.passing else _Unfit(reply)
    return reply


async def _catch_up(writer: PoolWriter, successor: Successor, edition: Edition) -> None:
    for _ in range(_PATCH_ROUNDS):
        for _ in range(len(successor.waiting)):
            successor.catch_up(1)
            await asyncio.sleep(0)
        changes = edition.changes()
        await writer.patch_stage(edition, changes)
        if len(changes.rows) <= _FEW_PLAYERS:
            return
