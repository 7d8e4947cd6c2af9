"""An entry of the audit log, as it is stored and read. It needs no Numba, so the API can import it."""

from collections.abc import Callable, Iterator
from typing import Any

import msgspec

from ladderline.games.corrections import Correct, Correction
from ladderline.games.erasures import Erased, with_names


class AuditEntry(msgspec.Struct, array_like=True):
    time_ms: int
    by: str | None
    event: list[Any] | None = None
    """As the journal encodes it, with each player's number as their id."""
    players: list[int] = []
    """All whom it concerns."""
    everywhere: bool = False
    settings: dict[str, Any] | None = None
    """In place of an event."""


def with_ids(event: Any, rename: Callable[[str], str]) -> Correction:
    if isinstance(event, Correct):
        return event._replace(game=with_names(event.game, rename))
    return event._replace(
        **{name: rename(getattr(event, name)) for name in ("player", "into") if name in event._fields}
    )


def names_of(erased: Erased) -> Iterator[str]:
    """The ids and display names that a reason must lose."""
    yield from erased.ids.values()
    yield from (each.name for each in erased.profiles if each.name)
