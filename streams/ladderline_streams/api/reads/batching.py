"""Answering in one read the requests that arrive together.

A trip to Redis and a pass through NumPy cost about the same for one player as for fifty, so requests share them. A
batch closes after the first event loop iteration that adds nothing to it: there is no timer. Its read starts after
its last request has arrived, so no answer is older than it would have been alone.

Redis answers nothing until it has run all the reads that came together. So under load the batches are pipelined,
and Redis works on one while this process writes out the answers of another.
"""

import asyncio
from collections.abc import Awaitable, Callable, Hashable, Sequence
from typing import Any, NamedTuple

from ladderline_streams.pool.rows import Summary

Answers = tuple[Summary, Sequence[Any]]
Read = Callable[..., Awaitable[Answers]]
_READ_TOGETHER = 2
_LONGEST_TURN_S = 0.005
"""A Redis that is far away, or silent, holds a batch back for no longer."""


class _Batch(NamedTuple):
    items: list[Any]
    askers: list[tuple[asyncio.Future[Answers], slice]]
    reads: list[asyncio.Task[None]]
    """Its own comes last, after those of the batches that were full."""


class Batcher:
    def __init__(self) -> None:
        self._open: dict[Hashable, _Batch] = {}
        self._running: set[asyncio.Task[None]] = set()

    def ask(self, read: Read, shared: tuple[Hashable, ...], items: Sequence[Any], most: int) -> Awaitable[Answers]:
        """As `read(*shared, items)`, which gives an answer for each item, and may fail only for what is `shared`.

        Others' items are added up to `most` in all.
        """
        key, loop = (read, shared), asyncio.get_running_loop()
        if (batch := self._open.get(key)) is None or len(batch.items) + len(items) > most:
            batch = self._open[key] = _Batch([], [], batch.reads[-_READ_TOGETHER:] if batch else [])
            self._running.add(task := loop.create_task(self._run(read, shared, batch)))
            batch.reads.append(task)
            task.add_done_callback(self._running.discard)
        answers: asyncio.Future[Answers] = loop.create_future()
        batch.askers.append((answers, slice(len(batch.items), len(batch.items) + len(items))))
        batch.items.extend(items)
        return answers

    async def _run(self, read: Read, shared: tuple[Hashable, ...], batch: _Batch) -> None:
        if len(batch.reads) > _READ_TOGETHER:
            await asyncio.wait(batch.reads[:1], timeout=_LONGEST_TURN_S)
        size = 0
        while size < (size := len(batch.askers)):
            await asyncio.sleep(0)
        if self._open.get((read, shared)) is batch:
            del self._open[read, shared]
        try:
            summary, answers = await read(*shared, batch.items)
            for asker, own in batch.askers:
                if not asker.done():
                    asker.set_result((summary, answers[own]))
        except Exception as error:
            for asker, _ in batch.askers:
                if not asker.done():
                    asker.set_exception(error)
