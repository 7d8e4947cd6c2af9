"""Telling a pool that has gone quiet the time, so that its last periods close, and a season or decay takes effect."""

import logging
import math

from ladderline.times import now_ms
from ladderline_streams.agents.partition_loop import PartitionLoop
from ladderline_streams.errors import ServiceError
from ladderline_streams.journal import records
from ladderline_streams.journal.records import Clock, Record, Tick
from ladderline_streams.transport.contract import journal_records

logger = logging.getLogger(__name__)
_CLOCK_QUIET_MS = 1000


class Ticker:
    def __init__(self, loop: PartitionLoop) -> None:
        self._loop, self._deadlines = loop, loop.subscribe()

    async def step(self) -> None:
        loop, clock_ms = self._loop, now_ms()
        if not loop.recovered or not (
            quiet := [each for each in self._deadlines.pop_due(clock_ms) if self._due(each, clock_ms)]
        ):
            return
        try:
            # A pool may only look quiet because its games are still on their way.
            await loop.transport.intake_caught_up()
            await loop.reach(await loop.transport.end(loop.partition.number) - 1)
            due = {name: list(map(records.encode, self._due(name, clock_ms))) for name in quiet}
            offsets = await journal_records(loop.transport, due)
            await loop.reach(max((offset for own in offsets.values() for offset in own), default=-1))
        except ServiceError as error:
            logger.warning("partition %d: no tick could be sent: %s", loop.partition.number, error)

    def _due(self, name: str, clock_ms: int) -> list[Record]:
        """Also sets the pool's next deadline. A tick stops at the last game's period, so history can follow."""
        if (agenda := self._loop.writer.agendas.get(name)) is None or name in self._loop.partition.quarantined:
            return []
        played_ms = now_ms() - 1000 * self._loop.quiet_s(name)
        tick_at = max(min(agenda.period_ends, default=math.inf), played_ms + agenda.grace_ms)
        clock_at = max(agenda.next_clock_ms or math.inf, played_ms + _CLOCK_QUIET_MS)
        if min(tick_at, clock_at) < math.inf:
            self._deadlines.set(name, min(tick_at, clock_at))
        ticks = [Tick(name, max(end for end in agenda.period_ends if end <= clock_ms))] if tick_at <= clock_ms else []
        return [*ticks, *([Clock(name, clock_ms)] if clock_at <= clock_ms else [])]
