"""The shape of the audit log."""

from typing import Any

from pydantic import ConfigDict

from ladderline_streams.api.schemas.answers import Shape, Versioned


class AuditEntry(Shape):
    """It also has the event's own fields."""

    model_config = ConfigDict(extra="allow")

    time: str
    """When the service received it."""
    by: str | None
    """The key's name. Null for Kafka, for the workers' settings, and where no token was needed."""
    type: str
    """The event's, or `settings`."""
    player: str | None
    reason: str | None
    pool: str
    """`*` if it was for every pool."""
    players: list[str]
    """Up to 100 whom it concerns, such as those of a game."""
    dated: str | None = None
    """The event's own `time`, if that is another."""
    settings: dict[str, Any] | None = None
    """Those that changed. Null takes one back."""


class Audit(Versioned):
    entries: list[AuditEntry]
    next: str | None
