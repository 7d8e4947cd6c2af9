"""Avro payloads, read by fastavro with the schema that they were written with."""

import io
import json
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import fastavro
from fastavro.read import LOGICAL_READERS

from ladderline import limits as event_limits
from ladderline.errors import EventError
from ladderline_streams import limits
from ladderline_streams.envelopes.framing import Decoder
from ladderline_streams.envelopes.logical_types import CONVERSIONS, decimal

_LOGICAL_TYPE = "ladderline"
"""Stands in for every logical type. fastavro's own readers fail on an ignored column, and know none of Debezium's."""
_VALUES_A_BYTE = 4


def avro_decoder(text: str, references: Mapping[str, str]) -> Decoder:
    """`references` are the schemas that `text` uses, each after those that it uses itself."""
    named: dict[str, Any] = {}
    for each in (*references.values(), text):
        schema = fastavro.parse_schema(json.loads(each, object_hook=_marked), named)
    _Bounds(named).measure(schema, 0)
    return partial(_decode, schema)


def _decode(schema: Any, payload: bytes) -> Any:
    source = io.BytesIO(payload)
    try:
        value = fastavro.schemaless_reader(source, schema, None)
    except (EOFError, ValueError, IndexError, OverflowError) as error:
        raise EventError("", f"not Avro of its schema: {str(error)[:200] or 'it ends too soon'}") from None
    if source.read(1):
        raise EventError("", "not Avro of its schema: bytes are left over")
    return value


def _marked(node: dict[str, Any]) -> dict[str, Any]:
    if isinstance(node.get("type"), str) and (name := node.get("logicalType") or node.get("connect.name")):
        node.pop("logicalType", None)
        if name == "decimal" or name in CONVERSIONS:
            node |= {"logicalType": _LOGICAL_TYPE, _LOGICAL_TYPE: name}
    return node


def _convert(value: Any, schema: dict[str, Any], _reader: Any) -> Any:
    name = schema[_LOGICAL_TYPE]
    return decimal(value, schema.get("scale", 0)) if name == "decimal" else CONVERSIONS[name](value)


_READERS: dict[str, Callable[..., Any]] = LOGICAL_READERS
_READERS.update({f"{kind}-{_LOGICAL_TYPE}": _convert for kind in ("int", "long", "bytes", "fixed", "string", "record")})


class _Bounds:
    """Refuses a schema under which a few bytes could stand for endless nesting, or for billions of nulls."""

    def __init__(self, named: dict[str, Any]) -> None:
        self._named, self._seen = named, 0

    def measure(self, schema: Any, depth: int) -> tuple[int, int]:
        """The values that this type always makes, and the fewest bytes that it takes."""
        self._seen += 1
        if self._seen > limits.SCHEMA_TYPES:
            raise ValueError(f"it has more than {limits.SCHEMA_TYPES} types")
        if isinstance(schema, list):
            for branch in schema:
                self._check_repeatable(branch, depth, 1)
            return 1, 1
        if isinstance(schema, str):
            return self.measure(self._named[schema], depth) if schema in self._named else (1, schema != "null")
        kind = schema["type"]
        if kind not in ("record", "error", "array", "map"):
            return 1, schema["size"] if kind == "fixed" else kind != "null"
        if depth >= event_limits.NESTING:
            raise ValueError(f"it is recursive, or nested more than {event_limits.NESTING} deep")
        if kind in ("array", "map"):
            self._check_repeatable(schema["items" if kind == "array" else "values"], depth + 1, kind == "map")
            return 1, 1
        fields = [self.measure(field["type"], depth + 1) for field in schema["fields"]]
        return 1 + sum(values for values, _ in fields), sum(size for _, size in fields)

    def _check_repeatable(self, schema: Any, depth: int, own_bytes: int) -> None:
        values, size = self.measure(schema, depth)
        if values > _VALUES_A_BYTE * (size + own_bytes):
            raise ValueError("it repeats values that take no bytes")
