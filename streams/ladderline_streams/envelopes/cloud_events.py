"""CloudEvents 1.0: the Kafka binding's binary mode, and the JSON format for its structured mode."""

import base64
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ladderline.errors import EventError
from ladderline.games.events import parse_event
from ladderline_streams.envelopes.context import Context

BINARY_HEADER = "ce_specversion"
_ATTRIBUTES = ("id", "time", "iodebeziumop")
_ANY_GAME = {"a": "a", "b": "b", "result": "a"}


def binary_context(context: Context) -> Context:
    if BINARY_HEADER not in context.headers:
        return context
    attributes = {}
    for name in _ATTRIBUTES:
        # An event that is valid without its headers is never refused for them.
        with suppress(UnicodeDecodeError, EventError):
            if text := (context.headers.get(f"ce_{name}") or b"").decode():
                parse_event({**_ANY_GAME, name: text}, context.clock_ms)
                attributes[name] = text
    return _with_attributes(attributes, context)


def is_structured(fields: dict[str, Any]) -> bool:
    return "specversion" in fields


def open_structured(fields: dict[str, Any], context: Context) -> tuple[Any, Context]:
    data = fields.get("data")
    if data is None:
        if (encoded := fields.get("data_base64")) is None:
            raise EventError("data", "is missing from the CloudEvent")
        try:
            data = base64.b64decode(encoded, validate=True)
        except (ValueError, TypeError):
            raise EventError("data_base64", "is not Base64") from None
    return data, _with_attributes(fields, context)


def _with_attributes(attributes: Mapping[str, Any], outer: Context) -> Context:
    event_id, time, operation = (None if (value := attributes.get(name)) == "" else value for name in _ATTRIBUTES)
    return outer._replace(
        id=outer.id if event_id is None else event_id,
        time=outer.time if time is None else time,
        operation=operation or outer.operation,
    )
