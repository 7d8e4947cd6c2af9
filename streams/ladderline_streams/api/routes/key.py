"""The route that tells a caller what its key is."""

from typing import Literal

from fastapi import APIRouter, Request, Response
from pydantic import Field

from ladderline_streams.api.auth import caller_of
from ladderline_streams.api.http.responses import Json
from ladderline_streams.api.http.warnings import warnings_of
from ladderline_streams.api.schemas.answers import Answer

router = APIRouter(tags=["operations"])


class OwnKey(Answer):
    name: str | None = Field(description="Null for a request with no key.")
    role: Literal["read", "report", "moderate", "admin"]
    pools: list[str] | None = Field(description="Null for every pool.")


@router.get("/v1/key", response_model=OwnKey)
async def own_key(request: Request) -> Response:
    """The name, role and pools of the key that was sent."""
    key, file = caller_of(request), request.app.state.context.access.keys
    if key.role == "admin" and file is not None and file.fault:
        warnings_of(request).append(file.fault)
    return Json({"name": key.name, "role": key.role, "pools": None if key.pools is None else sorted(key.pools)})
