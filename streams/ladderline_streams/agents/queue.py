"""Handing work to a Faust agent, and waiting until it is done."""

import asyncio
from collections.abc import AsyncIterable, Awaitable, Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import faust

from ladderline_streams.errors import ServiceError

T = TypeVar("T")


@dataclass(eq=False)
class _Job(Generic[T]):
    work: T | None
    done: asyncio.Future[Any] | None
    running: asyncio.Future[Any] | None = None


class AgentQueue(Generic[T]):
    """An agent on a channel of its own. Whoever hands it work learns how that ended, so nothing in hand is lost.

    Faust drops the messages that an agent holds when it raises. Here the failure goes back to the loop that read them,
    which has not yet moved its offset.
    """

    def __init__(self, app: faust.App, name: str, handle: Callable[[T], Awaitable[Any]], concurrency: int = 1) -> None:
        self._channel = app.channel()

        async def agent(stream: AsyncIterable[_Job[T]]) -> None:
            async for job in stream:
                if job.work is not None and job.done is not None and not job.done.done():
                    job.running = asyncio.ensure_future(handle(job.work))
                    await asyncio.wait([job.running])
                    _report(job.running, job.done)
                # Faust keeps an agent's last message, and through it a whole partition that has long moved away.
                job.work = job.done = job.running = None

        app.agent(self._channel, name=name, concurrency=concurrency)(agent)

    async def submit(self, work: T) -> Any:
        job = _Job(work, done := asyncio.get_running_loop().create_future())
        try:
            await self._channel.put(job)  # type: ignore[arg-type]
            return await done
        except asyncio.CancelledError:
            done.cancel()
            if job.running is not None:
                job.running.cancel()
                await asyncio.wait([job.running])
            raise


def _report(ended: asyncio.Future[Any], done: asyncio.Future[Any]) -> None:
    # Work that was cut short must never pass for done.
    failure = ServiceError("an agent was interrupted") if ended.cancelled() else ended.exception()
    if not done.done():
        done.set_exception(failure) if failure else done.set_result(ended.result())
