"""Trying the Schema Registry."""

from ladderline_streams.check.findings import Finding
from ladderline_streams.envelopes.registry import SchemaRegistry
from ladderline_streams.errors import ServiceError

_SUBJECT = "Schema Registry"


async def check_registry(registry: SchemaRegistry) -> list[Finding]:
    """It asks for the first schema. A registry that has none has answered all the same."""
    try:
        await registry.fetch([1], {})
    except ServiceError as error:
        return [Finding("error", _SUBJECT, str(error), "check its address and credentials in --schema-registry")]
    return [Finding("ok", _SUBJECT, f"it answers at {registry.address}")]
