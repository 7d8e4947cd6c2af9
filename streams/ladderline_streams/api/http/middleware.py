"""What every answer gets: headers that keep browsers from running or caching it, and a place in the metrics."""

import time
from collections.abc import Sequence
from functools import cache
from urllib.parse import parse_qs

from prometheus_client import Counter, Histogram
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ladderline_streams import metrics

_POLICY = (
    b"default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; font-src 'self'; "
    b"connect-src 'self'; manifest-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors %s"
)


class ResponseMiddleware:
    def __init__(self, app: ASGIApp, origins: Sequence[str] = ()) -> None:
        self._app = app
        self._usual, self._embedded = _headers(()), _headers(origins)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        began = time.perf_counter()

        async def send_wrapped(message: Message) -> None:
            if message["type"] == "http.response.start":
                added = self._embedded if _is_embedded_board(scope) else self._usual
                message["headers"] = [*message.get("headers", ()), *added]
                requests, seconds = _series(route_of(scope), message["status"])
                requests.inc()
                seconds.observe(time.perf_counter() - began)
            await send(message)

        try:
            await self._app(scope, receive, send_wrapped)
        except Exception:
            metrics.HTTP_REQUESTS.labels(route_of(scope), 500).inc()
            raise


def _headers(frame_ancestors: Sequence[str]) -> list[tuple[bytes, bytes]]:
    return [
        (b"content-security-policy", _POLICY % (" ".join(frame_ancestors) or "'none'").encode()),
        (b"x-content-type-options", b"nosniff"),
        (b"referrer-policy", b"no-referrer"),
        (b"cache-control", b"no-cache"),
    ]


def _is_embedded_board(scope: Scope) -> bool:
    """The page reads the first `embed`, so any address that may be framed shows the board alone."""
    if scope["path"] != "/":
        return False
    return parse_qs(scope["query_string"].decode("latin-1"), keep_blank_values=True).get("embed") == ["true"]


@cache
def _series(route: str, status: int) -> tuple[Counter, Histogram]:
    return metrics.HTTP_REQUESTS.labels(route, status), metrics.HTTP_SECONDS.labels(route)


def route_of(scope: Scope) -> str:
    """The pattern, not the path, so that callers cannot make up labels."""
    return getattr(scope.get("route"), "path", "other")
