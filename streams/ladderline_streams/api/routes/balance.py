"""The route that splits a lobby into even sides."""

from fastapi import APIRouter, Request, Response

from ladderline.errors import InputError
from ladderline.games.lobby import parse_lobby
from ladderline_streams.api.http.bodies import read_json
from ladderline_streams.api.http.responses import Json, refusals
from ladderline_streams.api.http.warnings import warnings_of
from ladderline_streams.api.parameters import PoolName, links_of
from ladderline_streams.api.reads import views
from ladderline_streams.api.reads.conditions import read_conditions
from ladderline_streams.api.schemas import forecast
from ladderline_streams.store.reads.newcomers import read_states

router = APIRouter(prefix="/v1/pools/{pool}", tags=["matchmaking"], responses=refusals(404, 422))


@router.post("/balance", response_model=forecast.Splits, responses=refusals(408, 413, 415, 429))
async def balance(request: Request, pool: PoolName) -> Response:
    """The most even ways to deal players into sides, by the calibrated forecast. An unknown player is a newcomer."""
    if not isinstance(body := await read_json(request), dict):
        raise InputError('the body must be like {"players": ["ana", "bo", "cy", "di"]}')
    lobby = parse_lobby(*(body.get(name) for name in ("players", "parties", "sides", "limit")))
    conditions = read_conditions(body, [lobby.players], warnings_of(request))
    found = await read_states(links_of(request), pool, lobby.players, conditions)
    splits = await request.app.state.forecaster.balance(found, lobby)
    entries = [{name: value for name, value in split._asdict().items() if value is not None} for split in splits]
    return Json(views.versioned(found.summary, splits=entries))
