"""One message of the games topic, through all its envelopes, to the events that it stands for."""

from collections.abc import Iterable
from typing import Any

from ladderline.errors import EventError
from ladderline_streams import limits
from ladderline_streams.envelopes import cloud_events, connect, debezium
from ladderline_streams.envelopes.context import Context, Unwrapped
from ladderline_streams.envelopes.framing import SCHEMA_HEADER, FindDecoder, decode_value


def unwrap(
    value: bytes | None,
    headers: Iterable[tuple[str, bytes | None]],
    context: Context,
    find_decoder: FindDecoder | None = None,
) -> Unwrapped:
    """A tombstone gives no events. Only what `find_decoder` raises, other than an EventError, comes out."""
    if value is None:
        return Unwrapped([])
    named = dict(headers)
    try:
        context = cloud_events.binary_context(named, context)
        return _open(decode_value(value, named.get(SCHEMA_HEADER), find_decoder), context, find_decoder)
    except EventError as error:
        return Unwrapped([], error)


def _open(fields: Any, context: Context, find_decoder: FindDecoder | None) -> Unwrapped:
    for _ in range(limits.ENVELOPES + 1):
        if type(fields) is dict and debezium.is_flattened(fields):
            return debezium.read_flattened(fields, context)
        try:
            return Unwrapped([context.parse(fields)])
        except EventError:
            if type(fields) is not dict:
                raise
            if cloud_events.is_structured(fields):
                fields, context = cloud_events.open_structured(fields, context)
            elif connect.has_schema(fields):
                if (fields := connect.typed(fields["payload"], fields["schema"])) is None:
                    return Unwrapped([])
            elif debezium.is_whole(fields, context):
                return debezium.read_whole(fields, context)
            else:
                raise
        if isinstance(fields, str | bytes):
            fields = decode_value(fields.encode() if isinstance(fields, str) else fields, None, find_decoder)
    raise EventError("", f"wrapped in more than {limits.ENVELOPES} envelopes")
