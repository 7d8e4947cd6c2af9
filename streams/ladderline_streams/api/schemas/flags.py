"""What the routes of fair play answer, for OpenAPI."""

from typing import Literal

from pydantic import Field

from ladderline.fairplay.flag import Kind
from ladderline_streams.api.schemas.answers import Answer, Shape, Versioned


class Flag(Shape):
    player: str
    kind: Kind
    points: int
    """How far these games moved the player's rating."""
    accomplices: list[str] = Field(alias="with")
    """The accounts that lost the games, up to 200. Sandbagging has none."""
    games: list[str]
    """Their ids, newest first, up to 200."""
    first: str
    last: str
    """The times of the oldest game and of the newest."""
    evidence: str


class Flags(Versioned):
    flags: list[Flag]
    total: int
    next: str | None


class Meeting(Shape):
    id: str
    time: str
    result: Literal["a", "draw", "b"]


class HeadToHead(Answer):
    pool: str
    version: int
    a: str
    b: str
    games: int
    wins_a: int
    draws: int
    wins_b: int
    recent: list[Meeting]
    """Newest first."""


class ModeratedPlayer(Shape):
    player: str
    name: str | None
    banned: bool
    hidden: bool
    """A banned player is hidden too."""
    held: bool
    """Flagged, in a pool with `board.hold_flagged`."""


class Moderated(Versioned):
    players: list[ModeratedPlayer]
    next: str | None
