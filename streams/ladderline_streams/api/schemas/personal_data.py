"""The shapes of the routes for personal data."""

from typing import Any

from pydantic import Field

from ladderline_streams.api.schemas.answers import Answer, Player, Point, Shape
from ladderline_streams.api.schemas.audit import AuditEntry
from ladderline_streams.api.schemas.ladder import Receipt


class Erased(Shape):
    erased: bool
    """False while the erasure is journalled but not known to be through."""


class SeasonResult(Shape):
    season: str
    rating: int
    games: int
    ranked: bool


class PoolData(Shape):
    pool: str
    player: Player
    accounts: list[str]
    """The id, and those that were merged into it. The lists below are of them all."""
    games: list[dict[str, Any]]
    """As events, in order of arrival. `counts` is false for one that is void."""
    events: list[dict[str, Any]]
    """Profiles, seeds, voids, bans, restores, merges and hides."""
    seasons: list[SeasonResult]
    receipts: list[Receipt]
    history: dict[str, list[Point]]
    """The smoothed curve, by model."""
    audit: list[AuditEntry] | None = None
    """Absent if the caller may not see the audit log."""


class PlayerData(Answer):
    player: str
    pools: list[PoolData]
    rejected: list[dict[str, Any]]
    """Events that were set aside and name the player. With Kafka they are on its topic instead."""
    everywhere: list[dict[str, Any]] = Field(default_factory=list)
    """Their bans, restores and newest profile for every pool. Absent if there are none."""
