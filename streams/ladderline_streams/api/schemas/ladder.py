"""The shapes of answers about receipts, seasons and the spread of ratings."""

from typing import Literal

from pydantic import Field

from ladderline_streams.api.schemas.answers import Accepted, Restatement, Shape, UpcomingSeason, Versioned


class Why(Shape):
    """The parts of a change, which add up to it."""

    result: int
    catch_up: int
    """What was added or held back because the ladder stood away from the estimate of skill."""
    penalty: int
    """For leaving the game."""


class ReceiptEntry(Shape):
    player: str
    side: int | None = None
    """From 0, in the order sent. An adjustment has no `side`, `rank` or `expected`."""
    rank: int | None = None
    before: int
    after: int
    change: int
    expected: float | None = None
    """The share of the other sides that this one was expected to beat, a tie counting half."""
    why: Why | None = None
    """Absent from adjustments, and from receipts that a release up to 0.2.0 gave."""


class Receipt(Shape):
    id: str
    pool: str
    time: str
    version: int
    status: Literal["counted", "history", "void", "rejected", "adjustment"]
    reason: str | None = None
    """Why a game was rejected; or an adjustment's `history`, `seed`, `merge`, `refund`, `reversal`, `correction`,
    `manual`, `decay` or `season`."""
    games: list[str] | None = None
    """The ids of up to 100 of the games behind a refund, a reversal or a correction."""
    players: list[ReceiptEntry] | None = None
    player_count: int | None = None
    """Present where `players` holds only some of a large field."""


class Rated(Accepted):
    receipts: list[Receipt]
    """One for each game, in order."""


class Receipts(Versioned):
    player: str
    receipts: list[Receipt]
    voided: list[str]
    """The ids of those of them whose games no longer count. A corrected game still counts."""
    next: str | None


class LadderRestatement(Restatement):
    adjustments: list[Receipt]
    """Up to 100 of the refunds, reversals and corrections of the last refit that made any."""


class SeasonDates(Shape):
    name: str
    start: str | None
    """Null for the season that ran before any was started."""
    end: str | None
    players: int | None
    """On its final ladder."""
    tiers: dict[str, int] | None = None
    """Those that it ended with. Null while it runs, or if it ended under a release up to 0.2.0."""


class Seasons(Versioned):
    season: str | None
    """The one that is running."""
    seasons: list[SeasonDates]
    """Oldest first."""
    upcoming_seasons: list[UpcomingSeason]


class TagCount(Shape):
    tag: str
    players: int
    """On its board, with provisional and idle ones."""


class Tags(Versioned):
    tags: list[TagCount]


class Bin(Shape):
    lowest: int = Field(alias="from")
    to: int
    """The first rating of the next bin."""
    players: int


class Distribution(Versioned):
    model: str
    total: int
    width: int
    bins: list[Bin]
