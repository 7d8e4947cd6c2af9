"""The Schema Registry's wire format: a schema's id or GUID, before the payload or in a header."""

from collections.abc import Callable
from typing import Any
from uuid import UUID

from ladderline import limits
from ladderline.errors import EventError
from ladderline.games.events import decode_json
from ladderline_streams.envelopes.logical_types import with_time_by_size

SCHEMA_HEADER, KEY_SCHEMA_HEADER = "__value_schema_id", "__key_schema_id"
SchemaKey = int | UUID
Decoder = Callable[[bytes], Any]
FindDecoder = Callable[[SchemaKey], Decoder]

_FRAME_BYTES = {b"\0": 5, b"\1": 17}
"""By the first byte."""


def decode_value(raw: bytes, header: bytes | None, find_decoder: FindDecoder | None) -> tuple[Any, bool]:
    """JSON, or whatever is framed, and whether a schema was used. The registry is not asked about JSON."""
    if len(raw) > limits.EVENT_BYTES or not (header or raw[:1] in _FRAME_BYTES):
        return decode_json(raw), False
    framed = (header or b"") + raw
    size = _FRAME_BYTES.get(framed[:1], 0)
    if not 0 < size <= len(header or raw):
        raise EventError("", "not JSON, nor a whole Schema Registry frame")
    key = int.from_bytes(framed[1:size], signed=True) if size == 5 else UUID(bytes=framed[1:size])
    payload = framed[size:]
    if payload.lstrip()[:1] == b"{":
        try:
            return with_time_by_size(decode_json(payload)), False
        except EventError:
            # Avro can begin with the same byte.
            if find_decoder is None:
                raise
    if find_decoder is None:
        raise EventError("", f"not JSON, but framed with schema {key}: Avro and Protobuf need --schema-registry")
    if isinstance(key, int) and key < 0:
        raise EventError("", f"not JSON, and {key} is no schema id")
    return find_decoder(key)(payload), True
