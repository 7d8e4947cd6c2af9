"""The shapes of request bodies."""

from typing import Annotated

from pydantic import Field

from ladderline_streams import limits
from ladderline_streams.api.parameters import Name
from ladderline_streams.api.schemas import Shape

PlayerId = Name | Annotated[int, Field(ge=-(2**63), lt=2**64)]


class Lookup(Shape):
    ids: list[PlayerId] = Field(min_length=1, max_length=limits.LOOKUP_PLAYERS, fail_fast=True)
