"""Routes for orchestrators and for Prometheus."""

import asyncio

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from ladderline.errors import LadderlineError
from ladderline_streams.api import schemas
from ladderline_streams.api.answers import Json
from ladderline_streams.api.parameters import context_of, reader_of
from ladderline_streams.store import progress
from ladderline_streams.store.connection import REDIS_ERRORS

_PROBE_S = 2.0

probes = APIRouter(tags=["operations"], responses={503: {"model": schemas.Health, "description": "No, and why not."}})
monitoring = APIRouter(tags=["operations"])


@probes.get("/healthz", response_model=schemas.Health)
async def alive(request: Request) -> Response:
    """Whether the process should be left running."""
    return _verdict(None if context_of(request).healthy() else "the worker has stopped making progress")


@probes.get("/readyz", response_model=schemas.Health)
async def ready(request: Request) -> Response:
    """Whether the service is ready to take games. An API that only reads needs only Redis."""
    context = context_of(request)
    if context.stopping():
        return _verdict("the service is stopping")
    asking = "Redis"
    try:
        async with asyncio.timeout(_PROBE_S):
            partitions = await reader_of(request).partitions()
            states = await asyncio.gather(*(progress.partition_state(context.redis, keys) for keys in partitions))
            if context.gateway is not None:
                asking = "the journal"
                await context.gateway.transport.end(0)
    except (*REDIS_ERRORS, LadderlineError):
        return _verdict(f"{asking} is not answering")
    cause = None if context.ready() else "the worker is starting or catching up"
    if context.gateway is not None and request.app.state.takes_games and cause is None:
        waiting = [f"partition {number} is {state}" for number, state in enumerate(states) if state != "ready"]
        cause = ", ".join(waiting) if states else "no worker has started"
    return _verdict(cause, partitions=states)


@monitoring.get("/metrics", response_class=PlainTextResponse)
async def metrics() -> Response:
    """This process's Prometheus metrics."""
    return Response(generate_latest(), media_type=CONTENT_TYPE_LATEST)


def _verdict(cause: str | None, **details: list[str]) -> Response:
    if cause:
        return Json({"status": "unavailable", "error": cause, **details}, 503, {"Retry-After": "1"})
    return Json({"status": "ok", **details})
