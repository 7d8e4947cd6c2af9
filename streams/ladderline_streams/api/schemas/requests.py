"""Request bodies, for OpenAPI. Events and games are checked by `ladderline.games.events`, as everywhere."""

from typing import Annotated, Any, Literal

from pydantic import Field, RootModel

from ladderline import limits as event_limits
from ladderline_streams import limits
from ladderline_streams.api.parameters import POOL_PATTERN, Name
from ladderline_streams.api.schemas.answers import Shape

UNIQUE: dict[str, Any] = {"uniqueItems": True}
Id = Name | Annotated[int, Field(ge=-(2**63), le=2**64 - 1, description="Written without a decimal point.")]
Side = Id | Annotated[list[Id], Field(min_length=1, max_length=event_limits.SIDE_PLAYERS, json_schema_extra=UNIQUE)]
Score = Annotated[float, Field(ge=-event_limits.SCORE_SIZE, le=event_limits.SCORE_SIZE)]
Covariate = Annotated[float, Field(ge=-event_limits.COVARIATE_SIZE, le=event_limits.COVARIATE_SIZE)]
LadderRating = Annotated[int, Field(ge=event_limits.SEED_RATINGS[0], le=event_limits.SEED_RATINGS[1])]
Tag = Annotated[str, Field(min_length=1, max_length=event_limits.TAG_CHARACTERS)]
Reason = Annotated[Any, Field(description="Why, for the audit log. Anything but text is ignored.")]
Context = Annotated[dict[str, Id], Field(max_length=event_limits.CONTEXT_KINDS)]
Ignored = Annotated[Any, Field(description="Any other shape is ignored, with a warning.")]


class Settings(RootModel[dict[str, Any]]):
    """Settings by name, such as `{"board.min_games": 5}`. A name that is no setting is refused."""


class Erasure(Shape):
    player: Id
    reason: Reason = None


class Lookup(Shape):
    ids: list[Id] = Field(min_length=1, max_length=limits.LOOKUP_PLAYERS, fail_fast=True)


class Conditions(Shape):
    """What is known of a game before it is played. Only the forecast reads it."""

    mode: Id | Ignored = None
    """Such as `doubles`."""
    context: Context | Ignored = None
    """Further such kinds, as in `{"map": "mirage"}`."""
    picks: dict[str, Id] | Ignored = None
    """Each player's character, faction or role."""
    parties: list[list[Id]] | Ignored = None
    """Who queued together."""


class OpponentSearch(Conditions):
    """`picks` may name the player and any who might be chosen. One against one, `parties` make no difference."""

    player: Id
    limit: int | None = Field(10, ge=1, le=limits.OPPONENTS)


class Pairing(Conditions):
    """A player may appear only once."""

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


class _Correction(_Event):
    reason: Reason = None


class _Game(_Event):
    type: Literal["game"] | None = None
    id: Id | None = None
    """The first game with an id wins, which makes resending safe."""
    rating_weight: float | None = Field(1, gt=0, le=event_limits.RATING_WEIGHT)
    """The game counts this many times."""
    rating_shares: dict[str, Annotated[float, Field(gt=0, le=1)]] | None = None
    """The part of the game that a team's player took part in."""
    rating_leavers: list[Id] | None = None
    """Players who left. On the ladder they take a full defeat and `ladder.leaver_penalty`, whatever the result."""
    stats: dict[str, Annotated[dict[str, float], Field(max_length=event_limits.PLAYER_STATS)]] | Ignored = None
    """Each player's numbers, as in `{"ana": {"kills": 14}}`. They inform the forecast of later games."""


class RankedGame(Conditions, _Game):
    """With neither `ranks` nor `scores`, the sides are in finishing order."""

    sides: list[Side] = Field(min_length=2, max_length=event_limits.GAME_SIDES, json_schema_extra=UNIQUE)
    ranks: list[Score] | None = None
    """Lower is better, and equal ranks tie."""
    scores: list[Score] | None = None
    """Higher is better."""


class Game(Pairing, _Game):
    """Needs `result`, or both scores. A player may appear only once."""

    result: Literal["a", "b", "draw"] | None = None
    score_a: Score | None = None
    score_b: Score | None = None


class Correct(_Correction):
    """Replaces the game that has the `id` of `game`. Of two for one game, the later `time` wins."""

    type: Literal["correct"]
    game: Game | RankedGame
    """The whole game, as it should have been sent. Without a `time` it keeps the original's."""


class Adjust(_Correction):
    """Moves a ladder rating, and no model's. It needs either `points` or `rating`."""

    type: Literal["adjust"]
    id: Id
    """Each id counts once, which makes resending safe."""
    player: Id
    points: int | None = Field(None, ge=-event_limits.ADJUST_POINTS, le=event_limits.ADJUST_POINTS)
    rating: LadderRating | Literal["whr"] | None = None
    """`whr` stands for the player's WHR rating."""


class Void(_Correction):
    """Undoes the game `id`, or the games of `player` from `since` up to `time`."""

    type: Literal["void"]
    id: Id | None = None
    player: Id | None = None
    since: str | float | None = None
    reverse: bool | None = False
    """Also take back what anyone gained in those games."""


class _AnywhereEvent(_Correction):
    pool: str | None = Field("default", pattern=rf"{POOL_PATTERN}|^\*$")
    """Or `*` for every pool, later ones too, in an event about a player."""


class Ban(_AnywhereEvent):
    """Hides the player. No game of theirs counts, past or future."""

    type: Literal["ban"]
    player: Id
    reverse: bool | None = False
    """Also take back what anyone gained in those games."""


class Restore(_AnywhereEvent):
    """Takes back the void of the game `id`, or the voids and the ban of `player`."""

    type: Literal["restore"]
    id: Id | None = None
    player: Id | None = None


class Merge(_Correction):
    """One history under `into`, also for later games."""

    type: Literal["merge"]
    player: Id
    into: Id


class Unmerge(_Correction):
    """Takes back the merge of `player` into another."""

    type: Literal["unmerge"]
    player: Id


class Profile(_AnywhereEvent):
    """Replaces the player's display name and tags."""

    type: Literal["profile"]
    player: Id
    name: str | None = Field(None, min_length=1, max_length=event_limits.DISPLAY_NAME_CHARACTERS)
    tags: dict[str, Tag] | None = Field(None, max_length=event_limits.TAGS)


class Season(_Correction):
    """Ends the running season, and starts this one. With a `time` ahead, it does so then."""

    type: Literal["season"]
    name: Tag


class Seed(_Correction):
    type: Literal["seed"]
    player: Id
    rating: float = Field(ge=event_limits.SEED_RATINGS[0], le=event_limits.SEED_RATINGS[1])
    deviation: float | None = Field(100, ge=event_limits.SEED_DEVIATIONS[0], le=event_limits.SEED_DEVIATIONS[1])
    games: int | None = Field(0, ge=0, le=event_limits.SEED_GAMES)
    """A count of games to carry over."""
    anchor: bool | None = False
    """The rating never moves."""
    linked: bool | None = False
    """As `newcomers.from` gives: the player stays provisional, and any other seed wins."""


class Hide(_Correction):
    type: Literal["hide"]
    player: Id
    hidden: bool | None = True


class Clear(_Correction):
    """Dismisses the flags on the player's games up to `time`."""

    type: Literal["clear"]
    player: Id
    cleared: bool | None = True
    """False takes the player's clears back."""


class Erase(_Correction):
    """The id, the name and the tags go. The games stay under a made-up id, on no board."""

    type: Literal["erase"]
    player: Id


Event = (
    Game
    | RankedGame
    | Correct
    | Adjust
    | Void
    | Ban
    | Restore
    | Merge
    | Unmerge
    | Profile
    | Season
    | Seed
    | Hide
    | Clear
    | Erase
)


class Events(RootModel[Event | Annotated[list[Event], Field(max_length=limits.REQUEST_EVENTS)]]):
    pass
