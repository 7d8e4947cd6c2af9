"""The shapes of the requests and answers about fields and lobbies, for OpenAPI."""

from typing import Annotated

from pydantic import Field, RootModel

from ladderline.limits import LOBBY_PLAYERS, LOBBY_SPLITS
from ladderline_streams import limits
from ladderline_streams.api.schemas.answers import Shape, Versioned
from ladderline_streams.api.schemas.requests import UNIQUE, Id, Pairing, PairingList, Side


class RankedPairing(Shape):
    sides: list[Side] = Field(min_length=2, max_length=limits.PREDICTED_PLAYERS, json_schema_extra=UNIQUE)


class Pairings(
    RootModel[PairingList | RankedPairing | Annotated[list[Pairing], Field(max_length=limits.PREDICTED_GAMES)]]
):
    pass


class Finish(Shape):
    p_first: float
    """The chance of finishing first. Sides that tie share the place, so these add up to 1."""
    expected_rank: float


class RankedPrediction(Versioned):
    sides: list[Finish]
    """In the order asked for."""


class Lobby(Shape):
    players: list[Id] = Field(min_length=2, max_length=LOBBY_PLAYERS, json_schema_extra=UNIQUE)
    parties: list[list[Id]] | None = None
    """Each is some of `players`, who must be on one side."""
    sides: int | None = Field(2, ge=2, le=LOBBY_PLAYERS)
    """How many sides to make. Their sizes differ by at most one."""
    limit: int | None = Field(1, ge=1, le=LOBBY_SPLITS)
    """How many splits to give."""


class Split(Shape):
    """`p_a`, `p_draw` and `p_b` are given for two sides only."""

    sides: list[list[str]]
    p_first: list[float]
    """Each side's chance of finishing first."""
    p_a: float | None = None
    p_draw: float | None = None
    p_b: float | None = None


class Splits(Versioned):
    splits: list[Split]
    """Most even first."""
