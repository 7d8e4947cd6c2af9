"""Routes for leaderboards."""

from functools import partial
from typing import Annotated

import msgspec
import numpy as np
import orjson
from fastapi import APIRouter, HTTPException, Query, Request, Response

from ladderline.errors import InputError
from ladderline.models.registry import LADDER, SKILL_MODEL
from ladderline_streams import limits
from ladderline_streams.api.http.responses import Json, refusals
from ladderline_streams.api.http.warnings import warnings_of
from ladderline_streams.api.parameters import Everyone, Model, Name, PoolName, batcher_of, check_model, reader_of
from ladderline_streams.api.reads import views
from ladderline_streams.api.reads.batching import Answers
from ladderline_streams.api.schemas import answers, ladder
from ladderline_streams.pool import boards
from ladderline_streams.pool.rows import Summary
from ladderline_streams.projections.search import fold
from ladderline_streams.store.reads.accounts import account_of, as_accounts, read_accounts
from ladderline_streams.store.reads.boards import Board, Cursor, Page, read_distribution, read_final_tags, read_pages
from ladderline_streams.store.reads.players import shared_places
from ladderline_streams.store.reads.reader import Reader
from ladderline_streams.store.reads.search import find_tags

router = APIRouter(prefix="/v1/pools/{pool}", tags=["leaderboards"], responses=refusals(404, 422))

Tag = Annotated[str | None, Query(description="Only players with this tag, such as `country:DE`.")]
Season = Annotated[str | None, Query(description="That season's ladder: the final one, if it has ended.")]


@router.get("/leaderboard", response_model=answers.Leaderboard)
async def leaderboard(
    request: Request,
    pool: PoolName,
    model: Model = SKILL_MODEL,
    limit: Annotated[int, Query(ge=1, le=limits.PAGE_ENTRIES)] = 50,
    cursor: Annotated[str | None, Query(max_length=32, description="An earlier `next` or `previous`.")] = None,
    around: Annotated[Name | None, Query(description="Centre the page on this player.")] = None,
    everyone: Everyone = False,
    tag: Tag = None,
    season: Season = None,
) -> Response:
    """A page of the board, best first. Equal ratings share a `place`, and whoever joined first is listed first."""
    reader, board = reader_of(request), await _chosen(request, pool, Board(model, everyone, tag), season)
    start = _decode(cursor) if cursor else around or Cursor()
    ask = partial(batcher_of(request).ask, _read_pages, (reader, pool, board, limit))
    summary, ((page, entries),) = await ask([start], limits.BATCHED_ITEMS // limit)
    if page is None and (account := await account_of(reader, pool, str(start))) != start:
        summary, ((page, entries),) = await ask([account], limits.BATCHED_ITEMS // limit)
    if page is None:
        raise HTTPException(404, f"{around!r} is on no board of the pool {pool!r}: hidden, or without games")
    return _board(summary, board.model, page, entries)


@router.get("/distribution", response_model=ladder.Distribution)
async def distribution(
    request: Request,
    pool: PoolName,
    model: Model = SKILL_MODEL,
    width: Annotated[
        int, Query(ge=1, le=10_000, description="Of a bin; it is doubled until there are 400 at most.")
    ] = 50,
    everyone: Everyone = False,
    tag: Tag = None,
    season: Season = None,
) -> Response:
    """How many of a board's players have each rating, lowest first."""
    board = await _chosen(request, pool, Board(model, everyone, tag), season)
    summary, lowest, width, counts = await read_distribution(reader_of(request), pool, board, width)
    check_model(summary, board.model)
    bins = [
        {"from": lowest + at * width, "to": lowest + (at + 1) * width, "players": count}
        for at, count in enumerate(counts)
    ]
    return Json(views.versioned(summary, model=board.model, total=sum(counts), width=width, bins=bins))


@router.get("/seasons", response_model=ladder.Seasons)
async def seasons(request: Request, pool: PoolName) -> Response:
    """The pool's seasons and their dates."""
    summary, found = await reader_of(request).seasons(pool)
    return Json(
        views.versioned(summary, season=summary.season, seasons=found, upcoming_seasons=summary.upcoming_seasons)
    )


@router.get("/tags", response_model=ladder.Tags)
async def tags(
    request: Request,
    pool: PoolName,
    q: Annotated[str, Query(max_length=300, description="The start of a tag or of its value, in any case.")] = "",
    limit: Annotated[int, Query(ge=1, le=100)] = 20,
) -> Response:
    """Tags that have a board: a full match first, then those with the most players."""
    summary, found = await find_tags(reader_of(request), pool, q)
    order = sorted(found, key=lambda tag: (fold(q) not in map(fold, (tag, tag.partition(":")[2])), -found[tag]))
    return Json(views.versioned(summary, tags=[{"tag": tag, "players": found[tag]} for tag in order[:limit]]))


@router.get("/friends", response_model=answers.Leaderboard)
async def friends(
    request: Request,
    pool: PoolName,
    names: Annotated[list[Name], Query(alias="id", min_length=1, max_length=limits.PAGE_ENTRIES)],
    model: Model = SKILL_MODEL,
) -> Response:
    """A board of chosen players, ranked among themselves. Hidden and unknown players are left out."""
    found = await read_accounts(reader_of(request), pool, names)
    found = found.take(np.unique(found.rows["number"], return_index=True)[1])
    check_model(found.summary, model)
    scores = boards.scores(found.rows, found.summary)[:, found.summary.models.index(model)]
    order = np.argsort(-(scores % boards.BAND))
    order = order[scores[order] // boards.BAND != boards.ABSENT]
    total, places = len(order), shared_places(scores[order]).tolist()
    entries = views.entries(found.take(order)._replace(ranks=range(1, total + 1), places=places), model)
    return _board(found.summary, model, Page(slice(total), total), entries)


async def _chosen(request: Request, pool: str, board: Board, season: str | None) -> Board:
    """A season has only a ladder, so naming one chooses that."""
    if board.tag and ":" not in board.tag:
        warnings_of(request).append("a tag is written as name:value, such as country:DE")
    if not season:
        return board
    if "model" in request.query_params and board.model != LADDER.name:
        warnings_of(request).append(f"a season has only a ladder, so model={board.model} was ignored")
    _, seasons = await reader_of(request).seasons(pool)
    names = [each["name"] for each in seasons]
    if season not in names:
        raise HTTPException(404, f"the pool {pool!r} has no season {season[:100]!r}")
    # Of two seasons with one name, the later is meant.
    later = names[::-1].index(season)
    if not later:
        return board._replace(model=LADDER.name)
    tiers = seasons[number := len(names) - 1 - later].get("tiers")
    return board._replace(model=LADDER.name, season=number, tiers=None if tiers is None else tuple(tiers.items()))


async def _read_pages(reader: Reader, pool: str, board: Board, limit: int, starts: list[Cursor | str]) -> Answers:
    pages, found, finals = await read_pages(reader, pool, board, starts, limit)
    check_model(found.summary, board.model)
    if board.season is None:
        entries = views.entries(found, board.model)
    else:
        if board.tiers is not None:
            found = found._replace(summary=msgspec.structs.replace(found.summary, tiers=board.tiers))
        tags = await read_final_tags(reader, found, board.season)
        entries = views.final_entries(found, finals, await as_accounts(reader, found), tags)
    return found.summary, [(page, [] if page is None else entries[page.lines]) for page in pages]


def _board(summary: Summary, model: str, page: Page, entries: list[msgspec.Struct]) -> Json:
    cursors = {"next": _encode(page.next), "previous": _encode(page.previous)}
    lines = orjson.Fragment(msgspec.json.encode(entries))
    return Json(views.versioned(summary, model=model, total=page.total, entries=lines, **cursors))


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
