"""The route for the audit log."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from ladderline_streams import limits
from ladderline_streams.api.http.responses import Json, refusals
from ladderline_streams.api.parameters import Name, PoolName, reader_of
from ladderline_streams.api.reads import views
from ladderline_streams.api.schemas.audit import Audit
from ladderline_streams.store.reads.accounts import account_of
from ladderline_streams.store.reads.audit import read_audit

router = APIRouter(prefix="/v1/pools/{pool}", tags=["moderation"], responses=refusals(404, 422))


@router.get("/audit", response_model=Audit)
async def audit(
    request: Request,
    pool: PoolName,
    player: Annotated[
        Name | None, Query(description="Only the entries that concern this player, under any of their ids.")
    ] = None,
    limit: Annotated[int, Query(ge=1, le=limits.PAGE_ENTRIES)] = 100,
    cursor: Annotated[str, Query(pattern=r"^[0-9]{0,12}$", description="An earlier `next`.")] = "",
) -> Response:
    """Corrections, adjustments, seasons and changes of settings, newest first: who, when and why."""
    reader = reader_of(request)
    account = None if player is None else await account_of(reader, pool, player)
    page = await read_audit(reader, pool, account, limit, int(cursor) if cursor else None)
    return Json(views.versioned(page.summary, entries=page.entries, next=str(page.next) if page.next else None))
