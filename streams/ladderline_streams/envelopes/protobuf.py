"""Protobuf payloads, read with the descriptors that the registry holds."""

import base64
import io
from collections.abc import Mapping
from functools import partial
from typing import Any

# Importing it puts the files that a schema may use without a reference into the default pool.
import confluent_kafka.schema_registry.common.protobuf  # noqa: F401
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from ladderline import limits
from ladderline.errors import EventError
from ladderline_streams.envelopes.framing import Decoder
from ladderline_streams.envelopes.logical_types import decimal, instant
from ladderline_streams.limits import PROTOBUF_VALUES

_OWN_FILE = "ladderline-message.proto"
_NO_VALUE = ("UNSPECIFIED", "UNKNOWN")
_SCORES = {"score_a", "score_b"}


class _Budget:
    """Two bytes can stand for a whole message, and each is converted in Python."""

    def __init__(self) -> None:
        self._left = PROTOBUF_VALUES

    def spend(self, values: int) -> None:
        self._left -= values
        if self._left < 0:
            raise EventError("", f"the message has more than {PROTOBUF_VALUES} values")


def protobuf_decoder(text: str, references: Mapping[str, str]) -> Decoder:
    """Each schema is a file descriptor in Base64. `references` come by name, each after those that it imports."""
    pool = descriptor_pool.DescriptorPool()
    for name, each in {**references, _OWN_FILE: text}.items():
        file = descriptor_pb2.FileDescriptorProto.FromString(base64.b64decode(each, validate=True))
        file.name = name
        _add(pool, file)
    return partial(_decode, pool, file)


def _add(pool: Any, file: Any) -> None:
    for name in file.dependency:
        try:
            pool.FindFileByName(name)
        except KeyError:
            built_in = descriptor_pool.Default().FindFileByName(name).serialized_pb
            _add(pool, descriptor_pb2.FileDescriptorProto.FromString(built_in))
    pool.Add(file)


def _decode(pool: Any, file: Any, payload: bytes) -> Any:
    source = io.BytesIO(payload)
    if (count := _index(source)) > limits.NESTING:
        raise EventError("", f"nested more than {limits.NESTING} deep")
    names, choices = [file.package] if file.package else [], file.message_type
    for index in [_index(source) for _ in range(count)] or [0]:
        if index >= len(choices):
            raise EventError("", "its message index names no message of its Protobuf schema")
        names.append(choices[index].name)
        choices = choices[index].nested_type
    kind = message_factory.GetMessageClass(pool.FindMessageTypeByName(".".join(names)))
    try:
        return _plain(kind.FromString(source.read()), 1, _Budget())
    except (DecodeError, UnicodeDecodeError) as error:
        raise EventError("", f"not Protobuf of its schema: {error}") from None


def _index(source: io.BytesIO) -> int:
    """A zigzag varint that is not negative."""
    number = 0
    for shift in range(0, 35, 7):
        if not (byte := source.read(1)):
            break
        number |= (byte[0] & 0x7F) << shift
        if byte[0] < 0x80:
            if number & 1:
                break
            return number >> 1
    raise EventError("", "not Protobuf: its message indexes are damaged")


def _plain(message: Any, depth: int, budget: _Budget) -> Any:
    if depth > limits.NESTING:
        raise EventError("", f"nested more than {limits.NESTING} deep")
    descriptor = message.DESCRIPTOR
    match descriptor.full_name:
        case "google.protobuf.Timestamp":
            return instant(message.seconds * 1000 + message.nanos // 10**6)
        case "google.type.Date":
            return f"{message.year:04}-{message.month:02}-{message.day:02}"
        case "confluent.type.Decimal":
            return decimal(message.value, message.scale)
    if descriptor.file.name == "google/protobuf/wrappers.proto":
        return message.value
    fields = {field.name: _field(field, value, depth, budget) for field, value in message.ListFields()}
    if descriptor.file.name == "google/protobuf/struct.proto":
        return _json_value(descriptor.name, fields)
    # Protobuf has no list of lists, so a team among `sides` is a message with one repeated field.
    if depth > 1 and len(descriptor.fields) == 1 and type(only := next(iter(fields.values()), None)) is list:
        return only
    return _meant_zeros(descriptor, fields) | fields


def _json_value(kind: str, fields: dict[str, Any]) -> Any:
    if kind != "Value":
        return fields.get("fields", {}) if kind == "Struct" else fields.get("values", [])
    value = None if "null_value" in fields else next(iter(fields.values()), None)
    return int(value) if type(value) is float and value.is_integer() else value


def _meant_zeros(descriptor: Any, fields: dict[str, Any]) -> dict[str, Any]:
    """proto3 cannot tell a zero from a field that was not set. It counts as absent, except for these."""
    declared, zeros = descriptor.fields_by_name, {}
    for name in ("score_a", "score_b", "hidden", "result", "advantage", "type"):
        field = declared.get(name)
        if field is None or field.has_presence or field.is_repeated:
            continue
        if field.enum_type is not None:
            zeros[name] = _enum_name(field, 0)
        elif name == "hidden":
            zeros[name] = False
        elif name in _SCORES and (_SCORES & fields.keys() or not ("result" in declared or "sides" in fields)):
            zeros[name] = 0
    return zeros


def _field(field: Any, value: Any, depth: int, budget: _Budget) -> Any:
    budget.spend(len(value) if field.is_repeated else 1)
    if field.message_type is not None and field.message_type.GetOptions().map_entry:
        of_values = field.message_type.fields_by_name["value"]
        entries = {str(key): _single(of_values, value[key], depth + 1, budget) for key in value}
        is_stats = field.name == "stats" and of_values.message_type is not None
        return {key: _stats(of_values.message_type, own) for key, own in entries.items()} if is_stats else entries
    if field.is_repeated:
        return [_single(field, each, depth + 1, budget) for each in value]
    return _single(field, value, depth, budget)


def _stats(descriptor: Any, fields: Any) -> Any:
    """Protobuf has no map of maps, so a player's statistics are a message: of one map, or of numbers that may be 0."""
    if (
        type(fields) is not dict
        or descriptor.file.name.startswith("google/")
        or len(descriptor.fields) > limits.PLAYER_STATS
    ):
        return fields
    if len(descriptor.fields) == 1 and descriptor.fields[0].is_repeated:
        return fields.get(descriptor.fields[0].name)
    numbers = (each for each in descriptor.fields if not each.has_presence and each.enum_type is None)
    return {each.name: 0 for each in numbers if type(each.default_value) in (int, float)} | fields


def _single(field: Any, value: Any, depth: int, budget: _Budget) -> Any:
    if field.message_type is not None:
        return _plain(value, depth + 1, budget)
    return value if field.enum_type is None else _enum_name(field, value)


def _enum_name(field: Any, value: int) -> Any:
    if (known := field.enum_type.values_by_number.get(value)) is None:
        return value
    # By Protobuf's style guide, the value `a` of the enum `Result` is spelt RESULT_A.
    return None if known.name.upper().endswith(_NO_VALUE) else known.name.lower().removeprefix(f"{field.name}_")
