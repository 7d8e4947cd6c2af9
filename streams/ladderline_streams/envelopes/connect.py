"""What Kafka Connect's JSON converter writes with `schemas.enable`: a `schema` and a `payload`."""

from typing import Any

from ladderline_streams.envelopes.logical_types import CONNECT_DECIMAL, CONVERSIONS, decimal

_BY_NAME = object()


def has_schema(fields: dict[str, Any]) -> bool:
    return "schema" in fields and "payload" in fields


def typed(value: Any, schema: Any) -> Any:
    """The value with its logical types converted. What the schema does not describe stays as it is."""
    if value is None or type(schema) is not dict:
        return value
    if (name := schema.get("name")) == CONNECT_DECIMAL:
        parameters = schema.get("parameters")
        return decimal(value, parameters.get("scale") if type(parameters) is dict else None)
    if type(name) is str and name in CONVERSIONS:
        return CONVERSIONS[name](value)
    kind = schema.get("type")
    if kind == "struct" and type(value) is dict and type(fields := schema.get("fields")) is list:
        return _typed_struct(value, schema, fields)
    if kind == "array" and type(value) is list:
        return [typed(each, schema.get("items")) for each in value]
    if kind == "map" and type(value) is dict:
        return {key: typed(each, schema.get("values")) for key, each in value.items()}
    return value


def _typed_struct(value: dict[str, Any], schema: dict[Any, Any], fields: list[Any]) -> dict[str, Any]:
    # Kept in the schema, or a long array of structs with many fields would take their product in time.
    if (by_name := schema.get(_BY_NAME)) is None:
        named = (each for each in fields if type(each) is dict and type(each.get("field")) is str)
        by_name = schema[_BY_NAME] = {each["field"]: each for each in named}
    return {name: typed(each, by_name.get(name)) for name, each in value.items()}
