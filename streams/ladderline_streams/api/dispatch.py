"""Calling a route directly when its request is plainly valid.

FastAPI tries the routes one after another, and inspects every parameter's type again for each request, which costs more
than most reads do. Here a route is found by its path, and only the parameters that were given are validated, by
FastAPI's own validators. Any other request goes on to FastAPI, which therefore still words every complaint.

Measured: through FastAPI's router a read takes 1.8 to 2.7 times the processor time (a look-up 300 µs against 130).
"""

from collections.abc import Iterable, Sequence
from typing import Any, get_args, get_origin

from fastapi import Request, Response
from fastapi.routing import APIRoute
from starlette.types import ASGIApp, Receive, Scope, Send

from ladderline_streams.api.http.responses import EXPECTED_ERRORS, refuse
from ladderline_streams.api.http.warnings import query_of

_POOLS = "/v1/pools/"


class DirectRoute:
    def __init__(self, route: APIRoute, guards: Sequence[Any]) -> None:
        takes = route.dependant
        assert not (takes.dependencies or takes.body_params or takes.header_params or takes.cookie_params), route.path
        self.route, self._guards = route, [guard.dependency for guard in guards]
        self._in_path = {field.alias: field for field in takes.path_params}
        self._in_query = {field.alias: field for field in takes.query_params}
        self._lists = {field.alias for field in takes.query_params if _is_list(field.field_info.annotation)}
        self._defaults = {each.name: each.default for each in takes.query_params if not each.field_info.is_required()}

    def arguments(self, path: dict[str, str], query: list[tuple[str, str]]) -> dict[str, Any] | None:
        """None if one is missing or invalid."""
        given: dict[str, Any] = {}
        for name, text in query:
            if name in self._lists:
                given.setdefault(name, []).append(text)
            elif name in self._in_query:
                given[name] = text
        arguments = self._defaults.copy()
        for fields, values in ((self._in_path, path), (self._in_query, given)):
            for name, value in values.items():
                arguments[fields[name].name], errors = fields[name].validate(value)
                if errors:
                    return None
        return arguments if len(arguments) == len(self._in_path) + len(self._in_query) else None

    async def answer(self, request: Request, arguments: dict[str, Any]) -> Response:
        if name := self.route.dependant.request_param_name:
            arguments[name] = request
        try:
            for guard in self._guards:
                await guard(request)
            return await self.route.endpoint(**arguments)
        except EXPECTED_ERRORS as error:
            return await refuse(request, error)


class DispatchMiddleware:
    def __init__(self, app: ASGIApp, routes: Iterable[DirectRoute]) -> None:
        self._app = app
        self._routes = {(method, each.route.path): each for each in routes for method in each.route.methods or ()}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            pattern, in_path = _pattern_of(scope["path"])
            direct = self._routes.get((scope["method"], pattern))
            if direct is not None and (arguments := direct.arguments(in_path, query_of(scope))) is not None:
                scope["route"], scope["path_params"] = direct.route, in_path
                response = await direct.answer(Request(scope, receive, send), arguments)
                await response(scope, receive, send)
                return
        await self._app(scope, receive, send)


def _pattern_of(path: str) -> tuple[str, dict[str, str]]:
    """A pool's name is the only parameter that paths have."""
    if not path.startswith(_POOLS):
        return path, {}
    pool, slash, rest = path.removeprefix(_POOLS).partition("/")
    return f"{_POOLS}{{pool}}{slash}{rest}", {"pool": pool}


def _is_list(annotation: Any) -> bool:
    return any(get_origin(each) is list for each in (annotation, *get_args(annotation)))
