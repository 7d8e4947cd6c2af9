"""Who asked for a change, and why. Notes travel beside events, so that the engine never holds one."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

from ladderline.games.events import Event, Game
from ladderline_streams import limits

E = TypeVar("E", bound=Event)
REDACTED = "[erased]"


class Note(NamedTuple):
    by: str | None = None
    """The key's name. None where no key was used, as on Kafka."""
    reason: str | None = None
    time_ms: int | None = None
    """When it was received, unless the record says so. An event's note has it only if that was for every pool."""


class Notes:
    """Those of a run of events. Events of different types can be equal as tuples, so it goes by their identity."""

    def __init__(self, by: str | None = None) -> None:
        self._usual = Note(by)
        self._own: dict[int, tuple[Event, Note | None]] = {}

    def of(self, event: Event) -> Note | None:
        return self._own.get(id(event), (event, self._usual))[1]

    def add(self, event: E, note: Note | None) -> E:
        self._own[id(event)] = event, note
        return event

    def read(self, event: E, fields: Mapping[str, Any]) -> E:
        """Take the `reason` from the fields that the event was parsed from."""
        if type(event) is not Game and (reason := parse_reason(fields.get("reason"))):
            self.add(event, self._usual._replace(reason=reason))
        return event


def parse_reason(value: Any) -> str | None:
    """Producers may have other uses for the name, so nothing is refused."""
    return value.strip()[: limits.REASON_CHARACTERS] or None if isinstance(value, str) else None


def redacted(reason: str, names: Iterable[str]) -> str:
    """Without these names, in any case, unless they are only part of a word."""
    choices = "|".join(map(re.escape, sorted(set(names), key=lambda name: (-len(name), name))))
    return re.sub(rf"{re.escape(REDACTED)}|(?<![a-z0-9])(?:{choices})(?![a-z0-9])", REDACTED, reason, flags=re.I)
