"""What is kept of a pool whose record raised."""

from typing import Any

import msgspec

from ladderline.errors import LadderlineError

_ERROR_CHARACTERS = 500


class Quarantine(msgspec.Struct, frozen=True):
    """The pool stands as last committed, and its records from `since` on wait in the journal."""

    since: int
    error: str
    tried_at: int
    """The partition's offset when the pool last failed."""
    values: dict[str, Any]
    """The workers' settings for the pool at `since`, for one that was never committed."""


def describe_error(error: Exception) -> str:
    text = str(error) if isinstance(error, LadderlineError) else f"{type(error).__name__}: {error}"
    return text[:_ERROR_CHARACTERS].encode(errors="replace").decode()
