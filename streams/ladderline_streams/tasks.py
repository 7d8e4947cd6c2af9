"""Shapes of long-running work."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Iterable
from typing import Any, TypeVar

from ladderline_streams.errors import ServiceError

T = TypeVar("T")
logger = logging.getLogger(__name__)


async def until_one_ends(*work: Coroutine[Any, Any, None]) -> None:
    """Run side by side. The first to return or raise ends them all, and its outcome is this one's."""
    tasks = [asyncio.create_task(each) for each in work]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    done.pop().result()


async def retry_service(what: str, attempt: Callable[[], Awaitable[None]]) -> None:
    """Try until it ends without a ServiceError."""
    wait_s = 0.1
    while True:
        try:
            return await attempt()
        except ServiceError as error:
            logger.warning("%s will try again: %s", what, error)
        await asyncio.sleep(wait_s)
        wait_s = min(2 * wait_s, 2.0)


async def throttled(pieces: Iterable[T], urgent: Callable[[], bool]) -> AsyncIterator[T]:
    """Yield each piece. While `urgent()`, rest for twice the processor time that making it took."""
    began = time.thread_time()
    for piece in pieces:
        made = time.thread_time() - began
        yield piece
        await asyncio.sleep(2 * made if urgent() else 0)
        began = time.thread_time()
