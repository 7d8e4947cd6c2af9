"""Reading request bodies within the limits on size, time and memory."""

import asyncio
import re
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager
from functools import partial
from typing import Any

import orjson
from fastapi import HTTPException, Request

from ladderline.errors import EventError, InputError
from ladderline.games.events import Event, check_nesting, decode_json, event_warnings, parse_event
from ladderline.limits import EVENT_BYTES, NESTING
from ladderline_streams import limits
from ladderline_streams.errors import Busy
from ladderline_streams.journal.notes import Notes

_BODY_S = 60
_LARGE_EVENT_BYTES = 128 * 1024
EVENTS_AT_A_TIME = 500
_BOM = b"\xef\xbb\xbf"
_LINE = re.compile(rb"\S[^\n]*")
_STRING = rb'"(?:[^"\\]++|\\.)*+"'


def _element_pattern() -> re.Pattern[bytes]:
    """One element of an array, up to its comma. Whether it is valid is left to the decoder."""
    nested = b"(?!)"
    for _ in range(NESTING):
        nested = rb'[\[{](?:[^"\[\]{}]++|' + _STRING + b"|" + nested + rb")*+[\]}]"
    return re.compile(rb'(?:[^"\[\]{},]++|' + _STRING + b"|" + nested + b")*+", re.DOTALL)


_ELEMENT = _element_pattern()


class Bodies:
    """The bodies that a process holds."""

    def __init__(self) -> None:
        self._held = 0

    @asynccontextmanager
    async def read(self, request: Request, most_bytes: int) -> AsyncIterator[bytes]:
        too_large = HTTPException(413, f"the body is over the limit of {most_bytes} bytes: send it in parts")
        if int(request.headers.get("content-length", 0)) > most_bytes:
            raise too_large
        if request.headers.get("content-encoding", "identity") != "identity":
            raise HTTPException(415, "the body must not be compressed", {"Accept-Encoding": "identity"})
        chunks, size = [], 0
        try:
            try:
                async with asyncio.timeout(_BODY_S):
                    async for chunk in request.stream():
                        size += len(chunk)
                        self._held += len(chunk)
                        if size > most_bytes:
                            raise too_large
                        if self._held > limits.HELD_BYTES:
                            raise Busy("too many large requests are under way")
                        chunks.append(chunk)
            except TimeoutError:
                raise HTTPException(408, f"the body took over {_BODY_S} seconds") from None
            chunks = [b"".join(chunks).removeprefix(_BOM)]
            yield chunks[0]
        finally:
            self._held -= size


async def read_json(request: Request, most_bytes: int = limits.QUERY_BYTES) -> Any:
    """A JSON body, whatever its Content-Type."""
    async with request.app.state.bodies.read(request, most_bytes) as body:
        return decode_body(body)


def decode_body(body: bytes) -> Any:
    check_nesting(body)
    try:
        return orjson.loads(body)
    except orjson.JSONDecodeError as error:
        raise InputError(f"the body is not JSON: {error.msg} at character {error.pos}") from None


async def parse_events(
    body: bytes, received_ms: int, warnings: list[str], notes: Notes | None = None
) -> tuple[list[Event], list[dict[str, Any]]]:
    """The valid events, and the faults of the others. It yields to the event loop as it goes."""
    events: list[Event] = []
    faults: list[dict[str, Any]] = []
    try:
        for index, text in enumerate(_event_texts(body)):
            if index == limits.REQUEST_EVENTS:
                raise HTTPException(413, f"the request is over the limit of {index} events: send it in parts")
            try:
                parse = partial(_parsed, text, received_ms, notes)
                event, ignored = parse() if len(text) < _LARGE_EVENT_BYTES else await asyncio.to_thread(parse)
                events.append(event)
                for sentence in ignored[: limits.LISTED_WARNINGS - len(warnings)]:
                    warnings.append(f"event {index}: {sentence}")
            except EventError as error:
                faults.append({"index": index, "field": error.field, "reason": error.reason})
                if len(faults) == limits.LISTED_ERRORS:
                    break
            if (index + 1) % EVENTS_AT_A_TIME == 0 or len(text) > _LARGE_EVENT_BYTES // 8:
                await asyncio.sleep(0)
    except EventError as error:
        faults.append({"index": len(events) + len(faults), "field": error.field, "reason": error.reason})
    return events, faults


def _parsed(text: bytes, received_ms: int, notes: Notes | None) -> tuple[Event, list[str]]:
    event = parse_event(fields := decode_json(text), received_ms)
    return notes.read(event, fields) if notes else event, event_warnings(fields, event)


def _event_texts(body: bytes) -> Iterator[bytes]:
    """Events are cut out before they are decoded, so that each is held to the limits on one event."""
    body = body.strip()
    if body.startswith(b"["):
        return _elements(body)
    first_line = body[: body.find(b"\n")].rstrip()
    spread_out = not first_line.endswith(b"}") and b"\n{" not in body
    if b"\n" not in body or spread_out or _is_one_value(body):
        return iter([body])
    return (line[0] for line in _LINE.finditer(body))


def _is_one_value(body: bytes) -> bool:
    try:
        decode_json(body)
    except EventError:
        return False
    return True


def _elements(body: bytes) -> Iterator[bytes]:
    if body[1:].lstrip() == b"]":
        return
    start = 1
    while True:
        end = _ELEMENT.match(body, start, start + EVENT_BYTES + 1).end()  # type: ignore[union-attr]
        if body[end : end + 1] != b"," and (end != len(body) - 1 or not body.endswith(b"]")):
            raise _syntax_error(body, start, end)
        yield body[start:end]
        if (start := end + 1) == len(body) and body.endswith(b"]"):
            return


def _syntax_error(body: bytes, start: int, end: int) -> EventError:
    check_nesting(body[start : start + EVENT_BYTES])
    if body[end : end + 1] == b"]":
        return EventError("", "not JSON: there is more after the end of the array")
    if len(body) - start > EVENT_BYTES:
        return EventError("", f"the event does not end within the limit of {EVENT_BYTES} bytes")
    return EventError("", "not JSON: a string, an object or the array is not closed")
