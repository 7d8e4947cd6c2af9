"""Debezium's outbox router. It sends a row's payload, often as a JSON string, with the row's id in a header."""

from contextlib import suppress

from ladderline.errors import EventError
from ladderline.games.events import decode_json
from ladderline.games.fields import parse_name
from ladderline_streams.envelopes.context import Context

ID_HEADER = "id"


def with_header_id(context: Context) -> Context:
    """An event is never refused for its header."""
    if raw := context.headers.get(ID_HEADER):
        with suppress(UnicodeDecodeError, EventError):
            # Connect writes a header as plain text, or as JSON with or without a schema.
            value = decode_json(raw) if raw.startswith((b'"', b"{")) else raw.decode()
            return context._replace(id=parse_name(value.get("payload") if type(value) is dict else value, "id"))
    return context
