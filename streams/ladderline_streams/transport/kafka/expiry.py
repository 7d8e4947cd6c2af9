"""Counting the messages that retention removed from the games topic before the intake read them.

The count travels as the metadata of the intake's committed offsets. So it moves atomically with the offset that skips
them, outlasts the worker and Redis, and can be read by any process that watches the group.
"""

from collections.abc import Iterable
from typing import Self

import msgspec
from aiokafka.structs import OffsetAndMetadata

_REPORTED_MS = 86_400_000


class Expired(msgspec.Struct, frozen=True, omit_defaults=True):
    """Of one partition."""

    messages: int = 0
    noticed_ms: int = 0
    upper_bound: bool = False
    """The group had no offset. Kafka may have forgotten it, so some of the messages may have been read."""

    @classmethod
    def of(cls, committed: OffsetAndMetadata) -> Self:
        try:
            return msgspec.json.decode(committed.metadata or "{}", type=cls)
        except msgspec.DecodeError:
            # Another tool has set the group's offsets.
            return cls()

    def after_skip(self, offset: int, start: int, now_ms: int) -> "Expired":
        """For a reader at `offset`, or at -1 with none, whose partition begins at `start`. Counts last a day."""
        recent = self if now_ms - self.noticed_ms < _REPORTED_MS else Expired()
        if (skipped := start - max(offset, 0)) <= 0:
            return recent
        return Expired(recent.messages + skipped, now_ms, recent.upper_bound or offset < 0)

    def at(self, offset: int) -> OffsetAndMetadata:
        return OffsetAndMetadata(offset, msgspec.json.encode(self).decode() if self.messages else "")


def expiry_warning(topic: str, partitions: Iterable[Expired]) -> str | None:
    if not (lost := [each for each in partitions if each.messages]):
        return None
    number = f"{'up to ' if any(each.upper_bound for each in lost) else ''}{sum(each.messages for each in lost):,}"
    return f"{number} unread messages expired from {topic}: send those games again, with the same ids"
