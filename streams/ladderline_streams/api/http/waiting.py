"""Waiting on behalf of a caller."""

import asyncio
import time
from collections.abc import Coroutine
from typing import Any, TypeVar

from fastapi import HTTPException, Request

from ladderline_streams.api.parameters import context_of
from ladderline_streams.errors import ServiceError

T = TypeVar("T")

JOURNAL_S = 60.0
_POLL_S = 0.25


async def wait_unless_disconnected(request: Request, work: Coroutine[Any, Any, T], timeout_s: float, what: str) -> T:
    """Wait for `work`, but not past the deadline, the server's end or the caller's leaving."""
    task, deadline = asyncio.create_task(work), time.monotonic() + timeout_s
    try:
        while (await asyncio.wait([task], timeout=min(_POLL_S, timeout_s)))[1]:
            if context_of(request).stopping():
                raise ServiceError(f"the service is stopping before {what} has finished")
            if time.monotonic() >= deadline or await request.is_disconnected():
                raise HTTPException(504, f"{what} has not finished after {timeout_s:g} seconds: see the pool's status")
        return task.result()
    finally:
        task.cancel()
