"""The HTTP applications: the whole API, and a worker's probes."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache
from typing import Any

from fastapi import Depends, FastAPI, Request, Response
from fastapi.routing import APIRoute

from ladderline import __version__
from ladderline_streams.api.auth import authorize
from ladderline_streams.api.context import Context
from ladderline_streams.api.description import describe
from ladderline_streams.api.dispatch import DirectRoute, DispatchMiddleware
from ladderline_streams.api.http.bodies import Bodies
from ladderline_streams.api.http.cross_origin import CrossOriginMiddleware
from ladderline_streams.api.http.middleware import ResponseMiddleware
from ladderline_streams.api.http.responses import Json, handle_errors, refusals
from ladderline_streams.api.http.warnings import WarningsMiddleware
from ladderline_streams.api.reads.batching import Batcher
from ladderline_streams.api.reads.feeds import Feeds
from ladderline_streams.api.reads.forecasting import Forecaster
from ladderline_streams.api.rights import ROUTES, Right
from ladderline_streams.api.routes import (
    audit,
    balance,
    downloads,
    flags,
    health,
    key,
    leaderboards,
    match,
    matchmaking,
    personal_data,
    players,
    pools,
    receipts,
    settings,
    sse,
    writes,
)
from ladderline_streams.api.routes.page import add_page
from ladderline_streams.store.reads.commits import Commits
from ladderline_streams.store.reads.links import Links
from ladderline_streams.store.reads.reader import Reader

_GUARDS = [Depends(authorize)]


def create_app(context: Context) -> FastAPI:
    app = _with_probes(context, lifespan=_background_work)
    state = app.state
    state.takes_games = context.gateway is not None
    state.bodies, state.downloads, state.forecaster = Bodies(), downloads.Downloads(), Forecaster()
    state.batcher, state.changing_settings = Batcher(), asyncio.Lock()
    state.feeds = Feeds(state.reader, context.stopping)
    state.commits = Commits(context.redis)
    readers = (leaderboards, players, matchmaking, balance, match, pools, sse, downloads, health, receipts, settings)
    writers = (writes.router, settings.writing, personal_data.writing)
    direct: list[DirectRoute] = []
    for router in (*writers, *(each.router for each in (*readers, personal_data, key, audit, flags))):
        app.include_router(router, dependencies=_GUARDS, responses=refusals(401, 403, 503))
        direct += [DirectRoute(route, _GUARDS) for route in router.routes if isinstance(route, APIRoute)]
    description = cache(lambda: describe(app))

    async def openapi(_: Request) -> Response:
        return Json(description())

    app.add_route("/openapi.json", openapi)
    add_page(app)
    app.add_middleware(DispatchMiddleware, direct)
    app.add_middleware(WarningsMiddleware)
    if origins := context.access.origins:
        public = [each.route for each in direct if ROUTES.get(f"GET {each.route.path}") != Right.REVIEW]
        app.add_middleware(CrossOriginMiddleware, origins, public)
    app.add_middleware(ResponseMiddleware, origins)
    return app


def create_probe_app(context: Context) -> FastAPI:
    app = _with_probes(context)
    app.state.takes_games = False
    return app


def _with_probes(context: Context, **options: Any) -> FastAPI:
    app = FastAPI(
        title="Ladderline",
        version=__version__,
        openapi_url=None,
        default_response_class=Json,
        generate_unique_id_function=lambda route: route.name,
        **options,
    )
    app.state.context, app.state.reader = context, Reader(context.redis, context.prefix, context.archive)
    app.state.links = context.gateway.links if context.gateway else Links(app.state.reader)
    handle_errors(app)
    app.include_router(health.probes)
    app.include_router(health.monitoring, dependencies=_GUARDS, responses=refusals(401, 403))
    return app


@asynccontextmanager
async def _background_work(app: FastAPI) -> AsyncIterator[None]:
    warming = asyncio.create_task(app.state.forecaster.warm_up(app.state.reader))
    try:
        yield
    finally:
        warming.cancel()
        await app.state.feeds.close()
        await app.state.commits.close()
