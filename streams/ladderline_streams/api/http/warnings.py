"""`warnings` in answers: what was ignored, and is probably a mistake. Refusing it would break released programs."""

from typing import Any
from urllib.parse import parse_qsl

import orjson
from fastapi import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ladderline_streams import limits

_KEY, _QUERY_KEY = "ladderline.warnings", "ladderline.query"


def warnings_of(request: Request) -> list[str]:
    """What a route adds here goes into its answer."""
    return request.scope[_KEY]


def query_of(scope: Scope) -> list[tuple[str, str]]:
    """Names and values as Starlette reads them, parsed once for a request."""
    if _QUERY_KEY not in scope:
        scope[_QUERY_KEY] = parse_qsl(scope["query_string"].decode("latin-1"), keep_blank_values=True)
    return scope[_QUERY_KEY]


class WarningsMiddleware:
    """Adds the field to an answer that is a JSON object, if there is anything to say."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        warnings: list[str] = scope.setdefault(_KEY, [])
        held: list[Message] = []

        async def send_with_warnings(message: Message) -> None:
            if message["type"] == "http.response.start":
                warnings.extend(_unknown_parameters(scope))
                if warnings and (b"content-type", b"application/json") in message["headers"]:
                    held.append(message)
                    return
            elif held:
                start, body = held.pop(), message["body"]
                if body.startswith(b'{"'):
                    body = b'%s,"warnings":%s}' % (body[:-1], orjson.dumps(warnings[: limits.LISTED_WARNINGS]))
                headers = [each for each in start["headers"] if each[0] != b"content-length"]
                await send({**start, "headers": [*headers, (b"content-length", b"%d" % len(body))]})
                message = {**message, "body": body}
            await send(message)

        await self._app(scope, receive, send_with_warnings)


def _unknown_parameters(scope: Scope) -> list[str]:
    dependant: Any = getattr(scope.get("route"), "dependant", None)
    if dependant is None or not scope["query_string"]:
        return []
    known = {parameter.alias for parameter in dependant.query_params}
    given = dict(query_of(scope))
    return [f"the query parameter {name[:64]!r} is unknown, and was ignored" for name in given if name not in known]
