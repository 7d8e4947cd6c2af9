"""CORS: scripts of the allowed origins may read. Routes that write get no such headers, and so stay closed."""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from urllib.parse import urlsplit

from fastapi.routing import APIRoute
from starlette.datastructures import Headers
from starlette.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp, Receive, Scope, Send

from ladderline.errors import InputError

_DEFAULT_PORTS = {"http": 80, "https": 443}
_ORIGIN = re.compile(r"https?://([a-z0-9_.-]+|\[[0-9a-f:]+\])(:\d+)?")


def parse_origin(url: str) -> str:
    """As a browser writes it in the header `Origin`."""
    if url == "*":
        return url
    with suppress(ValueError):
        parts = urlsplit(url)
        host = parts.netloc.lower().removesuffix(f":{_DEFAULT_PORTS.get(parts.scheme)}")
        # Reading the port checks its range.
        is_bare = parts.port != 0 and parts.path in ("", "/") and not parts.query and not parts.fragment
        if is_bare and _ORIGIN.fullmatch(origin := f"{parts.scheme}://{host}"):
            return origin
    raise InputError(
        f"--allow-origin takes a site such as https://play.example.com, in ASCII and with no path, or *: not {url!r}"
    )


class CrossOriginMiddleware:
    def __init__(self, app: ASGIApp, origins: Collection[str], routes: Iterable[APIRoute]) -> None:
        self._closed = app
        self._reads = [route for route in routes if "writing" not in route.tags]
        self._open = CORSMiddleware(
            app,
            allow_origins=origins,
            allow_methods=("GET", "POST"),
            allow_headers=("Authorization", "Cache-Control", "Last-Event-ID"),
            expose_headers=("Retry-After",),
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await (self._open if scope["type"] == "http" and self._is_read(scope) else self._closed)(scope, receive, send)

    def _is_read(self, scope: Scope) -> bool:
        """Some reads are POST requests, so the method alone does not tell."""
        if (method := scope["method"]) == "OPTIONS":
            method = Headers(scope=scope).get("access-control-request-method")
        return any(method in (route.methods or ()) and route.path_regex.match(scope["path"]) for route in self._reads)
