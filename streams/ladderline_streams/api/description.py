"""The OpenAPI document."""

from typing import Any

from fastapi import FastAPI
from pydantic.json_schema import models_json_schema

from ladderline_streams.api import requests

_REFERENCE = "#/components/schemas/{model}"
_BODIES: dict[str, Any] = {
    "/v1/games": requests.Events,
    "/v1/pools/{pool}/players": requests.Lookup,
    "/v1/pools/{pool}/predict": requests.Pairings,
}


def describe(app: FastAPI) -> dict[str, Any]:
    """Routes read their own bodies, to keep within the limits, so FastAPI does not know of them."""
    document = app.openapi()
    shapes, found = models_json_schema([(shape, "validation") for shape in _BODIES.values()], ref_template=_REFERENCE)
    document["components"]["schemas"] |= found["$defs"]
    for path, shape in _BODIES.items():
        content = {"application/json": {"schema": shapes[shape, "validation"]}}
        document["paths"][path]["post"]["requestBody"] = {"required": True, "content": content}
    lines = {"schema": {"type": "string", "description": "One event on each line."}}
    document["paths"]["/v1/games"]["post"]["requestBody"]["content"]["application/x-ndjson"] = lines
    too_long = {"description": "The address is over 64 KiB.", "content": {"text/plain": {}}}
    for route in ("players", "friends", "predict"):
        document["paths"][f"/v1/pools/{{pool}}/{route}"]["get"]["responses"]["400"] = too_long
    return document
