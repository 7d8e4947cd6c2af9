"""One message of the games topic, through all its envelopes, to the events that it stands for."""

from typing import Any

from ladderline.errors import EventError
from ladderline.games.events import Event
from ladderline_streams import limits
from ladderline_streams.envelopes import cloud_events, connect, debezium, outbox
from ladderline_streams.envelopes.context import Context
from ladderline_streams.envelopes.framing import KEY_SCHEMA_HEADER, SCHEMA_HEADER, FindDecoder, decode_value
from ladderline_streams.journal.notes import Notes

ADDING_HEADERS = frozenset({cloud_events.BINARY_HEADER, outbox.ID_HEADER})
"""With none of these, headers add nothing to an event that is valid as it stands."""


def unwrap(
    message: Any, clock_ms: int, stamp_ms: int, find_decoder: FindDecoder | None = None, *, notes: Notes | None = None
) -> list[Event]:
    """A tombstone gives no events. Raises EventError, or what `find_decoder` raises."""
    if message.value is None:
        return []
    headers = dict(message.headers or ())

    def read_key() -> Any:
        key = getattr(message, "key", None)
        return key and decode_value(key, headers.get(KEY_SCHEMA_HEADER), find_decoder)[0]

    fields, has_schema = decode_value(message.value, headers.get(SCHEMA_HEADER), find_decoder)
    context = Context(clock_ms, stamp_ms, headers=headers, read_key=read_key, has_schema=has_schema, notes=notes)
    return _open(fields, cloud_events.binary_context(outbox.with_header_id(context)), find_decoder)


def _open(fields: Any, context: Context, find_decoder: FindDecoder | None) -> list[Event]:
    for _ in range(limits.ENVELOPES + 1):
        if type(fields) is dict and debezium.is_flattened(fields):
            return debezium.read_flattened(fields, context)
        try:
            return [context.parse(fields)]
        except EventError:
            if type(fields) is not dict:
                if not (type(fields) is str and fields.lstrip().startswith("{")):
                    raise
            elif cloud_events.is_structured(fields):
                fields, context = cloud_events.open_structured(fields, context)
            elif connect.has_schema(fields):
                context = context._replace(has_schema=fields["schema"] is not None)
                if (fields := connect.typed(fields["payload"], fields["schema"])) is None:
                    return []
            elif debezium.is_whole(fields, context):
                return debezium.read_whole(fields, context)
            else:
                raise
        if isinstance(fields, str | bytes):
            fields, has_schema = decode_value(
                fields.encode() if isinstance(fields, str) else fields, None, find_decoder
            )
            context = context._replace(has_schema=has_schema)
    raise EventError("", f"wrapped in more than {limits.ENVELOPES} envelopes")
