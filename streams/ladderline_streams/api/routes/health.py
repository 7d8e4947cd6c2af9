"""Routes for orchestrators and for Prometheus."""

import asyncio
from contextlib import suppress
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST

from ladderline.errors import FormatError, LadderlineError
from ladderline_streams.api.http.responses import Json
from ladderline_streams.api.http.warnings import warnings_of
from ladderline_streams.api.parameters import context_of, reader_of
from ladderline_streams.api.schemas import answers
from ladderline_streams.errors import ServiceError
from ladderline_streams.metrics import exposition
from ladderline_streams.store import archive_faults
from ladderline_streams.store.connection.client import REDIS_ERRORS, Client
from ladderline_streams.store.connection.eviction import eviction_warning
from ladderline_streams.store.intake_fault import reported_intake_fault
from ladderline_streams.store.keys import PartitionKeys
from ladderline_streams.store.reads import progress
from ladderline_streams.transport.contract import Condition

_PROBE_S = 2.0

probes = APIRouter(tags=["operations"], responses={503: {"model": answers.Health, "description": "No, and why not."}})
monitoring = APIRouter(tags=["operations"])
router = APIRouter(tags=["operations"])


@probes.get("/healthz", response_model=answers.Health)
async def alive(request: Request) -> Response:
    """Whether the process should be left running."""
    return _probe_response(None if context_of(request).healthy() else "the worker has stopped making progress")


@probes.get("/readyz", response_model=answers.Health)
async def ready(request: Request) -> Response:
    """Whether the service is ready to take games. An API that only reads needs only Redis."""
    cause, _ = await _check_readiness(request, journal_ends=1)
    return _probe_response(cause)


@router.get("/v1/status", response_model=answers.ServiceStatus)
async def service_status(request: Request) -> Response:
    """Readiness, and how far the workers have got with the games topic and each partition of the journal."""
    cause, partitions = await _check_readiness(request, journal_ends=None)
    condition = _condition(request)
    warnings_of(request).extend(condition.warnings)
    with suppress(*REDIS_ERRORS):
        async with asyncio.timeout(_PROBE_S):
            warnings_of(request).extend(filter(None, [await eviction_warning(context_of(request).redis)]))
            warnings_of(request).extend(await _archive_warnings(request))
    intake_lag = None if condition.intake_lags is None else sum(condition.intake_lags.values())
    verdict = {"ready": cause is None, "cause": cause, "writable": request.app.state.takes_games}
    return Json({**verdict, "intake_lag": intake_lag, "partitions": partitions})


@monitoring.get("/metrics", response_class=PlainTextResponse)
async def metrics() -> Response:
    """This process's Prometheus metrics."""
    return Response(exposition(), media_type=CONTENT_TYPE_LATEST)


async def _check_readiness(request: Request, journal_ends: int | None) -> tuple[str | None, list[dict[str, Any]]]:
    """Why the service is not ready, and its partitions. The first `journal_ends` of them get their lag."""
    context, partitions, asking = context_of(request), [], "Redis"
    intake_fault = context.intake_fault()
    try:
        async with asyncio.timeout(_PROBE_S):
            keys = await reader_of(request).partitions()
            partitions = await asyncio.gather(*(_partition(context.redis, each) for each in keys))
            if request.app.state.takes_games:
                intake_fault = intake_fault or await reported_intake_fault(context.redis, context.prefix)
            if context.gateway is not None:
                asking, transport = "the journal", context.gateway.transport
                asked = partitions[: journal_ends or transport.partitions]
                ends = await asyncio.gather(*map(transport.end, range(len(asked))))
                for partition, end in zip(asked, ends, strict=True):
                    partition["lag"] = max(end - 1 - partition["offset"], 0)
    except FormatError as error:
        return str(error), partitions
    except (*REDIS_ERRORS, LadderlineError) as error:
        detail = f": {error}" if asking == "the journal" and isinstance(error, ServiceError) else ""
        return f"{asking} is not answering{detail}", partitions
    if intake_fault is not None and not context.stopping():
        return intake_fault, partitions
    if context.stopping() or not context.ready():
        return "the service is stopping" if context.stopping() else "the worker is starting or catching up", partitions
    stall = _condition(request).intake_stall
    if not request.app.state.takes_games:
        return stall, partitions
    waiting = [f"partition {each['partition']} is {each['state']}" for each in partitions if each["state"] != "ready"]
    return (", ".join(waiting) or stall) if partitions else "no worker has started", partitions


async def _archive_warnings(request: Request) -> list[str]:
    reader = reader_of(request)
    stored = [await reader.redis.hget(keys("state"), archive_faults.FIELD) for keys in await reader.partitions()]
    lasting = {fault.cause: fault for each in stored for fault in archive_faults.faults_of(each) if fault.work}
    return [f"the {fault.work} fails ({fault.cause}): {fault.error}" for fault in lasting.values()]


def _condition(request: Request) -> Condition:
    gateway = context_of(request).gateway
    return Condition() if gateway is None else gateway.transport.condition


async def _partition(redis: Client, keys: PartitionKeys) -> dict[str, Any]:
    state, offset = await progress.partition_state(redis, keys), await progress.stored_offset(redis, keys)
    return {"partition": keys.number, "state": state, "offset": offset, "lag": None}


def _probe_response(cause: str | None) -> Response:
    if cause:
        return Json({"status": "unavailable", "error": cause}, 503, {"Retry-After": "1"})
    return Json({"status": "ok"})
