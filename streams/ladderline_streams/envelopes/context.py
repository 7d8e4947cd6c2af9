"""What a message and its envelopes say of the event inside."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ladderline.games.events import Event, Game, parse_event
from ladderline_streams.envelopes.ignored import log_ignored
from ladderline_streams.journal.notes import Notes


class Context(NamedTuple):
    clock_ms: int
    stamp_ms: int
    """The message's own timestamp."""
    id: Any = None
    """Serves a game that has none."""
    time: Any = None
    """Serves an event that has none."""
    operation: Any = None
    """Debezium's `op`, where a CloudEvent carries it apart from the change."""
    headers: Mapping[str, bytes | None] = {}
    read_key: Callable[[], Any] = lambda: None
    """Decodes the message's key, which is seldom needed."""
    has_schema: bool = False
    """Whether a schema has given the values their types."""
    notes: Notes | None = None
    """Takes each event's `reason`."""

    def parse(self, fields: Any) -> Event:
        if type(fields) is not dict:
            return parse_event(fields, self.stamp_ms)
        # The `id` of a void or a restore names a game, so an envelope's own must not stand in for it.
        if self.id is not None and fields.get("id") is None and is_game(fields):
            fields = {**fields, "id": self.id}
        if self.time is not None and fields.get("time") is None:
            fields = {**fields, "time": self.time}
        event = parse_event(fields, self.stamp_ms if fields.get("time") is None else self.clock_ms)
        if type(event) is Game:
            log_ignored(fields, event)
        return self.notes.read(event, fields) if self.notes else event


def is_game(fields: dict[str, Any]) -> bool:
    return fields.get("type") in (None, "game")
