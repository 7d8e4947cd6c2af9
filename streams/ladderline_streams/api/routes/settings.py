"""Routes for a pool's settings."""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from ladderline.errors import InputError
from ladderline.times import now_ms
from ladderline_streams import limits
from ladderline_streams.api.auth import authorize_pool, caller_of
from ladderline_streams.api.http.bodies import read_json
from ladderline_streams.api.http.responses import Json, refusals
from ladderline_streams.api.http.waiting import JOURNAL_S, wait_unless_disconnected
from ladderline_streams.api.parameters import PoolName, context_of, gateway_of, reader_of
from ladderline_streams.api.schemas import requests
from ladderline_streams.journal.notes import Note, parse_reason
from ladderline_streams.settings import check_link, checked_overrides, source_of, with_defaults
from ladderline_streams.store.reads.progress import stored_settings

router = APIRouter(prefix="/v1/pools/{pool}", tags=["pools"], responses=refusals(404, 422))
writing = APIRouter(prefix="/v1/pools/{pool}", tags=["writing"], responses=refusals(408, 413, 415, 422, 429, 504))


@router.get("/settings", response_model=requests.Settings)
async def pool_settings(request: Request, pool: PoolName) -> Response:
    """The settings in force, spelt as in `--set`. A model's parameter is listed only if it is pinned."""
    return Json(with_defaults((await reader_of(request).status(pool)).summary.settings))


@writing.put("/settings", response_model=requests.Settings)
async def change_settings(
    request: Request,
    pool: PoolName,
    dry_run: Annotated[bool, Query(description="Check the change and show its outcome, but do not make it.")] = False,
    reason: Annotated[str, Query(description="Why, for the audit log.")] = "",
) -> Response:
    """Set some over the workers', or take them back with null. Answers once they are in force, creating the pool."""
    gateway = gateway_of(request)
    given: Any = await read_json(request, limits.SETTINGS_BYTES)
    if not isinstance(given, dict):
        raise InputError('the body must be like {"board.min_games": 5}')
    # One at a time, or two changes that are each valid could clash.
    async with request.app.state.changing_settings:
        workers, overrides = await stored_settings(context_of(request).redis, gateway.keys(pool))
        # Checking a model's parameter imports the model.
        values = await asyncio.to_thread(checked_overrides, given, workers, overrides)
        check_link(pool, values)
        # The pool's ratings would tell what the source's are.
        authorize_pool(request, source_of(pool, values))
        if dry_run:
            kept = {name: value for name, value in (overrides | values).items() if value is not None}
            return Json(with_defaults(workers | kept))
        overriding = gateway.override(pool, values, note=Note(caller_of(request).name, parse_reason(reason), now_ms()))
        await wait_unless_disconnected(request, overriding, JOURNAL_S, "the change of settings")
    return await pool_settings(request, pool)
