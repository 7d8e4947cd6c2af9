"""The shapes of answers. They describe the API in OpenAPI; routes write plain dictionaries, which is faster."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, create_model

from ladderline.models.registry import LADDER, LIVE_MODELS, boards
from ladderline.models.specs import Board, LiveSpec


class Shape(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Error(Shape):
    error: str


class Fault(Shape):
    index: int
    """The event's place in the request, from 0."""
    field: str
    """Empty when the event as a whole is at fault."""
    reason: str


class Faults(Shape):
    errors: list[Fault]


class Answer(Shape):
    warnings: list[str] | None = None
    """What was ignored, and is probably a mistake. Absent if there is none."""


class Accepted(Answer):
    accepted: int


class Health(Shape):
    status: Literal["ok", "unavailable"]
    error: str | None = None


class PartitionStatus(Shape):
    partition: int
    state: Literal["ready", "behind", "unowned"]
    offset: int
    """The last journal record committed."""
    lag: int | None
    """Journal records waiting. Null on an API that has only Redis."""


class ServiceStatus(Answer):
    ready: bool
    cause: str | None
    writable: bool
    intake_lag: int | None
    """Messages waiting on the games topic. Null without Kafka, or while it cannot be asked."""
    partitions: list[PartitionStatus]


class Versioned(Answer):
    pool: str
    version: int
    """The journal offset that the whole answer stands at."""
    as_of: str | None
    """The pool's clock, which is the time of its newest game. Deviations are aged to it."""


class PoolHeadline(Versioned):
    games: int
    """Without voided ones."""
    players: int
    period: str
    settled_until: str | None
    """The start of the oldest rating period that is still open."""
    params: dict[str, dict[str, Any]]
    """By model."""
    restating: bool
    """A void, a late game or a new setting is waiting for the next refit."""
    models: list[str]


class BoardRules(Shape):
    min_games: int
    max_deviation: float
    idle_days: float


class _LastRefit(Shape):
    version: int
    finished: str
    seconds: float
    depth: Literal["full", "recent"]
    games: int
    notes: list[str]


_MODEL_ERRORS: dict[str, Any] = {
    f"{name}_error": (str | None, None) for name, each in LIVE_MODELS.items() if each.optional
}
LastRefit: Any = create_model("LastRefit", __base__=_LastRefit, **_MODEL_ERRORS)


class RefitFailure(Shape):
    time: str
    error: str


class Quarantined(Shape):
    error: str
    since: int
    """The journal offset from which the pool's events wait."""


class ArchiveFault(Shape):
    cause: str
    """`away`, `slow`, `full`, `denied`, `damaged`, `missing` or `stray`."""
    error: str
    time: str
    failing: str | None
    """The work that fails because of it, and is being tried again."""
    mended: bool


class UpcomingSeason(Shape):
    name: str
    start: str


class Link(Shape):
    """A newcomer's prior is `level` + `slope` × (their WHR rating in the source − 1500)."""

    source: str
    players: int
    """How many of those who play in both pools it was learned from."""
    level: float
    slope: float
    scatter: float
    """The deviation of skills about the line."""


class PoolStatus(PoolHeadline):
    hot_games: int
    """Games in the worker's memory, with those that are void."""
    sealed_games: int
    """Games that only the archive holds, likewise."""
    archive_faults: list[ArchiveFault]
    """Those that last, and those that were mended in the last day."""
    settings: dict[str, Any]
    """What has been set for the pool, spelt as in `--set`."""
    overrides: dict[str, Any]
    """Those of them that were set over HTTP."""
    season: str | None
    upcoming_seasons: list[UpcomingSeason]
    """Those that a `season` event has dated ahead, soonest first."""
    tiers: dict[str, int]
    """Each tier's lowest ladder rating, rising."""
    board: BoardRules
    refit: LastRefit | None
    refit_failure: RefitFailure | None
    """Present until a refit succeeds. The last good ratings stay meanwhile."""
    rebuilding: bool
    quarantined: Quarantined | None
    """A record raised. The last good ratings stay, and the pool resumes once the cause is mended."""
    groups: int | None
    """How many groups of players had never met each other, at the last refit."""
    disconnected: bool
    snapshot_version: int | None
    forecast: dict[str, Any]
    """`games`, `log_loss` and `calibration` of recent forecasts."""
    newcomers: Link | None = None
    """For a pool with `newcomers.from` whose source can be read. A list of pools leaves it out."""


class Pools(Shape):
    pools: list[PoolStatus]
    total: int
    """How many pools match, on all pages."""
    next: str | None
    """The `cursor` of the next page. Null on the last."""


class ModelDescription(Shape):
    name: str
    label: str
    description: str
    model: str
    """The key of its parameters in a pool's `params`."""


class Models(Shape):
    default: str
    models: list[ModelDescription]


class Requested(Shape):
    pool: str
    refit: Literal["requested"]


class Dropped(Shape):
    pool: str
    dropped: Literal[True]


class Rating(Shape):
    rating: float
    deviation: float


class Entry(Rating):
    """On the ladder, `deviation` is WHR's. On a past season's it is 0, and `last_played` is null."""

    rank: int
    place: int
    """As `rank`, but equal ratings share it: 1, 2, 2, 4."""
    player: str
    name: str | None
    tier: str | None
    games: int
    last_played: str | None
    provisional: bool
    idle: bool
    tags: dict[str, str] | None = None
    """Only on a past season's ladder: those that the player ended it with."""


class Leaderboard(Versioned):
    model: str
    total: int
    """Players on the whole board."""
    entries: list[Entry]
    next: str | None
    previous: str | None


class SeasonRecord(Shape):
    games: int
    wins: int
    draws: int
    losses: int
    peak: int
    placements_left: int
    """Games still to play before the player is on the ladder's default board."""


class Strength(Shape):
    offset: float
    """Rating points beside the player's own level, in the forecast."""
    deviation: float
    games: int


class _Player(Shape):
    pool: str
    player: str
    version: int
    games: int
    last_played: str | None
    rank: int | None
    """On the default board of `model`; null for a player who is not on it."""
    place: int | None
    """As `rank`, but equal ratings share it: 1, 2, 2, 4."""
    provisional: bool
    idle: bool
    hidden: bool
    banned: bool
    name: str | None
    tags: dict[str, str]
    wins: int
    """Outright first places. `losses` are outright last ones, and `draws` all others."""
    draws: int
    losses: int
    peak: int
    """The highest ladder rating."""
    percentile: float | None
    """The share of the default board of `model`, from 0 to 100, that stands no higher."""
    tier: str | None
    season: SeasonRecord
    """In the season that is running."""
    strengths: dict[str, dict[str, Strength]]
    """By `mode`, by each kind of `context` and by `picks`, and then by value."""
    known: bool
    """False if the pool has never heard of the id, or it has been erased. The rest is then a newcomer's."""
    merged_into: str | None = None
    merged_from: list[str] | None = None
    """The ids that have been merged into this one, whose receipts stay under them. Absent if there are none."""
    linked: Rating | None = None
    """The prior that the pool named by `newcomers.from` gave them, or would give now. Absent if there is none."""


class LadderRating(Shape):
    rating: int


def _board_field(spec: LiveSpec, board: Board) -> tuple[Any, Any]:
    if board is LADDER:
        return LadderRating, Field(description=board.description)
    extras: dict[str, Any] = dict.fromkeys(board.extras, (float, ...))
    shape = create_model(f"{board.name.title()}Rating", __base__=Rating, **extras) if extras else Rating
    return (shape | None if spec.optional else shape), Field(
        None if spec.optional else ..., description=board.description
    )


_BOARDS: dict[str, Any] = {name: _board_field(*each) for name, each in boards().items()}
Player: Any = create_model("Player", __base__=_Player, **_BOARDS)


class Players(Versioned):
    players: list[Player]


class RecentGame(Shape):
    time: str
    """To the minute."""
    opponent: str | None
    """The first player of the best other side. Null if they are hidden."""
    name: str | None
    hidden: bool
    opponents: int
    result: Literal["win", "draw", "loss"]


class RecentGames(Versioned):
    player: str
    games: list[RecentGame]


class Point(Rating):
    time: str
    live: bool = Field(False, description="True for a last point that is newer than the last refit.")


class History(Versioned):
    player: str
    model: str
    history: list[Point]


class Probabilities(Shape):
    p_a: float
    p_draw: float
    p_b: float


class Prediction(Versioned, Probabilities):
    pass


class Predictions(Versioned):
    predictions: list[Probabilities]


class Opponent(Rating, Probabilities):
    """Side A is the player who asked."""

    player: str
    name: str | None
    tier: str | None
    games: int
    last_played: str | None
    provisional: bool
    idle: bool


class Opponents(Versioned):
    player: str
    opponents: list[Opponent]


class Restated(Shape):
    player: str
    before: float
    after: float
    change: float


class Restatement(Versioned):
    pending: bool
    """A refit is still owed, and may replace this report."""
    covers: int | None
    voided_games: int
    model: str
    players: list[Restated]


class Rejections(Shape):
    rejected: list[dict[str, Any]]
