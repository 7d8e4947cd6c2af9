"""How answers and refusals are written."""

import logging
from typing import Any

import orjson
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from ladderline.errors import InputError, LadderlineError
from ladderline_streams.api.http.middleware import route_of
from ladderline_streams.api.schemas import answers
from ladderline_streams.errors import Busy, NoSuchPool, ServiceError
from ladderline_streams.store.connection.client import REDIS_ERRORS

logger = logging.getLogger(__name__)

EXPECTED_ERRORS = (LadderlineError, HTTPException, RequestValidationError, ClientDisconnect, *REDIS_ERRORS)
_RETRY_AFTER_S = 1
_NOT_FIELDS = ("query", "path", "body", "constrained-str")
"""In the place of a complaint: the part of the request, and Pydantic's name for a member of a union."""
_STATUSES = {NoSuchPool: 404, InputError: 422, Busy: 429, ServiceError: 503, LadderlineError: 500}
_MEANINGS = {
    401: "A token is needed.",
    403: "The request is not allowed from there, with that token, or on this API.",
    404: "There is no such pool, or it lacks what was asked for.",
    408: "The body came too slowly.",
    409: "The service is not set up for it.",
    413: "The request is past a limit on size.",
    415: "The body is compressed.",
    422: "The request is invalid.",
    429: "The service is busy. Try again after `Retry-After` seconds.",
    500: "The refit failed.",
    503: "Redis, Kafka or a worker is not answering. Try again after `Retry-After` seconds.",
    504: "The wait is over, but the work goes on.",
}


class Json(JSONResponse):
    def render(self, content: Any) -> bytes:
        return orjson.dumps(content)


def refusals(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """For the OpenAPI description of a route."""
    return {status: {"model": answers.Error, "description": _MEANINGS[status]} for status in statuses}


def first_problem(errors: Any) -> str:
    """The first of Pydantic's complaints, as one sentence."""
    error = errors[0]
    where = ".".join(str(part) for part in error["loc"] if part not in _NOT_FIELDS)
    return f"{where}: {error['msg']}" if where else error["msg"]


def handle_errors(app: FastAPI) -> None:
    for kind in (*EXPECTED_ERRORS, Exception):
        app.add_exception_handler(kind, refuse)


async def refuse(request: Request, error: Exception) -> Response:
    headers: dict[str, str] = {}
    if isinstance(error, HTTPException):
        status, cause, headers = error.status_code, error.detail, dict(error.headers or {})
    elif isinstance(error, RequestValidationError):
        status, cause = 422, first_problem(error.errors())
    elif isinstance(error, LadderlineError):
        status, cause = next(code for kind, code in _STATUSES.items() if isinstance(error, kind)), str(error)
    elif isinstance(error, REDIS_ERRORS):
        logger.warning("a request failed on Redis: %s", error)
        status, cause = 503, f"Redis is not answering ({type(error).__name__})"
    elif isinstance(error, ClientDisconnect):
        status, cause = 408, "the connection closed before the body ended"
    else:
        status, cause = 500, "an unexpected error, which is in the service's log"
    if status == 405 and (ways := request.app.openapi()["paths"].get(route_of(request.scope))):
        # The router names only the first of a path's routes.
        headers["Allow"] = ", ".join(sorted(ways)).upper()
    if status in (429, 503):
        headers["Retry-After"] = str(_RETRY_AFTER_S)
    return Json({"error": cause}, status, headers)
