"""Routes of fair play: the flags, two players' record against each other, and who is kept off the boards."""

import asyncio
import re
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from ladderline.errors import InputError
from ladderline.fairplay.flag import Kind
from ladderline_streams import limits
from ladderline_streams.api.http.responses import Json, refusals
from ladderline_streams.api.parameters import Name, PoolName, reader_of
from ladderline_streams.api.reads import views
from ladderline_streams.api.routes.downloads import exporting
from ladderline_streams.api.schemas import flags as schemas
from ladderline_streams.pool.boards import held
from ladderline_streams.pool.rows import HIDDEN
from ladderline_streams.store.reads.accounts import read_accounts
from ladderline_streams.store.reads.flags import read_flags, read_ids, read_moderated

router = APIRouter(prefix="/v1/pools/{pool}", tags=["fair play"], responses=refusals(404, 422))
Limit = Annotated[int, Query(ge=1, le=limits.PAGE_ENTRIES)]
Cursor = Annotated[str | None, Query(max_length=40, description="An earlier `next`.")]


@router.get("/flags", response_model=schemas.Flags)
async def flags(
    request: Request,
    pool: PoolName,
    kind: Kind | None = None,
    player: Name | None = None,
    limit: Limit = 50,
    cursor: Cursor = None,
) -> Response:
    """What the last refit found and nobody has cleared, most points first. A flag is evidence, and no proof."""
    reader = reader_of(request)
    summary, found = await read_flags(reader, pool)
    number = None if player is None else int((await read_accounts(reader, pool, [player])).rows["number"][0])
    found = following = [each for each in found if kind in (None, each.kind) and number in (None, each.player)]
    if cursor:
        points, last_player, last_kind = _parts(cursor, r"([0-9]+)-([0-9]+)-([a-z]+)")
        following = [each for each in found if each.order > (-int(points), int(last_player), last_kind)]
    page = following[:limit]
    ids = await read_ids(reader, pool, (player for each in page for player in (each.player, *each.accomplices)))
    after = f"{page[-1].points}-{page[-1].player}-{page[-1].kind}" if len(following) > limit else None
    described = [each.described(ids.__getitem__) for each in page]
    return Json(views.versioned(summary, flags=described, total=len(found), next=after))


@router.get("/head-to-head", response_model=schemas.HeadToHead, responses=refusals(429))
async def head_to_head(request: Request, pool: PoolName, a: Name, b: Name, limit: Limit = 20) -> Response:
    """The games that count in which the two were opponents. It reads the whole pool, as an export does."""
    if a == b:
        raise InputError("b: must be another player than a")
    reader = reader_of(request)
    async with exporting(request, is_head_to_head=True) as exports:
        stored = await reader.stored(pool, ratings=False)
        return Json(await asyncio.to_thread(exports.head_to_head, stored, reader.archive, a, b, limit))


@router.get("/moderated", response_model=schemas.Moderated)
async def moderated(
    request: Request, pool: PoolName, limit: Limit = limits.PAGE_ENTRIES, cursor: Cursor = None
) -> Response:
    """Who is banned, hidden or held, in the order in which the pool first heard of them."""
    first = int(_parts(cursor, r"([0-9]{1,10})")[0]) if cursor else 0
    found = await read_moderated(reader_of(request), pool, first, limit + 1)
    states = zip((found.rows["flags"] & HIDDEN > 0).tolist(), held(found.rows, found.summary).tolist(), strict=True)
    players = [
        {"player": name, "name": own.get("name"), "banned": own.get("banned", False), "hidden": hidden, "held": waits}
        for name, own, (hidden, waits) in zip(found.names, found.profiles, states, strict=True)
    ]
    after = str(found.rows["number"][limit]) if len(players) > limit else None
    return Json(views.versioned(found.summary, players=players[:limit], next=after))


def _parts(cursor: str, pattern: str) -> tuple[str, ...]:
    if (match := re.fullmatch(pattern, cursor)) is None:
        raise InputError("cursor: must be the `next` of an earlier page")
    return match.groups()
