"""Routes for privacy law: all that is held on a player, and erasing them."""

import asyncio
from contextlib import suppress
from typing import Annotated, Any

import orjson
from fastapi import APIRouter, HTTPException, Query, Request, Response

from ladderline.errors import EventError, InputError
from ladderline.games.corrections import Erase
from ladderline.games.erasures import digest_of
from ladderline.games.events import EVERY_POOL, event_fields
from ladderline.games.fields import parse_name
from ladderline.models.registry import SKILL_MODEL, boards
from ladderline.times import format_time, now_ms
from ladderline_streams import limits
from ladderline_streams.api.auth import caller_of
from ladderline_streams.api.http.bodies import read_json
from ladderline_streams.api.http.responses import Json, refusals
from ladderline_streams.api.http.waiting import JOURNAL_S, wait_unless_disconnected
from ladderline_streams.api.http.warnings import warnings_of
from ladderline_streams.api.parameters import LongWait, Name, context_of, gateway_of, reader_of
from ladderline_streams.api.reads import views
from ladderline_streams.api.rights import Right
from ladderline_streams.api.routes.downloads import exporting
from ladderline_streams.api.schemas import personal_data
from ladderline_streams.errors import NoSuchPool, ServiceError
from ladderline_streams.journal.notes import Note, parse_reason
from ladderline_streams.journal.rejections import names_any
from ladderline_streams.pool.everywhere import decode_events
from ladderline_streams.store.embedded_keys import newest_rejections
from ladderline_streams.store.reads import progress
from ladderline_streams.store.reads.audit import read_audit
from ladderline_streams.store.reads.players import Players
from ladderline_streams.store.reads.pools import find_player
from ladderline_streams.store.reads.reader import Reader
from ladderline_streams.store.reads.receipts import read_by_player

router, writing = APIRouter(tags=["players"]), APIRouter(tags=["writing"])
_ALL_REJECTIONS = 1 << 20
_POOLS_NAMED = 10


@router.get("/v1/player-data", response_model=personal_data.PlayerData, responses=refusals(422, 429))
async def player_data(request: Request, player: Name) -> Response:
    """All that is held on a player, in each of the key's pools that knows the id."""
    reader, key, pools = reader_of(request), caller_of(request), []
    for keys in await reader.partitions():
        if await progress.partition_state(reader.redis, keys) == "behind":
            raise ServiceError("a worker is catching up, so the answer might leave something out")
    presence = await find_player(reader, player)
    for name in filter(key.covers, presence.known):
        with suppress(NoSuchPool):
            pools.append(await _in_pool(request, await reader.with_strengths(name, [player], SKILL_MODEL)))
    if outdated := list(filter(key.covers, presence.outdated)):
        named = ", ".join(outdated[:_POOLS_NAMED]) + (", …" if len(outdated) > _POOLS_NAMED else "")
        warnings_of(request).append(f"pools that are being rebuilt or are quarantined may hold newer events: {named}")
    if key.pools is not None:
        return Json({"player": player, "pools": pools, "rejected": []})
    rejected = await newest_rejections(reader.redis, reader.prefix, _ALL_REJECTIONS)
    own = [orjson.Fragment(each) for each in rejected if names_any(each, [(None, player)])]
    stored = await reader.redis.hget((await reader.partitions())[0]("everywhere"), digest_of(player.encode()))
    events = [event_fields(each) for each, _ in decode_events(stored, EVERY_POOL, player) if type(each) is not Erase]
    return Json({"player": player, "pools": pools, "rejected": own, **({"everywhere": events} if events else {})})


@writing.post(
    "/v1/erase",
    response_model=personal_data.Erased,
    responses={
        202: {"model": personal_data.Erased, "description": "Without `wait`."},
        **refusals(408, 409, 413, 415, 422, 429, 504),
    },
)
async def erase(
    request: Request,
    wait: Annotated[bool, Query(description="Answer once Redis, the archive and a data folder lack the id.")] = False,
    timeout: LongWait = 3600,
) -> Response:
    """Take a player's id, name and tags out of every pool. Their games stay, under a made-up id."""
    gateway, body = gateway_of(request), await read_json(request)
    try:
        player = parse_name(body.get("player") if isinstance(body, dict) else None, "player")
    except EventError as error:
        raise InputError(f'{error}: send {{"player": ID}}') from None
    if unread := sorted(body.keys() - {"player", "reason"}):
        warnings_of(request).append(f"unknown fields were ignored: {', '.join(unread)[:200]}")
    if not gateway.transport.keeps_topics and context_of(request).archive is None:
        raise HTTPException(409, "the journal in this Redis holds the id, and can be trimmed only with --archive")
    note = Note(caller_of(request).name, parse_reason(body.get("reason")), now_ms())
    offsets = await wait_unless_disconnected(
        request, gateway.request_erasure(player, note=note), JOURNAL_S, "journalling the erasure"
    )
    if wait:
        await wait_unless_disconnected(request, gateway.wait_for_erasure(offsets), timeout, "the erasure")
    return Json({"erased": wait}, 200 if wait else 202)


async def _in_pool(request: Request, found: Players) -> dict[str, Any]:
    reader, pool, (player,) = reader_of(request), found.summary.pool, found.names
    async with exporting(request) as exports:
        stored = await reader.stored(pool, ratings=False)
        sent = await asyncio.to_thread(exports.player_events, stored, reader.archive, player)
    curves = {}
    for model in sorted({boards()[board][0].name for board in found.summary.models} & found.summary.params.keys()):
        _, points = await reader.curve(pool, player, model)
        curves[model] = [{"time": format_time(at), "rating": rating, "deviation": sd} for at, rating, sd in points]
    receipts = [each for account in sent["accounts"] for each in await _all_receipts(reader, pool, account)]
    if Right.REVIEW in caller_of(request).rights:
        sent["audit"] = await _all_entries(reader, pool, player)
    return {"pool": pool, "player": views.players(found)[0], **sent, "receipts": receipts, "history": curves}


async def _all_entries(reader: Reader, pool: str, player: str) -> list[dict[str, Any]]:
    entries: list[dict[str, Any]] = []
    position: int | None = None
    while position != 0:
        _, page, position = await read_audit(reader, pool, player, limits.PAGE_ENTRIES, position)
        entries += page
    return entries


async def _all_receipts(reader: Reader, pool: str, player: str) -> list[dict[str, Any]]:
    receipts: list[dict[str, Any]] = []
    position: int | None = None
    while position != 0:
        page = await read_by_player(reader, pool, player, limits.PAGE_ENTRIES, position)
        receipts += page.receipts
        position = page.next
    return receipts
