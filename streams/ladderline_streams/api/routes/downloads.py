"""Routes that send a whole pool, as JSON Lines."""

import asyncio
import time
from collections.abc import AsyncGenerator, AsyncIterator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager
from importlib import import_module
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response

from ladderline_streams import limits
from ladderline_streams.api.http.responses import refusals
from ladderline_streams.api.http.streaming import LINES, Streamed, streamed
from ladderline_streams.api.parameters import PoolName, reader_of
from ladderline_streams.encoding.packing import decompress
from ladderline_streams.errors import Busy, ServiceError
from ladderline_streams.store.reads.reader import Reader, Status

router = APIRouter(
    prefix="/v1/pools/{pool}",
    tags=["downloads"],
    responses=streamed(LINES) | refusals(404, 422, 429),
    default_response_class=Response,
)
_QUEUE_S = 2.0
_PUBLICATION_S = 30.0


class Downloads:
    """Each holds a whole pool in memory, and an export holds it unpacked."""

    def __init__(self) -> None:
        self.snapshots, self.exports = asyncio.Semaphore(limits.DOWNLOADS), asyncio.Semaphore(limits.EXPORTS)
        self.records = asyncio.Semaphore(limits.HEAD_TO_HEAD)


@router.get("/snapshot")
async def snapshot(request: Request, pool: PoolName) -> Response:
    """The newest snapshot, a message on each line, byte for byte as on the topic: the chunks, then the manifest."""
    reader = reader_of(request)
    await _published(reader, pool)
    async with AsyncExitStack() as held:
        await held.enter_async_context(_acquire_slot(request.app.state.downloads.snapshots, "snapshots"))
        if not (messages := await reader.snapshot(pool)):
            raise HTTPException(404, f"the pool {pool!r} has no snapshot yet: a refit or the end of a period makes one")
        return Streamed(_in_threads(decompress(each) + b"\n" for each in messages), LINES, held.pop_all())


@router.get("/export/games")
async def export_games(request: Request, pool: PoolName) -> Response:
    """Events that give the pool again: the games that count, then its voids, seeds and hides."""
    return await _export(request, pool, "games")


@router.get("/export/ratings")
async def export_ratings(request: Request, pool: PoolName) -> Response:
    """Every player as of now, in the shape that `players` gives, best WHR rating first."""
    return await _export(request, pool, "ratings")


async def _export(request: Request, pool: str, what: str) -> Response:
    async with AsyncExitStack() as held:
        exports, reader = await held.enter_async_context(exporting(request)), reader_of(request)
        stored = await reader.stored(pool, ratings=what == "ratings")
        lines = await asyncio.to_thread(exports.ratings if what == "ratings" else exports.games, stored, reader.archive)
        return Streamed(_in_threads(lines), LINES, held.pop_all())


@asynccontextmanager
async def exporting(request: Request, *, is_head_to_head: bool = False) -> AsyncIterator[Any]:
    """A slot for loading a whole pool. It yields the module `exports`, which loads the models, and Numba with them."""
    downloads = request.app.state.downloads
    slots = (downloads.records, "head-to-head records") if is_head_to_head else (downloads.exports, "exports")
    async with _acquire_slot(*slots):
        yield await asyncio.to_thread(import_module, "ladderline_streams.api.reads.exports")


async def _published(reader: Reader, pool: str) -> None:
    """A refit's snapshot follows the refit itself by a moment. Whoever has seen the one should get the other."""

    def behind(status: Status) -> bool:
        return (-1 if status.snapshot_version is None else status.snapshot_version) < wanted

    status, deadline = await reader.status(pool), time.monotonic() + _PUBLICATION_S
    wanted = status.summary.refit_version
    while behind(status) and time.monotonic() < deadline:
        await asyncio.sleep(0.05)
        status = await reader.status(pool)
    if behind(status) and status.snapshot_version is None:
        raise ServiceError(f"the first snapshot of the pool {pool!r} is still being written")


@asynccontextmanager
async def _acquire_slot(slots: asyncio.Semaphore, what: str) -> AsyncIterator[None]:
    try:
        async with asyncio.timeout(_QUEUE_S):
            await slots.acquire()
    except TimeoutError:
        raise Busy(f"too many {what} are being sent") from None
    try:
        yield
    finally:
        slots.release()


async def _in_threads(chunks: Iterator[bytes]) -> AsyncGenerator[bytes, None]:
    while chunk := await asyncio.to_thread(next, chunks, b""):
        yield chunk
