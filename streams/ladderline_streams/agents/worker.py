"""A worker: the Faust app with its four agents, and an owner for each partition that the group assigns."""

import asyncio
import gc
import logging
import operator
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import Any

import faust
from faust.app.base import BootStrategy

from ladderline_streams import limits, metrics
from ladderline_streams.agents import checkpoints
from ladderline_streams.agents.archiving import Archiving
from ladderline_streams.agents.intake import take_in
from ladderline_streams.agents.owner import Owner, WorkerServices, settings_record
from ladderline_streams.agents.partition_loop import PartitionLoop
from ladderline_streams.agents.publish import publish
from ladderline_streams.agents.queue import AgentQueue
from ladderline_streams.agents.refit import RefitAgent
from ladderline_streams.agents.warm_up import warm_up
from ladderline_streams.envelopes.registry import SchemaRegistry
from ladderline_streams.journal import records
from ladderline_streams.runtime.compile_helper import compile_helper
from ladderline_streams.runtime.tasks import Trouble, retry_service, until_one_ends
from ladderline_streams.settings import Settings
from ladderline_streams.store.connection.client import REDIS_ERRORS, Client, retry_redis
from ladderline_streams.store.connection.eviction import watch_eviction
from ladderline_streams.store.intake_fault import report_intake_fault
from ladderline_streams.store.keys import PartitionKeys
from ladderline_streams.store.reads.links import Links
from ladderline_streams.store.reads.progress import stored_offset
from ladderline_streams.store.reads.reader import Reader
from ladderline_streams.transport.contract import Transport

logger = logging.getLogger(__name__)
_SCHEDULE_S = 0.1
_METRICS_S = 1.0
_BACKPRESSURE_S, _RECORDS_AHEAD = 0.05, 10
_CAUSE_CHARACTERS = 200


class _ChannelsOnly(BootStrategy):
    """The transport feeds the agents. Faust's own consumer cannot resume from an offset that Redis holds."""

    enable_kafka = False


class _App(faust.App):
    BootStrategy = _ChannelsOnly
    logger = logging.getLogger("faust.app")

    async def _wait_for_table_recovery_completed(self) -> bool:
        """There are no tables, and timers start only after this."""
        return False


class Worker:
    def __init__(
        self,
        transport: Transport,
        redis: Client,
        redis_url: str,
        settings: Settings,
        refit_every_s: float,
        registry: SchemaRegistry | None = None,
        archiving: Archiving | None = None,
    ) -> None:
        archiving = archiving or Archiving()
        self._transport, self._settings = transport, settings
        self._scratch = tempfile.TemporaryDirectory(prefix="ladderline-")
        self._app = app = _App(
            "ladderline", web_enabled=False, datadir=self._scratch.name, loop=asyncio.get_running_loop()
        )
        self._registry, self._intake_trouble = registry, Trouble()
        self._links = Links(Reader(redis, transport.prefix), lambda: transport.partitions)
        self._intake = AgentQueue(app, "intake", self._take_in)
        rating = [AgentQueue[Any](app, f"rating-{number}", operator.call) for number in range(transport.partitions)]
        publishing = AgentQueue(app, "publish", publish, transport.partitions)
        self._services = WorkerServices(transport, redis, settings, archiving, rating, publishing)
        self._refits = RefitAgent(app, redis_url, refit_every_s, archiving.archive)
        self._owners: dict[int, tuple[Owner, asyncio.Task[None]]] | None = None
        self._leaving: set[asyncio.Task[None]] = set()
        self._held: set[int] = set()
        self._released = False
        self._failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        app.timer(_SCHEDULE_S, name="refit-timer")(self._schedule_refits)
        app.timer(_METRICS_S, name="collector-timer")(self._collect_garbage)
        metrics.before_scrape[:] = [self._measure]

    @property
    def owners(self) -> list[Owner]:
        return [owner for owner, _ in (self._owners or {}).values()]

    @property
    def ready(self) -> bool:
        return self._owners is not None and all(owner.ready for owner in self.owners)

    @property
    def intake_fault(self) -> str | None:
        cause = self._intake_trouble.cause or self._transport.condition.intake_fault
        return cause and f"the intake is held up: {cause}"

    @property
    def healthy(self) -> bool:
        """False when only a restart can help. Waiting for Kafka or Redis is healthy."""
        return not self._failure.done() and not any(owner.stuck for owner in self.owners)

    async def prepare(self) -> None:
        """Give a new journal its settings before any game can reach it."""
        await checkpoints.resume_lost_journal(self._transport, self._services.archiving.archive)
        if self._settings:
            for partition in range(self._transport.partitions):
                if await self._transport.end(partition) <= (partition == 0):
                    await self._transport.append(partition, "", records.encode(settings_record(self._settings)))

    async def run(self) -> None:
        """Until cancelled, or until something fails that waiting cannot cure."""
        try:
            await self._refuse_newer_redis()
            with compile_helper():
                await _in_daemon_thread(warm_up)
            await self._app.start()
            self._app.flow_control.resume()
            gc.freeze()
            # While a thread runs, the event loop waits this long for the GIL after each system call.
            sys.setswitchinterval(0.0005)
            await until_one_ends(
                retry_service("the worker", lambda: self._transport.follow_ownership(self._assign)),
                retry_service("the intake", lambda: self._transport.follow_games(self._intake.submit)),
                self._report_intake(),
                watch_eviction(self._services.redis),
                self._watch(),
            )
        finally:
            self._assign(set())
            await asyncio.gather(self._refits.stop(), *self._leaving, return_exceptions=True)
            await self._app.stop()
            self._scratch.cleanup()

    async def _refuse_newer_redis(self) -> None:
        """Before joining a group, where this worker would take partitions from newer ones and reject their events."""
        for number in range(self._transport.partitions):
            keys = PartitionKeys(self._transport.prefix, number)
            await retry_redis(partial(stored_offset, self._services.redis, keys))

    async def _take_in(self, messages: Sequence[Any]) -> None:
        written = await take_in(self._transport, messages, self._registry, self._intake_trouble, links=self._links)
        own = [(loop, written.get(loop.partition.number, -1)) for loop in self._loops()]
        if len(messages) < limits.RECORD_EVENTS:
            # Backpressure. A record costs as much as 200 games do, so a worker that is short of time should get fewer.
            with suppress(TimeoutError):
                async with asyncio.timeout(_BACKPRESSURE_S):
                    for loop, offset in own:
                        await loop.reach(offset)
        elif any(offset - loop.partition.offset > _RECORDS_AHEAD for loop, offset in own):
            # The two share the GIL. If the loop fell behind, Redis would get no receipts until the backlog's end.
            await asyncio.sleep(_BACKPRESSURE_S)

    async def _watch(self) -> None:
        await asyncio.shield(self._failure)

    async def _report_intake(self) -> None:
        transport = self._transport
        while True:
            condition, fault, owned = transport.condition, self.intake_fault, self._owners or {}
            metrics.INTAKE_STALLED.set(bool(fault or condition.intake_stall))
            if (lags := condition.intake_lags) is not None:
                # Shared out as the journal is, so that the workers' sum is whole even if no intake has joined.
                metrics.INTAKE_LAG.set(sum(lag for each, lag in lags.items() if each % transport.partitions in owned))
            if fault is not None:
                with suppress(*REDIS_ERRORS):
                    await report_intake_fault(self._services.redis, transport.prefix, fault)
            await asyncio.sleep(_METRICS_S)

    def _assign(self, partitions: set[int]) -> None:
        owners = self._owners = self._owners or {}
        if partitions != owners.keys():
            logger.info("this worker owns partitions %s", sorted(partitions))
        for number in owners.keys() - partitions:
            _, task = owners.pop(number)
            task.cancel()
            self._leaving.add(task)
            metrics.JOURNAL_LAG.labels(str(number)).set(0)
        for number in partitions - owners.keys():
            owner = Owner(self._services, number)
            owners[number] = owner, asyncio.create_task(owner.run())
            owners[number][1].add_done_callback(self._owner_ended)

    def _owner_ended(self, task: asyncio.Task[None]) -> None:
        if task.cancelled() and task not in self._leaving:
            self._fail(RuntimeError("a partition's owner was cancelled while the partition was still assigned"))
        elif not task.cancelled() and (error := task.exception()) is not None:
            self._fail(error)
        self._leaving.discard(task)

    def _fail(self, error: BaseException) -> None:
        if not self._failure.done():
            self._failure.set_exception(error)

    def _loops(self) -> list[PartitionLoop]:
        return [owner.loop for owner in self.owners if owner.loop is not None]

    async def _schedule_refits(self, _: object) -> None:
        try:
            self._refits.schedule(self._loops())
        except Exception as error:
            self._fail(error)

    async def _collect_garbage(self, _: object) -> None:
        held, self._held = self._held, set(map(id, self._loops()))
        if self._released:
            # A claim that ended in an exception is part of a cycle, and the collector seldom runs by itself.
            gc.collect()
        self._released = bool(held - self._held)

    def _measure(self) -> None:
        metrics.READY.set(self.ready)
        for gauge in metrics.BY_POOL:
            gauge.clear()
        for loop in self._loops():
            for fault in filter(lambda each: each.work, loop.writer.faults.faults):
                metrics.ARCHIVE_FAILING.labels(fault.pool, fault.work, fault.cause).set(1)
            for name, quarantine in list(loop.partition.quarantined.items()):
                metrics.QUARANTINED.labels(name, quarantine.error[:_CAUSE_CHARACTERS]).set(1)
            for name, agenda in loop.writer.agendas.items():
                metrics.REFIT_AGE.labels(name).set(self._refits.stale_s(loop, name))
                metrics.STORED_GAMES.labels(name, "hot").set(agenda.hot_games)
                metrics.STORED_GAMES.labels(name, "sealed").set(agenda.sealed_games)
                if agenda.log_loss is not None:
                    metrics.FORECAST_LOSS.labels(name).set(agenda.log_loss)


async def _in_daemon_thread(work: Callable[[], object]) -> None:
    """Unlike `asyncio.to_thread`, it lets Ctrl-C end the process without waiting for a compile to finish."""
    outcome: Future[object] = Future()
    outcome.set_running_or_notify_cancel()

    def run() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    await asyncio.wrap_future(outcome)
