"""Routes for orchestrators and for Prometheus."""

import asyncio
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from ladderline.errors import FormatError, LadderlineError
from ladderline_streams.api import schemas
from ladderline_streams.api.parameters import context_of, reader_of
from ladderline_streams.api.responses import Json
from ladderline_streams.store import progress
from ladderline_streams.store.connection import REDIS_ERRORS, Client
from ladderline_streams.store.keys import PartitionKeys

_PROBE_S = 2.0

probes = APIRouter(tags=["operations"], responses={503: {"model": schemas.Health, "description": "No, and why not."}})
monitoring = APIRouter(tags=["operations"])
router = APIRouter(tags=["operations"])


@probes.get("/healthz", response_model=schemas.Health)
async def alive(request: Request) -> Response:
    """Whether the process should be left running."""
    return _verdict(None if context_of(request).healthy() else "the worker has stopped making progress")


@probes.get("/readyz", response_model=schemas.Health)
async def ready(request: Request) -> Response:
    """Whether the service is ready to take games. An API that only reads needs only Redis."""
    cause, _ = await _examine(request, journal_ends=1)
    return _verdict(cause)


@router.get("/v1/status", response_model=schemas.ServiceStatus)
async def service_status(request: Request) -> Response:
    """Readiness, and how far the workers have got with each partition of the journal."""
    cause, partitions = await _examine(request, journal_ends=None)
    writable = request.app.state.takes_games
    return Json({"ready": cause is None, "cause": cause, "writable": writable, "partitions": partitions})


@monitoring.get("/metrics", response_class=PlainTextResponse)
async def metrics() -> Response:
    """This process's Prometheus metrics."""
    return Response(generate_latest(), media_type=CONTENT_TYPE_LATEST)


async def _examine(request: Request, journal_ends: int | None) -> tuple[str | None, list[dict[str, Any]]]:
    """Why the service is not ready, and its partitions. The first `journal_ends` of them get their lag."""
    context, partitions, asking = context_of(request), [], "Redis"
    try:
        async with asyncio.timeout(_PROBE_S):
            keys = await reader_of(request).partitions()
            partitions = await asyncio.gather(*(_partition(context.redis, each) for each in keys))
            if context.gateway is not None:
                asking, asked = "the journal", partitions[:journal_ends]
                ends = await asyncio.gather(*map(context.gateway.transport.end, range(len(asked))))
                for partition, end in zip(asked, ends, strict=True):
                    partition["lag"] = max(end - 1 - partition["offset"], 0)
    except FormatError as error:
        return str(error), partitions
    except (*REDIS_ERRORS, LadderlineError):
        return f"{asking} is not answering", partitions
    if context.stopping() or not context.ready():
        return "the service is stopping" if context.stopping() else "the worker is starting or catching up", partitions
    if not request.app.state.takes_games:
        return None, partitions
    waiting = [f"partition {each['partition']} is {each['state']}" for each in partitions if each["state"] != "ready"]
    return (", ".join(waiting) or None) if partitions else "no worker has started", partitions


async def _partition(redis: Client, keys: PartitionKeys) -> dict[str, Any]:
    state, offset = await progress.partition_state(redis, keys), await progress.stored_offset(redis, keys)
    return {"partition": keys.number, "state": state, "offset": offset, "lag": None}


def _verdict(cause: str | None) -> Response:
    if cause:
        return Json({"status": "unavailable", "error": cause}, 503, {"Retry-After": "1"})
    return Json({"status": "ok"})
