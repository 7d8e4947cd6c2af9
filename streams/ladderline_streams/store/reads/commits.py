"""When a request that waits for its record should poll Redis.

Notices only say when to poll, so a wait also ends without them: if the subscription is refused or lost, or if the
record changed nothing.
"""

import asyncio
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from ladderline_streams.errors import ServiceError
from ladderline_streams.store.connection.client import REDIS_ERRORS, Client
from ladderline_streams.store.keys import PoolKeys
from ladderline_streams.store.notices import Notice
from ladderline_streams.store.reads.subscriptions import Subscriptions

logger = logging.getLogger(__name__)

_FIRST_PAUSE_S, _FIRST_PAUSE_WITH_NOTICES_S, _LONGEST_PAUSE_S = 0.002, 0.02, 0.05
_UNUSED_S = 10.0
_MOST_POOLS = 1000


class PollBackoff:
    """For polling: an endless iterator that is quick at first, when an answer is likeliest."""

    def __init__(self, *, at_once: bool = True) -> None:
        self.due, self._pause_s = asyncio.Event(), _FIRST_PAUSE_S if at_once else _FIRST_PAUSE_WITH_NOTICES_S
        if at_once:
            self.due.set()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> None:
        if not self.due.is_set():
            timer = asyncio.get_running_loop().call_later(self._pause_s, self.due.set)
            self._pause_s = min(1.2 * self._pause_s, _LONGEST_PAUSE_S)
            try:
                await self.due.wait()
            finally:
                timer.cancel()
        self.due.clear()


class _Pool:
    def __init__(self) -> None:
        self.version: int | None = None
        """Of the last notice, while they are being received."""
        self.waiting: dict[PollBackoff, int] = {}
        self.used_at, self.lost = time.monotonic(), False

    def on_notice(self, notice: Notice | None) -> None:
        self.version, self.lost = None if notice is None else notice.version, notice is None
        for polls, offset in self.waiting.items():
            if notice is None or notice.version >= offset:
                polls.due.set()


class Commits:
    """Follows the pools that requests have lately waited for."""

    def __init__(self, redis: Client) -> None:
        self._subscriptions = Subscriptions(redis)
        self._pools: dict[str, _Pool] = {}
        self._running: set[asyncio.Task[None]] = set()

    @contextmanager
    def awaiting(self, keys: PoolKeys, offset: int) -> Iterator[PollBackoff]:
        """Polls that also come with each commit from the record at `offset` on."""
        if (pool := self._pools.get(keys.name)) is None:
            pool = _Pool()
            if len(self._pools) < _MOST_POOLS:
                self._pools[keys.name] = pool
                self._running.add(task := asyncio.create_task(self._follow(keys, pool)))
                task.add_done_callback(self._running.discard)
        polls = PollBackoff(at_once=pool.version is None or pool.version >= offset)
        pool.waiting[polls], pool.used_at = offset, time.monotonic()
        try:
            yield polls
        finally:
            del pool.waiting[polls]

    async def close(self) -> None:
        # redis-py can swallow a cancellation.
        while running := [task for task in self._running if task.cancel()]:
            await asyncio.wait(running, timeout=0.1)
        await self._subscriptions.close()

    async def _follow(self, keys: PoolKeys, pool: _Pool) -> None:
        try:
            async with self._subscriptions.follow(keys, pool.on_notice):
                while not pool.lost and (pool.waiting or time.monotonic() - pool.used_at < _UNUSED_S):
                    await asyncio.sleep(_UNUSED_S)
        except (ServiceError, *REDIS_ERRORS) as error:
            logger.debug("pool %s: requests that wait get no notices: %s", keys.name, error)
            await asyncio.sleep(_UNUSED_S)
        finally:
            del self._pools[keys.name]
