"""The web page's files. They hold no data, so they need no token."""

from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.staticfiles import StaticFiles

WEB = Path(__file__).parents[2] / "web"


def add_page(app: FastAPI) -> None:
    files = StaticFiles(directory=WEB, check_dir=False)

    async def index(request: Request) -> Response:
        return await files.get_response("index.html", request.scope)

    async def static(request: Request) -> Response:
        return await files.get_response(request.path_params["name"], request.scope)

    app.add_route("/", index)
    app.add_route("/static/{name:path}", static)
