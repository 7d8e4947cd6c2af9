"""Routes about single players."""

import asyncio
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query, Request, Response
from pydantic import ValidationError

from ladderline.errors import InputError
from ladderline.models.registry import LADDER, SKILL_MODEL, boards
from ladderline.periods import Period
from ladderline.times import format_time
from ladderline_streams import limits
from ladderline_streams.api.http.bodies import read_json
from ladderline_streams.api.http.responses import Json, first_problem, refusals
from ladderline_streams.api.parameters import Model, Name, PoolName, batcher_of, check_model, links_of, reader_of
from ladderline_streams.api.reads import views
from ladderline_streams.api.reads.batching import Answers
from ladderline_streams.api.schemas import answers, requests
from ladderline_streams.pool import rows
from ladderline_streams.projections.search import fold
from ladderline_streams.store.reads.accounts import account_of, as_accounts
from ladderline_streams.store.reads.links import Links
from ladderline_streams.store.reads.newcomers import read_players, with_priors
from ladderline_streams.store.reads.receipts import read_by_player
from ladderline_streams.store.reads.search import find_players

router = APIRouter(prefix="/v1/pools/{pool}", tags=["players"], responses=refusals(404, 422))
_CURVE_ROUNDING = 0.01
_STRENGTH_BYTES_ON_THE_LOOP = 50_000
_RESULTS = ("loss", "draw", "win")


@router.get("/players", response_model=answers.Players)
async def look_up(
    request: Request,
    pool: PoolName,
    names: Annotated[list[Name], Query(alias="id", min_length=1, max_length=limits.LOOKUP_PLAYERS)],
    model: Model = SKILL_MODEL,
) -> Response:
    """Players in the order asked for. An unknown one gets the newcomer's prior and `games: 0`."""
    summary, players = await batcher_of(request).ask(
        _read_players, (links_of(request), pool, model), names, limits.BATCHED_ITEMS
    )
    return Json(views.versioned(summary, players=players))


@router.post("/players", response_model=answers.Players, responses=refusals(408, 413, 415, 429))
async def look_up_many(request: Request, pool: PoolName, model: Model = SKILL_MODEL) -> Response:
    """The same, for more players than an address can hold."""
    try:
        question = requests.Lookup.model_validate(await read_json(request), strict=True)
    except ValidationError as error:
        raise InputError(first_problem(error.errors())) from None
    return await look_up(request, pool, [str(name) for name in question.ids], model)


@router.get("/search", response_model=answers.Players)
async def search(
    request: Request,
    pool: PoolName,
    q: Annotated[Name, Query(description="The start of a name, or of one of its words. Case and accents are ignored.")],
    limit: Annotated[int, Query(ge=1, le=100)] = 10,
    model: Model = SKILL_MODEL,
) -> Response:
    """Players by id or name, also provisional and idle ones: a full match first, then those with the most games."""
    found = await find_players(reader_of(request), pool, q, model)
    wanted = fold(q)
    folded = [
        (fold(name), fold(each.get("name") or "")) for name, each in zip(found.names, found.profiles, strict=True)
    ]
    order = np.lexsort((-found.rows["games"], np.array([wanted not in names for names in folded], np.bool_)))
    # The index holds only the first characters of a name, and also names that have been replaced.
    shown = rows.listed(found.rows)
    shown &= np.array([wanted in player or wanted in name for player, name in folded], np.bool_)
    return await look_up(request, pool, found.take(order[shown[order]][:limit]).names, model)


@router.get("/recent", response_model=answers.RecentGames)
async def recent_games(request: Request, pool: PoolName, player: Name) -> Response:
    """The player's last eight games, newest first. A voided game leaves the list at the next refit."""
    reader = reader_of(request)
    found, opponents = await reader.recent(pool, await account_of(reader, pool, player))
    opponents = await as_accounts(reader, opponents)
    row = found.rows[0]
    games = []
    for slot, (minute, code) in enumerate(zip(row["recent_minute"].tolist(), row["recent_code"].tolist(), strict=True)):
        if code:
            hidden = bool(opponents.rows["flags"][slot] & rows.HIDDEN)
            player_id, name = (None, None) if hidden else (opponents.names[slot], opponents.profiles[slot].get("name"))
            who = {"opponent": player_id, "name": name, "hidden": hidden, "opponents": code // 4}
            games.append({"time": format_time(minute * 60_000), **who, "result": _RESULTS[code % 4]})
    return Json(views.versioned(found.summary, player=player, games=games))


@router.get("/history", response_model=answers.History)
async def history(request: Request, pool: PoolName, player: Name, model: Model = SKILL_MODEL) -> Response:
    """The smoothed curve from the last refit, oldest first, ending in the live value if that has moved since.

    On the ladder, the rating after each of the newest 1,000 receipts.
    """
    if model == LADDER.name:
        return await _ladder_history(request, pool, player)
    reader, (spec, board) = reader_of(request), boards()[model]
    found, curve = await reader.curve(pool, await account_of(reader, pool, player), spec.name)
    check_model(found.summary, model)
    points = [{"time": format_time(time), "rating": rating, "deviation": spread} for time, rating, spread in curve]
    row = found.rows[0]
    if spec.live and not board.settles and row["games"] and row["version"] > found.summary.refit_covers:
        time = _point_time(int(row["last_played"]), found.summary.period if board.step == "period" else "1d")
        live = {name: each.item() for name, each in rows.values(found.rows, found.summary, model, None).items()}
        # A row also changes by an adjustment of the ladder, which moves no model.
        if not curve or curve[-1][0] < time or abs(curve[-1][1] - live["rating"]) > _CURVE_ROUNDING:
            points = [point for point, (at, _, _) in zip(points, curve, strict=True) if at < time]
            points.append({"time": format_time(time), **live, "live": True})
    return Json(views.versioned(found.summary, player=player, model=model, history=points))


async def _ladder_history(request: Request, pool: str, player: str) -> Response:
    page = await read_by_player(reader_of(request), pool, player, limits.PAGE_ENTRIES)
    points = [
        {"time": receipt["time"], "rating": entry["after"], "deviation": 0.0}
        for receipt in reversed(page.receipts)
        for entry in receipt["players"]
        if entry["player"] == player
    ]
    return Json(views.versioned(page.summary, player=player, model=LADDER.name, history=points))


def _point_time(played_ms: int, period: str) -> int:
    """Where a refit would put the point: at the start of the day, or of the period."""
    periods = Period.parse(period)
    return int(periods.start(periods.index(played_ms)))


async def _read_players(links: Links, pool: str, model: str, names: list[str]) -> Answers:
    found = await with_priors(links, await read_players(links, pool, names, model))
    check_model(found.summary, model)
    if sum(map(len, filter(None, found.strengths))) > _STRENGTH_BYTES_ON_THE_LOOP:
        return found.summary, await asyncio.to_thread(views.players, found, model)
    return found.summary, views.players(found, model)
