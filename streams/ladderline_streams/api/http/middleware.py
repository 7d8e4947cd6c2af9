"""What every answer gets: headers that keep browsers from running or caching it, and a place in the metrics."""

import time
from functools import cache

from prometheus_client import Counter, Histogram
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ladderline_streams import metrics

_POLICY = (
    b"default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; font-src 'self'; "
    b"connect-src 'self'; manifest-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)
_HEADERS = [
    (b"content-security-policy", _POLICY),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"no-referrer"),
    (b"cache-control", b"no-cache"),
]


class ResponseMiddleware:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        began = time.perf_counter()

        async def send_wrapped(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_HEADERS]
                requests, seconds = _series(route_of(scope), message["status"])
                requests.inc()
                seconds.observe(time.perf_counter() - began)
            await send(message)

        try:
            await self._app(scope, receive, send_wrapped)
        except Exception:
            metrics.HTTP_REQUESTS.labels(route_of(scope), 500).inc()
            raise


@cache
def _series(route: str, status: int) -> tuple[Counter, Histogram]:
    return metrics.HTTP_REQUESTS.labels(route, status), metrics.HTTP_SECONDS.labels(route)


def route_of(scope: Scope) -> str:
    """The pattern, not the path, so that callers cannot make up labels."""
    return getattr(scope.get("route"), "path", "other")
