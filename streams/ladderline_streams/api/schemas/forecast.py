"""The shapes of the requests and answers about fields, lobbies and queues, for OpenAPI."""

from typing import Annotated

from pydantic import Field, RootModel

from ladderline.games.queue import GAP, WIDEN
from ladderline.limits import LOBBY_PLAYERS, LOBBY_SPLITS, MATCH_SIDES, MATCH_SIZE, QUEUE_NUMBER_SIZE, QUEUE_TICKETS
from ladderline_streams import limits
from ladderline_streams.api.schemas.answers import Shape, Versioned
from ladderline_streams.api.schemas.requests import UNIQUE, Conditions, Id, Pairing, PairingList, Side


class RankedPairing(Conditions):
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


class Lobby(Conditions):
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


class Ticket(Shape):
    id: Id
    players: list[Id] = Field(min_length=1, max_length=MATCH_SIZE, json_schema_extra=UNIQUE)
    """Several are a party, which stays on one side."""
    waited: float | None = Field(0, ge=0, le=QUEUE_NUMBER_SIZE)
    """In seconds."""
    accepts: list[Id] | None = Field(None, max_length=QUEUE_TICKETS)
    """Regions or the like. With none, the ticket accepts any."""
    avoid: list[Id] | None = Field(None, max_length=QUEUE_TICKETS)
    """Players who must not be in the same match."""


class Queue(Conditions):
    """The conditions hold for all of it. Each ticket is a party, so `parties` is ignored."""

    tickets: list[Ticket] = Field(max_length=QUEUE_TICKETS)
    sides: int | None = Field(2, ge=2, le=MATCH_SIDES)
    size: int | None = Field(1, ge=1, le=MATCH_SIZE)
    """Players on each side."""
    gap: float | None = Field(GAP, ge=0, le=QUEUE_NUMBER_SIZE)
    widen: float | None = Field(WIDEN, ge=0, le=QUEUE_NUMBER_SIZE)
    """A ticket reaches those whose mean rating is within `gap` + `widen` × `waited` of its own."""


class Match(Shape):
    sides: list[list[str]]
    """Tickets' ids."""
    where: str | None
    """A region that all of them accept; null if they all accept any."""
    p_first: list[float]
    spread: float
    """The highest less the lowest of the tickets' mean ratings."""


class Matching(Versioned):
    matches: list[Match]
    waiting: list[str]
    """Both have the longest wait first."""
