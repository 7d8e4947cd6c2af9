"""What routes are handed: the parts of the running API, and the parameters that many of them share."""

from typing import TYPE_CHECKING, Annotated, Literal

from fastapi import HTTPException, Path, Query, Request
from pydantic import StringConstraints

from ladderline.limits import NAME_CHARACTERS
from ladderline.models.registry import boards
from ladderline_streams.api.context import Context
from ladderline_streams.api.gateway import Gateway
from ladderline_streams.api.reads.batching import Batcher
from ladderline_streams.pool.rows import Summary
from ladderline_streams.store.reads.links import Links
from ladderline_streams.store.reads.reader import Reader

if TYPE_CHECKING:
    ModelName = str
else:
    ModelName = Literal[tuple(boards())]
Name = Annotated[str, StringConstraints(min_length=1, max_length=NAME_CHARACTERS)]
POOL_PATTERN = r"^[A-Za-z0-9_.-]{1,64}$"
LongWait = Annotated[float, Query(gt=0, le=86_400, description="The longest wait, in seconds.")]
PoolName = Annotated[str, Path(pattern=POOL_PATTERN, examples=["default"])]
Model = Annotated[ModelName, Query(description="One of the pool's `models`.")]
Everyone = Annotated[bool, Query(alias="all", description="Also provisional and idle players.")]


def context_of(request: Request) -> Context:
    return request.app.state.context


def reader_of(request: Request) -> Reader:
    return request.app.state.reader


def links_of(request: Request) -> Links:
    return request.app.state.links


def batcher_of(request: Request) -> Batcher:
    return request.app.state.batcher


def gateway_of(request: Request) -> Gateway:
    if (gateway := context_of(request).gateway) is None:
        raise HTTPException(403, "this API only reads: write to `ladderline serve`, or start the API with --kafka")
    return gateway


def check_model(summary: Summary, model: str) -> None:
    if model not in summary.models:
        name = boards()[model][0].name
        cause = (summary.refit or {}).get(f"{name}_error") or f"it runs in the refits of a pool set to model={name}"
        raise HTTPException(404, f"the pool {summary.pool!r} has no {model} ratings: {cause}")
