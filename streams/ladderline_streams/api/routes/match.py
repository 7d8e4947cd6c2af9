"""The route that turns a queue of tickets into matches."""

import asyncio

from fastapi import APIRouter, Request, Response

from ladderline.errors import InputError
from ladderline.games.queue import Queue, parse_queue
from ladderline.models.conditions import Conditions
from ladderline_streams import limits
from ladderline_streams.api.http.bodies import decode_body
from ladderline_streams.api.http.responses import Json, refusals
from ladderline_streams.api.http.warnings import warnings_of
from ladderline_streams.api.parameters import PoolName, links_of
from ladderline_streams.api.reads import views
from ladderline_streams.api.reads.conditions import read_conditions
from ladderline_streams.api.reads.forecasting import match_players
from ladderline_streams.api.schemas import forecast
from ladderline_streams.store.reads.accounts import as_accounts
from ladderline_streams.store.reads.newcomers import read_players, read_states

router = APIRouter(prefix="/v1/pools/{pool}", tags=["matchmaking"], responses=refusals(404, 422))


@router.post("/match", response_model=forecast.Matching, responses=refusals(408, 413, 415, 429))
async def match(request: Request, pool: PoolName) -> Response:
    """Even matches from a queue, longest wait first. Nothing is stored. An unknown player is a newcomer."""
    links, state = links_of(request), request.app.state
    # A request that waits for a slot holds only its bytes, and those count towards the process's limit.
    async with state.bodies.read(request, limits.QUEUE_BYTES) as body, state.forecaster.slot():
        queue, conditions = await asyncio.to_thread(_parsed, body, warnings_of(request))
        avoided = []
        for first in range(0, len(queue.avoided), limits.LOOKUP_PLAYERS):
            some = await read_players(links, pool, queue.avoided[first : first + limits.LOOKUP_PLAYERS])
            avoided += (await as_accounts(links.reader, some)).names
        found = await read_states(links, pool, queue.players, conditions)
        accounts = dict(zip(queue.players + queue.avoided, found.names + avoided, strict=True))
        matching = await asyncio.to_thread(lambda: match_players(found, queue.with_accounts(accounts)))
    return Json(views.versioned(found.summary, **matching))


def _parsed(body: bytes, warnings: list[str]) -> tuple[Queue, Conditions | None]:
    if not isinstance(fields := decode_body(body), dict):
        raise InputError('the body must be like {"tickets": [{"id": "t-1", "players": ["ana"]}]}')
    queue = parse_queue(*map(fields.get, ("tickets", "sides", "size", "gap", "widen")))
    if fields.get("parties"):
        warnings.append("parties: was ignored, since each ticket is a party")
    parties = [party for party in queue.parties if len(party) > 1]
    return queue, read_conditions(fields | {"parties": parties}, [queue.players], warnings)
