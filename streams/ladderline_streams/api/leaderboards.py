"""Routes for leaderboards."""

from typing import Annotated

import numpy as np
from fastapi import APIRouter, HTTPException, Query, Request, Response

from ladderline.errors import InputError
from ladderline.models.registry import SKILL_MODEL
from ladderline_streams import limits
from ladderline_streams.api import schemas, views
from ladderline_streams.api.parameters import Everyone, Model, Name, PoolName, check_model, reader_of
from ladderline_streams.api.responses import Json, refusals
from ladderline_streams.pool import boards
from ladderline_streams.store.reader import Players
from ladderline_streams.store.reader_boards import Cursor, read_page

router = APIRouter(prefix="/v1/pools/{pool}", tags=["leaderboards"], responses=refusals(404, 422))


@router.get("/leaderboard", response_model=schemas.Leaderboard)
async def leaderboard(
    request: Request,
    pool: PoolName,
    model: Model = SKILL_MODEL,
    limit: Annotated[int, Query(ge=1, le=limits.PAGE_ENTRIES)] = 50,
    cursor: Annotated[str | None, Query(max_length=32, description="An earlier `next` or `previous`.")] = None,
    around: Annotated[Name | None, Query(description="Centre the page on this player.")] = None,
    everyone: Everyone = False,
) -> Response:
    """A page of the board, best first. Of equal ratings, the player who joined first is listed first."""
    reader = reader_of(request)
    start = _decode(cursor) if cursor else around or Cursor()
    if (page := await read_page(reader, pool, model, start, limit, everyone=everyone)) is None:
        check_model((await reader.status(pool)).summary, model)
        raise HTTPException(404, f"{around!r} is on no board of the pool {pool!r}: hidden, or without games")
    check_model(page.players.summary, model)
    return _board(page.players, model, page.total, page.next, page.previous)


@router.get("/friends", response_model=schemas.Leaderboard)
async def friends(
    request: Request,
    pool: PoolName,
    names: Annotated[list[Name], Query(alias="id", min_length=1, max_length=limits.PAGE_ENTRIES)],
    model: Model = SKILL_MODEL,
) -> Response:
    """A board of chosen players, ranked among themselves. Hidden and unknown players are left out."""
    found = await reader_of(request).players(pool, list(dict.fromkeys(names)))
    check_model(found.summary, model)
    scores = boards.scores(found.rows, found.summary)[:, found.summary.models.index(model)]
    order = np.argsort(-(scores % boards.BAND))
    listed = found.take(order[scores[order] // boards.BAND != boards.ABSENT])
    return _board(listed._replace(ranks=range(1, len(listed.names) + 1)), model, len(listed.names))


def _board(found: Players, model: str, total: int, below: Cursor | None = None, above: Cursor | None = None) -> Json:
    entries, cursors = views.entries(found, model), {"next": _encode(below), "previous": _encode(above)}
    return Json(views.versioned(found.summary, model=model, total=total, entries=entries, **cursors))


def _encode(cursor: Cursor | None) -> str | None:
    return None if cursor is None else f"{'n' if cursor.below else 'p'}{cursor.position:x}"


def _decode(text: str) -> Cursor:
    try:
        cursor = Cursor(int(text[1:], 16), text[0] == "n")
        if _encode(cursor) == text and 0 <= cursor.position <= boards.BAND:
            return cursor
    except ValueError:
        pass
    raise InputError("cursor: must be the `next` or `previous` of an earlier page")
