"""Routes that describe whole pools."""

from bisect import bisect_right
from typing import Annotated, Any

import orjson
from fastapi import APIRouter, HTTPException, Query, Request, Response

from ladderline.models.registry import SKILL_MODEL, boards
from ladderline_streams import limits
from ladderline_streams.api.auth import caller_of
from ladderline_streams.api.http.responses import Json, refusals
from ladderline_streams.api.http.warnings import warnings_of
from ladderline_streams.api.parameters import POOL_PATTERN, PoolName, context_of, links_of, reader_of
from ladderline_streams.api.reads import views
from ladderline_streams.api.reads.receipt_stream import open_cursor, read_after
from ladderline_streams.api.schemas import answers, ladder
from ladderline_streams.errors import ServiceError
from ladderline_streams.pool.rows import Summary
from ladderline_streams.settings import LINK, source_of
from ladderline_streams.store.embedded_keys import newest_rejections
from ladderline_streams.store.reads.pools import pool_names, pool_statuses
from ladderline_streams.store.reads.reader import Reader
from ladderline_streams.transport.kafka.transport import KafkaTransport

router = APIRouter(prefix="/v1", tags=["pools"])
_RESTATING, _LISTED_ADJUSTMENTS = ("refund", "reversal", "correction"), 100
_NO_VOIDS: dict[str, object] = {"covers": None, "voided_games": 0, "model": SKILL_MODEL, "players": []}


@router.get("/models", response_model=answers.Models)
async def list_models() -> Response:
    """Every value that `model` can take. A pool's `models` are those that it has."""
    described = [
        {"name": name, "label": board.label, "description": board.description, "model": spec.name}
        for name, (spec, board) in boards().items()
    ]
    return Json({"default": SKILL_MODEL, "models": described})


@router.get("/pools", response_model=answers.Pools, responses=refusals(422))
async def list_pools(
    request: Request,
    limit: Annotated[int | None, Query(ge=1, le=limits.PAGE_ENTRIES, description="Without it, every pool.")] = None,
    cursor: Annotated[str, Query(pattern=f"^$|{POOL_PATTERN}", description="An earlier `next`.")] = "",
    q: Annotated[str, Query(description="Only pools with this in their name, in either case.")] = "",
) -> Response:
    """The key's pools, in order of name."""
    reader = reader_of(request)
    names = list(filter(caller_of(request).covers, await pool_names(reader, q)))
    # Each is encoded as it comes, so that a long list does not block the event loop at the end.
    page, last = [], ""
    async for status in pool_statuses(reader, names[bisect_right(names, cursor) :], limit):
        page.append(orjson.Fragment(orjson.dumps(views.pool_status(status))))
        last = status.summary.pool
    following = last if len(page) == limit and last != names[-1] else None
    return Json({"pools": page, "total": len(names), "next": following})


@router.get("/pools/{pool}", response_model=answers.PoolStatus, responses=refusals(404, 422))
async def pool_status(request: Request, pool: PoolName) -> Response:
    """Counts, parameters, settings, the last refit, and how good the forecasts have been."""
    status = views.pool_status(found := await reader_of(request).status(pool))
    warnings_of(request).extend(status.pop("warnings", ()))
    if (source := source_of(pool, found.summary.settings)) is not None:
        if (line := await links_of(request).line_from(found.summary, source)) is None:
            warnings_of(request).append(f"{LINK}: the pool {source!r} is missing or away, so newcomers get no prior")
        else:
            learned = {name: round(getattr(line, name), 3) for name in ("players", "level", "slope", "scatter")}
            status["newcomers"] = {"source": source, **learned}
    return Json(status)


@router.get("/pools/{pool}/restatement", response_model=ladder.LadderRestatement, responses=refusals(404, 422))
async def restatement(request: Request, pool: PoolName) -> Response:
    """Who gained or lost by the last voids that a refit took in, largest change first; and the ladder's answer."""
    summary, report = await reader_of(request).restatement(pool)
    adjustments = []
    try:
        adjustments = await _last_adjustments(reader_of(request), summary)
    except ServiceError as error:
        warnings_of(request).append(f"the adjustments were left out: {error}")
    return Json(views.versioned(summary, pending=summary.restating, adjustments=adjustments, **(report or _NO_VOIDS)))


async def _last_adjustments(reader: Reader, summary: Summary) -> list[dict[str, Any]]:
    version, position = summary.last_restated
    cursor = (await open_cursor(reader, summary.pool, None))._replace(position=position) if position else None
    found: list[dict[str, Any]] = []
    while cursor and len(found) < _LISTED_ADJUSTMENTS:
        receipts, following, has_more = await read_after(reader, cursor)
        found += [each for each in receipts if each["version"] == version and each.get("reason") in _RESTATING]
        cursor = following if has_more and receipts[-1]["version"] == version else None
    return found[:_LISTED_ADJUSTMENTS]


@router.get("/rejected", response_model=answers.Rejections, responses=refusals(404, 422))
async def rejected(request: Request, limit: Annotated[int, Query(ge=1, le=limits.LISTED_ERRORS)] = 20) -> Response:
    """The newest events that were set aside after being accepted, where there is no Kafka to hold them."""
    context = context_of(request)
    if context.gateway is not None and isinstance(context.gateway.transport, KafkaTransport):
        raise HTTPException(404, f"rejected events are on the Kafka topic {context.prefix}.rejected")
    messages = await newest_rejections(context.redis, context.prefix, limit)
    return Json({"rejected": [orjson.Fragment(message) for message in messages]})
