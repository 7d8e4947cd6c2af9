"""The route for server-sent events."""

from collections.abc import AsyncGenerator
from contextlib import AsyncExitStack
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query, Request, Response

from ladderline_streams.api.auth import while_authorized
from ladderline_streams.api.http.responses import refusals
from ladderline_streams.api.http.streaming import Streamed, streamed
from ladderline_streams.api.parameters import PoolName, reader_of
from ladderline_streams.api.reads import views
from ladderline_streams.api.reads.feeds import Listener, frame, ratings_frame
from ladderline_streams.api.reads.receipt_stream import Cursor, open_cursor
from ladderline_streams.pool.rows import Summary
from ladderline_streams.store.reads.reader import Reader

router = APIRouter(prefix="/v1/pools/{pool}", tags=["matchmaking"], responses=refusals(404, 422, 429))
_EVENTS = "text/event-stream"


@router.get("/events", response_class=Response, responses=streamed(_EVENTS))
async def events(
    request: Request,
    pool: PoolName,
    since: Annotated[
        int | None, Query(ge=-1, lt=2**62, description="First send who changed after this version; -1 for everyone.")
    ] = None,
    players: Annotated[bool, Query(description="False leaves the players out of live `ratings` events.")] = True,
    receipts: Annotated[bool, Query(description="Adds `receipts` events, which resume from `Last-Event-ID`.")] = False,
    after: Annotated[
        str | None, Query(max_length=64, description="An event's id, for a client that cannot send `Last-Event-ID`.")
    ] = None,
) -> Response:
    """Server-sent events: `hello`, then `ratings`, `receipts`, `synced`, `period`, `reset` and `dropped`."""
    reader = reader_of(request)
    await reader.status(pool)
    async with AsyncExitStack() as held:
        listener = await held.enter_async_context(request.app.state.feeds.listen(pool, wants_players=players))
        cursor = await open_cursor(reader, pool, request.headers.get("last-event-id") or after) if receipts else None
        frames = _frames(reader, (await reader.status(pool)).summary, listener, since, cursor)
        return Streamed(while_authorized(request, frames), _EVENTS, held.pop_all(), listener.overrun)


async def _frames(
    reader: Reader, summary: Summary, listener: Listener, since: int | None, cursor: Cursor | None
) -> AsyncGenerator[bytes, None]:
    yield b"retry: 1000\n" + frame("hello", views.pool_headline(summary), cursor.event_id if cursor else None)
    if since is not None:
        if since < summary.version:
            async for found in reader.scan(summary.pool):
                newer = np.maximum(found.rows["version"], found.summary.refit_version) > since
                if (changed := found.take(np.flatnonzero(newer & (found.rows["number"] >= 0)))).names:
                    yield ratings_frame(changed, since)
                # Live changes go in between, or a large and busy pool would overrun its own listener.
                yield listener.take()
                if listener.ended:
                    return
        yield frame("synced", {"pool": summary.pool, "version": summary.version})
    more = False
    while not listener.ended:
        if cursor:
            data, cursor, more = await listener.feed.receipts(cursor)
            yield data
        if not more:
            await listener.readable.wait()
        yield listener.take()
    yield listener.take()
