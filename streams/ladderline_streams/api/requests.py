"""Request bodies, for OpenAPI. Events and games are checked by `ladderline.games.events`, as everywhere."""

from typing import Annotated, Literal

from pydantic import Field, RootModel

from ladderline import limits as event_limits
from ladderline_streams import limits
from ladderline_streams.api.parameters import POOL_PATTERN, Name
from ladderline_streams.api.schemas import Shape

Id = Name | Annotated[int, Field(ge=-(2**63), le=2**64 - 1)]
Side = Id | Annotated[list[Id], Field(min_length=1, max_length=event_limits.SIDE_PLAYERS)]
Score = Annotated[float, Field(ge=-event_limits.SCORE_SIZE, le=event_limits.SCORE_SIZE)]
Covariate = Annotated[float, Field(ge=-event_limits.COVARIATE_SIZE, le=event_limits.COVARIATE_SIZE)]


class Lookup(Shape):
    ids: list[Id] = Field(min_length=1, max_length=limits.LOOKUP_PLAYERS, fail_fast=True)


class Pairing(Shape):
    a: Side
    b: Side
    advantage: Literal["a", "b"] | None = None
    """Who is at home or moves first."""
    handicap: float | None = Field(None, ge=-event_limits.HANDICAP_SIZE, le=event_limits.HANDICAP_SIZE)
    """Known rating points added to side A."""
    covariates: dict[str, Covariate] | None = Field(None, max_length=event_limits.COVARIATES)
    """Numbers favouring side A, whose effects are learned."""


class PairingList(Shape):
    games: list[Pairing] = Field(max_length=limits.PREDICTED_GAMES)


class _Event(Shape):
    pool: str | None = Field("default", pattern=POOL_PATTERN)
    time: str | float | None = None
    """ISO 8601, or epoch seconds or milliseconds. By default, when received."""


class Game(Pairing, _Event):
    """Needs `result`, or both scores."""

    type: Literal["game"] | None = None
    id: Id | None = None
    """The first game with an id wins, which makes resending safe."""
    result: Literal["a", "b", "draw"] | None = None
    score_a: Score | None = None
    score_b: Score | None = None


class Void(_Event):
    """Undoes the game `id`, or all games of `player` up to `time`."""

    type: Literal["void"]
    id: Id | None = None
    player: Id | None = None


class Seed(_Event):
    type: Literal["seed"]
    player: Id
    rating: float = Field(ge=event_limits.SEED_RATINGS[0], le=event_limits.SEED_RATINGS[1])
    deviation: float | None = Field(100, ge=event_limits.SEED_DEVIATIONS[0], le=event_limits.SEED_DEVIATIONS[1])


class Hide(_Event):
    type: Literal["hide"]
    player: Id
    hidden: bool | None = True


Event = Game | Void | Seed | Hide


class Events(RootModel[Event | Annotated[list[Event], Field(max_length=limits.REQUEST_EVENTS)]]):
    pass
