"""The OpenAPI document."""

import json
from typing import Any

from fastapi import FastAPI
from pydantic.json_schema import models_json_schema

from ladderline_streams.api.context import Access
from ladderline_streams.api.rights import RELEASED_READS, ROUTES, roles_with
from ladderline_streams.api.schemas import forecast, requests

_REFERENCE = "#/components/schemas/{model}"
_TOKENS = {
    "token": "The value of `--token`, which may do everything, or of a key whose role is among the route's `x-roles`.",
    "read_token": "The value of `--read-token`. It reads, and also writes where there is no other token or key.",
}
_BODIES: dict[str, Any] = {
    "/v1/games": requests.Events,
    "/v1/erase": requests.Erasure,
    "/v1/pools/{pool}/players": requests.Lookup,
    "/v1/pools/{pool}/predict": forecast.Pairings,
    "/v1/pools/{pool}/balance": forecast.Lobby,
    "/v1/pools/{pool}/match": forecast.Queue,
    "/v1/pools/{pool}/opponents": requests.OpponentSearch,
}


def describe(app: FastAPI) -> dict[str, Any]:
    """Routes read their own bodies, to keep within the limits, so FastAPI does not know of them."""
    document = app.openapi()
    shapes, found = models_json_schema([(shape, "validation") for shape in _BODIES.values()], ref_template=_REFERENCE)
    document["components"]["schemas"] |= found["$defs"]
    for path, shape in _BODIES.items():
        content = {"application/json": {"schema": shapes[shape, "validation"]}}
        document["paths"][path]["post"]["requestBody"] = {"required": True, "content": content}
    settings = document["paths"]["/v1/pools/{pool}/settings"]["put"]
    settings["requestBody"] = {"required": True, "content": settings["responses"]["200"]["content"]}
    lines = {"schema": {"type": "string", "description": "One event on each line."}}
    document["paths"]["/v1/games"]["post"]["requestBody"]["content"]["application/x-ndjson"] = lines
    too_long = {"description": "The address is over 64 KiB.", "content": {"text/plain": {}}}
    for route in ("players", "friends", "predict"):
        document["paths"][f"/v1/pools/{{pool}}/{route}"]["get"]["responses"]["400"] = too_long
    for schema in document["components"]["schemas"].values():
        _move_defaults_to_descriptions(schema)
    _declare_tokens(document, app.state.context.access)
    return document


def _move_defaults_to_descriptions(schema: dict[str, Any]) -> None:
    """Generators of clients, `openapi-typescript` among them, take a field with a `default` to be always present."""
    for field in schema.get("properties", {}).values():
        if (default := field.pop("default", None)) is not None:
            field["description"] = f"{field.get('description', '')} By default `{json.dumps(default)}`.".strip()


def _declare_tokens(document: dict[str, Any], access: Access) -> None:
    """Also where this service has none, so that a client generated from it can send them to one that has."""
    document["components"]["securitySchemes"] = {
        name: {"type": "http", "scheme": "bearer", "description": meaning} for name, meaning in _TOKENS.items()
    }
    reader = RELEASED_READS if access.read_key is None else access.read_key.rights
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            if right := ROUTES.get(f"{method.upper()} {path}"):
                operation["x-roles"] = roles_with(right)
                names = list(_TOKENS) if right in RELEASED_READS else ["read_token" if reader & right else "token"]
                # An empty choice means "or no token".
                unguarded: list[dict[str, Any]] = [{}] if access.anonymous.rights & right else []
                operation["security"] = [*({name: []} for name in names), *unguarded]
