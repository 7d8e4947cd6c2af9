"""Routes that write to the journal: games, refits and drops."""

import asyncio
import logging
import math
import time
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from ladderline.errors import InputError, LadderlineError
from ladderline.games.events import EVERY_POOL, Event, Game
from ladderline.parameters import flag
from ladderline.times import now_ms
from ladderline_streams import limits
from ladderline_streams.api.auth import authorize_events, caller_of
from ladderline_streams.api.gateway import Gateway
from ladderline_streams.api.http.bodies import parse_events
from ladderline_streams.api.http.responses import Json, refusals
from ladderline_streams.api.http.waiting import JOURNAL_S, wait_unless_disconnected
from ladderline_streams.api.http.warnings import warnings_of
from ladderline_streams.api.parameters import LongWait, PoolName, gateway_of, reader_of
from ladderline_streams.api.reads import views
from ladderline_streams.api.routes.receipts import check_awaitable, receipts_of
from ladderline_streams.api.schemas import answers, ladder
from ladderline_streams.api.seasons import ignored_seasons
from ladderline_streams.errors import Busy, NoSuchPool, ServiceError
from ladderline_streams.journal.notes import Notes
from ladderline_streams.runtime.tasks import retry_service
from ladderline_streams.store.connection.client import REDIS_ERRORS

logger = logging.getLogger(__name__)

_SHORT_WAIT_S = 1.0
_RECENT_S = 10.0
_CHECKED_POOLS = 20
_DEPTHS = ("full", "recent")

router = APIRouter(tags=["writing"])
_pending_refit_requests: set[asyncio.Task[int]] = set()
_had_games: dict[str, float] = {}


@router.post(
    "/v1/games",
    status_code=202,
    response_model=answers.Accepted,
    responses={
        200: {"model": ladder.Rated, "description": "With `wait`."},
        **refusals(408, 413, 415, 429, 504),
        422: {"model": answers.Faults, "description": "Some event is malformed, and none was taken."},
    },
)
async def send_games(
    request: Request,
    wait: Annotated[
        str,
        Query(
            description="Answer once the games are rated, with their receipts.", json_schema_extra={"type": "boolean"}
        ),
    ] = "",
) -> Response:
    """Take one event, an array of them, or JSON Lines, whatever the Content-Type. Answers once they are durable."""
    gateway, received_ms, warnings = gateway_of(request), now_ms(), warnings_of(request)
    try:
        waits = flag("wait", wait or False)
    except InputError as error:
        waits = False
        warnings.append(f"{error}"[:200])
    async with request.app.state.bodies.read(request, limits.REQUEST_BYTES) as body:
        notes = Notes(caller_of(request).name)
        events, faults = await parse_events(body, received_ms, warnings, notes)
        if faults:
            return Json({"errors": faults}, 422)
        authorize_events(request, events)
        if waits:
            check_awaitable(events)
        warnings += await _pools_without_games(request, events)
        warnings += await ignored_seasons(request, events, received_ms)
        try:
            async with asyncio.timeout(JOURNAL_S):
                submitted = await gateway.submit(events, received_ms, notes=notes)
        except TimeoutError:
            raise ServiceError("the journal is not answering: send the games again, with the same ids") from None
    if not waits:
        return Json({"accepted": len(events)}, 202)
    receipts = await wait_unless_disconnected(
        request, receipts_of(request, submitted), JOURNAL_S, "rating the events, which are durable,"
    )
    return Json({"accepted": len(events), "receipts": receipts})


async def _pools_without_games(request: Request, events: list[Event]) -> list[str]:
    """Warnings for corrections that have probably gone to the wrong pool. Games taken a moment ago count."""
    now, with_games = time.monotonic(), {event.pool for event in events if type(event) is Game}
    _had_games.update(dict.fromkeys(with_games, now))
    if len(_had_games) > limits.POOLS_PER_PARTITION:
        _had_games.clear()
    corrected = {event.pool for event in events if type(event) is not Game} - with_games - {EVERY_POOL}
    warnings = []
    for pool in sorted(corrected)[:_CHECKED_POOLS]:
        try:
            async with asyncio.timeout(_SHORT_WAIT_S):
                games = (await reader_of(request).status(pool)).summary.games
        except NoSuchPool:
            games = 0
        except (LadderlineError, *REDIS_ERRORS):
            break
        if not games and now - _had_games.get(pool, -math.inf) > _RECENT_S:
            warnings.append(f"the pool {pool!r} has no games: if another was meant, give its name as `pool`")
    return warnings


@router.post(
    "/v1/pools/{pool}/refit",
    response_model=answers.PoolStatus,
    responses={
        202: {"model": answers.Requested, "description": "Without `wait`."},
        **refusals(404, 422, 429, 500, 504),
    },
)
async def refit(
    request: Request,
    pool: PoolName,
    wait: Annotated[bool, Query(description="Answer once the refit is live.")] = False,
    timeout: LongWait = 3600,
    depth: Annotated[
        str,
        Query(
            description="`recent` fits only the games that are not sealed, and tunes nothing.",
            json_schema_extra={"enum": list(_DEPTHS)},
        ),
    ] = "full",
) -> Response:
    """Refit the pool over everything that was acknowledged before this request."""
    gateway, reader = gateway_of(request), reader_of(request)
    if depth not in _DEPTHS:
        warnings_of(request).append(f"depth: must be full or recent, not {depth[:40]!r}, so the refit is full")
        depth = "full"

    async def refitted() -> None:
        await gateway.wait_for_refit(pool, await gateway.request_refit(pool, depth), depth)

    if wait:
        await wait_unless_disconnected(request, refitted(), timeout, "the refit")
        return Json(views.pool_status(await reader.status(pool)))
    if len(_pending_refit_requests) >= limits.REFIT_REQUESTS:
        raise Busy("too many requests for refits are waiting behind the games topic")
    # The request goes behind the games that are still on their topic, which can take long.
    asking = asyncio.create_task(_requested(gateway, pool, depth))
    _pending_refit_requests.add(asking)
    asking.add_done_callback(_on_refit_request_done)
    with suppress(TimeoutError):
        async with asyncio.timeout(_SHORT_WAIT_S):
            await gateway.wait_until_committed(pool, await asyncio.shield(asking))
            await reader.status(pool)
    return Json({"pool": pool, "refit": "requested"}, 202)


@router.delete("/v1/pools/{pool}", response_model=answers.Dropped, responses=refusals(404, 422, 504))
async def drop(request: Request, pool: PoolName) -> Response:
    """Remove the pool's games and ratings. A later event starts it afresh."""
    gateway = gateway_of(request)
    await reader_of(request).status(pool)
    await wait_unless_disconnected(request, gateway.drop(pool), JOURNAL_S, "the drop")
    _had_games.pop(pool, None)
    # Its audit log has gone with it.
    logger.info("the pool %s was dropped by %s", pool, caller_of(request).name or "a caller with no key")
    return Json({"pool": pool, "dropped": True})


async def _requested(gateway: Gateway, pool: str, depth: str) -> int:
    """It has been answered with 202, so it waits out an intake that is away."""
    async with asyncio.timeout(limits.STALLED_S):
        return await retry_service("a request for a refit", lambda: gateway.request_refit(pool, depth))


def _on_refit_request_done(asking: asyncio.Task[int]) -> None:
    _pending_refit_requests.discard(asking)
    if not asking.cancelled() and (error := asking.exception()) is not None:
        logger.warning("a request for a refit did not reach the journal: %s", error)
