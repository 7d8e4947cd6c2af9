"""Two shapes of long-running work."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any

from ladderline_streams.connections import ServiceError

log = logging.getLogger(__name__)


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


async def persistently(what: str, attempt: Callable[[], Awaitable[None]]) -> None:
    """Try until it ends without a ServiceError."""
    wait_s = 0.1
    while True:
        try:
            return await attempt()
        except ServiceError as error:
            log.warning("%s will try again: %s", what, error)
        await asyncio.sleep(wait_s)
        wait_s = min(2 * wait_s, 2.0)
