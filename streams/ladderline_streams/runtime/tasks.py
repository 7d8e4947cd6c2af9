"""Shapes of long-running work."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from ladderline_streams.errors import ServiceError

T = TypeVar("T")
logger = logging.getLogger(__name__)

# Apart from asyncio's own threads, which loading a pool or an export can hold for minutes.
_THREADS = ThreadPoolExecutor(8, "ladderline-rating")
_LONGEST_REST_S = 0.02


async def until_one_ends(*work: Coroutine[Any, Any, None]) -> None:
    """Run side by side. The first to return or raise ends them all, and no error is lost to a return."""
    tasks = [asyncio.create_task(each) for each in work]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    for task in sorted(tasks, key=lambda each: each not in done):
        if not task.cancelled():
            task.result()
    for task in done:
        task.result()


async def in_thread(work: Callable[..., T], *arguments: Any) -> T:
    """For work that can grow with a pool, and so must not block the event loop."""
    return await asyncio.get_running_loop().run_in_executor(_THREADS, work, *arguments)


async def run_in_thread_if(large: bool, work: Callable[[], T]) -> T:
    return await in_thread(work) if large else work()


async def every(seconds: float, step: Callable[[], Awaitable[object]]) -> None:
    while True:
        await step()
        await asyncio.sleep(seconds)


class Trouble:
    """Why something fails, once it has for longer than a few retries take."""

    GRACE_S = 3.0

    def __init__(self) -> None:
        self._cause: str | None = None
        self._since = 0.0

    @property
    def cause(self) -> str | None:
        return self._cause if time.monotonic() - self._since > self.GRACE_S else None

    def note(self, cause: str) -> None:
        if self._cause is None:
            self._since = time.monotonic()
        self._cause = cause

    def clear(self) -> None:
        self._cause = None


async def retry_service(what: str, attempt: Callable[[], Awaitable[T]], trouble: Trouble | None = None) -> T:
    """Try until it ends without a ServiceError. Meanwhile `trouble` holds the last one."""
    wait_s, trouble = 0.1, trouble or Trouble()
    try:
        while True:
            try:
                return await attempt()
            except ServiceError as error:
                logger.warning("%s will try again: %s", what, error)
                trouble.note(str(error))
            await asyncio.sleep(wait_s)
            wait_s = min(2 * wait_s, 2.0)
    finally:
        trouble.clear()


class Throttle:
    """Holds background work to half of the time for as long as `is_needed`."""

    def __init__(self, is_needed: Callable[[], bool]) -> None:
        self._is_needed, self._resumed_at = is_needed, time.monotonic()

    async def rest(self) -> None:
        """Call it after each piece of work."""
        if self._is_needed():
            await asyncio.sleep(min(time.monotonic() - self._resumed_at, _LONGEST_REST_S))
        self._resumed_at = time.monotonic()
