"""Routes that write to the journal: games, refits and drops."""

import asyncio
import logging
import time
from collections.abc import Coroutine
from contextlib import suppress
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Request, Response

from ladderline.times import now_ms
from ladderline_streams import limits
from ladderline_streams.api import schemas, views
from ladderline_streams.api.bodies import parse_events
from ladderline_streams.api.parameters import PoolName, context_of, gateway_of, reader_of
from ladderline_streams.api.responses import Json, refusals
from ladderline_streams.errors import Busy, ServiceError

logger = logging.getLogger(__name__)

_JOURNAL_S = 60.0
_PROMPT_S = 1.0
_LOOK_UP_S = 0.25

router = APIRouter(tags=["writing"])
_unanswered: set[asyncio.Task[int]] = set()


@router.post(
    "/v1/games",
    status_code=202,
    response_model=schemas.Accepted,
    responses={
        **refusals(408, 413, 415, 429),
        422: {"model": schemas.Faults, "description": "Some event is malformed, and none was taken."},
    },
)
async def send_games(request: Request) -> Response:
    """Take one event, an array of them, or JSON Lines, whatever the Content-Type. Answers once they are durable."""
    gateway, received_ms = gateway_of(request), now_ms()
    async with request.app.state.bodies.read(request, limits.REQUEST_BYTES) as body:
        events, faults = await parse_events(body, received_ms)
        if faults:
            return Json({"errors": faults}, 422)
        try:
            async with asyncio.timeout(_JOURNAL_S):
                await gateway.submit(events, received_ms)
        except TimeoutError:
            raise ServiceError("the journal is not answering: send the games again, with the same ids") from None
    return Json({"accepted": len(events)}, 202)


@router.post(
    "/v1/pools/{pool}/refit",
    response_model=schemas.PoolStatus,
    responses={
        202: {"model": schemas.Requested, "description": "Without `wait`."},
        **refusals(404, 422, 429, 500, 504),
    },
)
async def refit(
    request: Request,
    pool: PoolName,
    wait: Annotated[bool, Query(description="Answer once the refit is live.")] = False,
    timeout: Annotated[float, Query(gt=0, le=86_400, description="The longest wait, in seconds.")] = 3600,
) -> Response:
    """Refit the pool over everything that was acknowledged before this request."""
    gateway, reader = gateway_of(request), reader_of(request)

    async def refitted() -> None:
        await gateway.wait_for_refit(pool, await gateway.request_refit(pool))

    if wait:
        await _attended(request, refitted(), timeout, "the refit")
        return Json(views.pool_status(await reader.status(pool)))
    if len(_unanswered) >= limits.REFIT_REQUESTS:
        raise Busy("too many requests for refits are waiting behind the games topic")
    # The request goes behind the games that are still on their topic, which can take long.
    asking = asyncio.create_task(gateway.request_refit(pool))
    _unanswered.add(asking)
    asking.add_done_callback(_note_outcome)
    with suppress(TimeoutError):
        async with asyncio.timeout(_PROMPT_S):
            await gateway.wait_until_committed(pool, await asyncio.shield(asking))
            await reader.status(pool)
    return Json({"pool": pool, "refit": "requested"}, 202)


@router.delete("/v1/pools/{pool}", response_model=schemas.Dropped, responses=refusals(404, 422, 504))
async def drop(request: Request, pool: PoolName) -> Response:
    """Remove the pool's games and ratings. A later event starts it afresh."""
    gateway = gateway_of(request)
    await reader_of(request).status(pool)
    await _attended(request, gateway.drop(pool), _JOURNAL_S, "the drop")
    return Json({"pool": pool, "dropped": True})


async def _attended(request: Request, work: Coroutine[Any, Any, None], timeout_s: float, what: str) -> None:
    """Wait for `work`, but not past the deadline, the server's end or the caller's leaving."""
    task, deadline = asyncio.create_task(work), time.monotonic() + timeout_s
    try:
        while (await asyncio.wait([task], timeout=min(_LOOK_UP_S, timeout_s)))[1]:
            if context_of(request).stopping():
                raise ServiceError(f"the service is stopping before {what} has finished")
            if time.monotonic() >= deadline or await request.is_disconnected():
                raise HTTPException(504, f"{what} has not finished after {timeout_s:g} seconds: see the pool's status")
        task.result()
    finally:
        task.cancel()


def _note_outcome(asking: asyncio.Task[int]) -> None:
    _unanswered.discard(asking)
    if not asking.cancelled() and (error := asking.exception()) is not None:
        logger.warning("a request for a refit did not reach the journal: %s", error)
