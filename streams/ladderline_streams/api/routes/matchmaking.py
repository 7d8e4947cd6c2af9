"""Routes for matchmakers: predictions and opponents."""

import asyncio
from collections.abc import Awaitable
from typing import Annotated, Any, Literal

import numpy as np
from fastapi import APIRouter, HTTPException, Query, Request, Response
from msgspec.structs import asdict
from pydantic import ValidationError

from ladderline.errors import EventError, InputError
from ladderline.games.events import DRAW, Game, parse_event
from ladderline.limits import HANDICAP_SIZE, SIDE_PLAYERS
from ladderline.models.conditions import Conditions
from ladderline.models.registry import SKILL_MODEL
from ladderline.scale import ELO
from ladderline_streams import limits
from ladderline_streams.api.http.bodies import EVENTS_AT_A_TIME, read_json
from ladderline_streams.api.http.responses import Json, first_problem, refusals
from ladderline_streams.api.http.warnings import warnings_of
from ladderline_streams.api.parameters import Name, PoolName, batcher_of, links_of
from ladderline_streams.api.reads import views
from ladderline_streams.api.reads.batching import Answers
from ladderline_streams.api.reads.conditions import read_conditions
from ladderline_streams.api.reads.forecasting import Forecaster
from ladderline_streams.api.schemas import answers, forecast, requests
from ladderline_streams.pool import boards
from ladderline_streams.pool.rows import Summary
from ladderline_streams.store.reads.boards import read_neighbours
from ladderline_streams.store.reads.links import Links
from ladderline_streams.store.reads.newcomers import read_states, with_priors

router = APIRouter(prefix="/v1/pools/{pool}", tags=["matchmaking"], responses=refusals(404, 422))
Team = Annotated[list[Name] | None, Query(min_length=1, max_length=SIDE_PLAYERS, description="Repeat it for a team.")]
Sides = Annotated[
    list[str] | None, Query(description="In place of `a` and `b`: once for each player of a free-for-all.")
]
_CANDIDATES_EACH_WAY = 100
_SEARCH_MOVES = 4
_PLAYERS_PARSED_ON_THE_LOOP = 2000
_PAIRING_FIELDS = requests.Pairing.model_fields.keys() - requests.Conditions.model_fields.keys()
_Fixture = tuple[Game, Conditions | None]


@router.get("/predict", response_model=answers.Prediction | forecast.RankedPrediction)
async def predict(
    request: Request,
    pool: PoolName,
    a: Team = None,
    b: Team = None,
    side: Sides = None,
    advantage: Annotated[Literal["a", "b"] | None, Query(description="Who is at home or moves first.")] = None,
    handicap: Annotated[float, Query(ge=-HANDICAP_SIZE, le=HANDICAP_SIZE, description="Elo added to side A.")] = 0,
    mode: Annotated[str | None, Query(description="As in a game.")] = None,
) -> Response:
    """The calibrated forecast for one game, given by `a` and `b` or by `side`. An unknown player is a newcomer."""
    fields = {"advantage": advantage, "handicap": handicap or None} | ({"mode": mode} if mode else {})
    if side and not a and not b:
        return await _ranked(request, pool, fields | {"sides": side})
    game = _game(fields | {"a": a, "b": b})
    conditions = read_conditions(fields, game.sides, warnings_of(request))
    summary, (chances,) = await _predictions(request, pool, [(game, conditions)])
    return Json(views.versioned(summary, **chances))


@router.post(
    "/predict",
    response_model=answers.Predictions | forecast.RankedPrediction,
    responses=refusals(408, 413, 415, 429),
)
async def predict_many(request: Request, pool: PoolName) -> Response:
    """Forecasts for many games, in the order asked for and all of one version; or for the `sides` of one game."""
    body = await read_json(request)
    if isinstance(body, dict) and body.get("games") is None and body.get("sides") is not None:
        return await _ranked(request, pool, body)
    if not isinstance(pairings := body.get("games") if isinstance(body, dict) else body, list):
        raise InputError('the body must be like {"games": [{"a": "ana", "b": "bo"}]} or {"sides": ["ana", "bo", "cy"]}')
    if len(pairings) > limits.PREDICTED_GAMES:
        raise HTTPException(413, f"{len(pairings)} games is over the limit of {limits.PREDICTED_GAMES}")
    games, places = [], 0
    for index, pairing in enumerate(pairings):
        try:
            game = _game(pairing)
        except EventError as error:
            raise InputError(f"game {index}: {error}") from None
        if (places := places + len(game.a) + len(game.b)) > limits.PREDICTED_PLAYERS:
            raise HTTPException(413, f"the games' sides are over the limit of {limits.PREDICTED_PLAYERS} players")
        games.append((game, read_conditions(pairing, game.sides, warnings_of(request), f"game {index}: ")))
        if (index + 1) % EVENTS_AT_A_TIME == 0:
            await asyncio.sleep(0)
    if len(frozenset().union(*(own.keys for _, own in games if own))) > limits.PREDICTED_ITEMS:
        raise HTTPException(413, f"the games are over the limit of {limits.PREDICTED_ITEMS} picks, match-ups and maps")
    summary, predictions = await _predictions(request, pool, games)
    return Json(views.versioned(summary, predictions=predictions))


@router.get("/opponents", response_model=answers.Opponents)
async def opponents(
    request: Request, pool: PoolName, player: Name, limit: Annotated[int, Query(ge=1, le=limits.OPPONENTS)] = 10
) -> Response:
    """Active players near this one in rating, most even game first. The player may be provisional or unknown."""
    return await _opponents(request, pool, player, limit, {})


@router.post("/opponents", response_model=answers.Opponents, responses=refusals(408, 413, 415, 429))
async def opponents_under_conditions(request: Request, pool: PoolName) -> Response:
    """The same, for a game with a `mode`, a `context` or `picks`."""
    try:
        asked = requests.OpponentSearch.model_validate(body := await read_json(request), strict=True)
    except ValidationError as error:
        raise InputError(first_problem(error.errors())) from None
    return await _opponents(request, pool, str(asked.player), asked.limit or 10, body)


async def _opponents(request: Request, pool: str, player: str, limit: int, fields: dict[str, Any]) -> Response:
    links, warnings, forecaster = links_of(request), warnings_of(request), request.app.state.forecaster
    asking = await read_states(links, pool, [player])
    if not asking.summary.players:
        return Json(views.versioned(asking.summary, player=player, opponents=[]))
    (account,) = asking.names
    position = (
        int(boards.scores(asking.rows, asking.summary)[0, asking.summary.models.index(SKILL_MODEL)]) % boards.BAND
    )
    for _ in range(_SEARCH_MOVES):
        near = await with_priors(
            links, await read_neighbours(links.reader, pool, account, position, _CANDIDATES_EACH_WAY)
        )
        active = np.flatnonzero(~boards.idle(near.rows, near.summary) & [name != account for name in near.names])
        duels = _duels(fields, player, near.take(active).names, warnings) if fields else []
        if any(own for _, own in duels):
            _, chances = await _chances(links, forecaster, pool, duels)
        else:
            chances = await forecaster.predict(near, [0] * len(active), active.tolist())
        edge = np.log(chances[:, 0].clip(1e-9) / chances[:, 2].clip(1e-9))
        if len(near.names) < _CANDIDATES_EACH_WAY or not len(edge) or edge.min() <= 0 <= edge.max():
            break
        # The forecast knows of form and of newcomers' level, so on a crowded board the even games can lie elsewhere.
        thousandths = round(1000 * ELO * float(edge[np.abs(edge).argmin()]))
        position = min(max(position + thousandths * limits.PLAYERS_PER_POOL, 0), boards.BAND - 1)
    best = np.argsort(np.abs(chances[:, 0] - chances[:, 2]), kind="stable")[:limit]
    lines = zip(views.entries(near.take(active[best]), SKILL_MODEL), _named(chances[best]), strict=True)
    return Json(views.versioned(near.summary, player=player, opponents=[asdict(entry) | odds for entry, odds in lines]))


def _duels(fields: dict[str, Any], player: str, others: list[str], warnings: list[str]) -> list[_Fixture]:
    """The player against each of the others. `picks` may name anyone, and each game takes those of its own two."""
    picks, duels, noted = fields.get("picks"), [], list[str]()
    for other in others:
        own = {name: picks.get(name) for name in (player, other)} if isinstance(picks, dict) else picks
        game = Game("", None, 0, (player,), (other,), DRAW)
        duels.append((game, read_conditions(fields | {"picks": own, "parties": None}, game.sides, noted)))
    warnings += [each for each in dict.fromkeys(noted) if each not in warnings]
    return duels


def _game(pairing: Any) -> Game:
    """A game that is yet to be played is held to the rules for one that was."""
    if not isinstance(pairing, dict):
        raise EventError("", "must be a JSON object")
    game = parse_event({name: pairing.get(name) for name in _PAIRING_FIELDS} | {"result": "draw"}, 0)
    assert isinstance(game, Game)
    return game


async def _ranked(request: Request, pool: str, fields: dict[str, Any]) -> Response:
    listed = fields["sides"] if isinstance(fields["sides"], list) else []
    places = sum(len(side) if isinstance(side, list) else 1 for side in listed[: limits.PREDICTED_PLAYERS + 1])
    if places > limits.PREDICTED_PLAYERS:
        raise HTTPException(413, f"the sides are over the limit of {limits.PREDICTED_PLAYERS} players")
    event = {name: fields.get(name) for name in ("sides", "advantage", "handicap", "covariates")}
    game = (
        await asyncio.to_thread(parse_event, event, 0)
        if places > _PLAYERS_PARSED_ON_THE_LOOP
        else parse_event(event, 0)
    )
    assert isinstance(game, Game)
    conditions = read_conditions(fields, game.sides, warnings_of(request))
    found = await read_states(links_of(request), pool, [name for side in game.sides for name in side], conditions)
    finishes = await request.app.state.forecaster.predict_ranked(found, game)
    sides = [{"p_first": p_first, "expected_rank": rank} for p_first, rank in finishes.tolist()]
    return Json(views.versioned(found.summary, sides=sides))


def _predictions(request: Request, pool: str, games: list[_Fixture]) -> Awaitable[Answers]:
    shared = links_of(request), request.app.state.forecaster, pool
    return batcher_of(request).ask(_read_predictions, shared, games, limits.BATCHED_ITEMS)


async def _read_predictions(links: Links, forecaster: Forecaster, pool: str, fixtures: list[_Fixture]) -> Answers:
    summary, chances = await _chances(links, forecaster, pool, fixtures)
    return summary, _named(chances)


async def _chances(
    links: Links, forecaster: Forecaster, pool: str, fixtures: list[_Fixture]
) -> tuple[Summary, np.ndarray]:
    games, conditions = [game for game, _ in fixtures], None
    names = [name for game in games for name in game.a + game.b]
    if any(own for _, own in fixtures):
        conditions = Conditions.join([own or Conditions.of(game.a + game.b) for game, own in fixtures])
    else:
        names = list(dict.fromkeys(names))
    found = (await read_states(links, pool, names, conditions))._replace(names=names)
    return found.summary, await forecaster.predict_games(found, games)


def _named(chances: np.ndarray) -> list[dict[str, float]]:
    return [{"p_a": p_a, "p_draw": p_draw, "p_b": p_b} for p_a, p_draw, p_b in chances.tolist()]
