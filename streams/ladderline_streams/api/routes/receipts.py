"""Routes that read receipts, and the receipts of a request that waits for them."""

from collections import defaultdict
from typing import Annotated, Any, cast

from fastapi import APIRouter, HTTPException, Query, Request, Response

from ladderline.errors import InputError
from ladderline.games.events import Event, Game
from ladderline.times import format_time
from ladderline_streams import limits
from ladderline_streams.api.gateway import Submitted
from ladderline_streams.api.http.responses import Json, refusals
from ladderline_streams.api.parameters import Name, PoolName, gateway_of, reader_of
from ladderline_streams.api.reads import views
from ladderline_streams.api.schemas import ladder
from ladderline_streams.store.reads.commits import PollBackoff
from ladderline_streams.store.reads.receipts import read_by_id, read_by_player
from ladderline_streams.store.reads.voids import voided_ids

router = APIRouter(prefix="/v1/pools/{pool}", tags=["receipts"], responses=refusals(404, 422))


@router.get("/receipt", response_model=ladder.Receipt)
async def receipt(request: Request, pool: PoolName, game_id: Annotated[Name, Query(alias="id")]) -> Response:
    """What a game did to its players' ladder ratings. It never changes."""
    (found,) = await read_by_id(reader_of(request), pool, [game_id])
    if found is None:
        raise HTTPException(404, f"the pool {pool!r} has rated no game {game_id!r}")
    return Json(found)


@router.get("/receipts", response_model=ladder.Receipts)
async def receipts(
    request: Request,
    pool: PoolName,
    player: Name,
    limit: Annotated[int, Query(ge=1, le=limits.PAGE_ENTRIES)] = 50,
    cursor: Annotated[str | None, Query(max_length=12, description="An earlier `next`.")] = None,
) -> Response:
    """A player's receipts, newest first. Each starts at the rating where the one before ended."""
    if cursor and (cursor.strip("0123456789abcdef") or not int(cursor, 16)):
        raise InputError("cursor: must be the `next` of an earlier page of this player's receipts")
    reader, start = reader_of(request), int(cursor, 16) if cursor else None
    page = await read_by_player(reader, pool, player, limit, start)
    voided, following = await voided_ids(reader, player, page, start), f"{page.next:x}" if page.next else None
    return Json(views.versioned(page.summary, player=player, receipts=page.receipts, voided=voided, next=following))


def check_awaitable(events: list[Event]) -> None:
    games = [event for event in events if type(event) is Game]
    if (
        len(games) > limits.AWAITED_GAMES
        or sum(len(side) for game in games for side in game.sides) > limits.AWAITED_PLAYERS
    ):
        raise HTTPException(
            413,
            f"a request that waits may have {limits.AWAITED_GAMES} games with {limits.AWAITED_PLAYERS} players in all: "
            "send it in parts, or without wait",
        )


async def receipts_of(request: Request, submitted: Submitted) -> list[dict[str, Any]]:
    """One for each game, in order, once every event shows."""
    gateway, games = gateway_of(request), [event for event in submitted.events if type(event) is Game]
    by_pool: dict[str, list[int]] = defaultdict(list)
    for place, game in enumerate(games):
        by_pool[game.pool].append(place)
    found: dict[int, dict[str, Any]] = {}
    for number, offset in submitted.everywhere.items():
        await gateway.wait_for_partition(number, offset)
    for pool, offsets in submitted.offsets.items():
        with request.app.state.commits.awaiting(gateway.keys(pool), offsets[-1]) as polls:
            own = await _of_pool(request, submitted, pool, [games[place] for place in by_pool[pool]], polls)
        found.update(zip(by_pool[pool], own, strict=True))
    return [found[place] for place in range(len(games))]


async def _of_pool(
    request: Request, submitted: Submitted, pool: str, games: list[Game], polls: PollBackoff
) -> list[dict[str, Any]]:
    gateway, reader, offsets = gateway_of(request), reader_of(request), submitted.offsets[pool]
    ids = [cast(str, game.id) for game in games]
    await gateway.wait_until_shown(pool, offsets[-1], polls)
    found = {
        row: _heading(games[row], offsets[-1]) | {"status": "rejected", "reason": reason}
        for row, reason in (await gateway.refusals(submitted, pool)).items()
    }
    taken = [row for row in range(len(games)) if row not in found]
    for row, own in zip(taken, await read_by_id(reader, pool, [ids[row] for row in taken]), strict=True):
        if own is None:
            cause = f"the pool {pool!r} took the game {ids[row]!r}, which cannot be found now"
            raise HTTPException(404, f"{cause}: the pool may have been dropped meanwhile")
        found[row] = own
    return [found[row] for row in range(len(games))]


def _heading(game: Game, version: int) -> dict[str, Any]:
    return {"id": game.id, "pool": game.pool, "time": format_time(game.time), "version": version}
