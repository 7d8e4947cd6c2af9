"""The HTTP applications: the whole API, and a worker's probes."""

from fastapi import FastAPI

from ladderline import __version__
from ladderline_streams.api import downloads, health, leaderboards, players, pools, writes
from ladderline_streams.api.access import guards
from ladderline_streams.api.answers import Json, handle_errors, refusals
from ladderline_streams.api.bodies import Bodies
from ladderline_streams.api.context import Context
from ladderline_streams.store.reader import Reader


def create_app(context: Context) -> FastAPI:
    app = create_probe_app(context)
    app.state.takes_games, app.state.bodies = True, Bodies()
    refused = refusals(401, 403, 503)
    app.include_router(writes.router, dependencies=guards(context.access, writing=True), responses=refused)
    for module in (leaderboards, players, pools, downloads):
        app.include_router(module.router, dependencies=guards(context.access, writing=False), responses=refused)
    return app


def create_probe_app(context: Context) -> FastAPI:
    app = FastAPI(title="Ladderline", version=__version__, openapi_url=None, default_response_class=Json)
    app.state.context, app.state.reader, app.state.takes_games = context, Reader(context.redis, context.prefix), False
    handle_errors(app)
    app.include_router(health.probes)
    app.include_router(health.monitoring, dependencies=guards(context.access, writing=False))
    return app
