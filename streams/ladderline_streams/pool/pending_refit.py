"""A refit that is under way, and the records that it has yet to take in."""

import sys
from collections import deque
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ladderline.games.erasures import Erased
from ladderline_streams import limits
from ladderline_streams.pool.rating_input import RatingInput
from ladderline_streams.pool.view import RatingsView


class RefitOutput(NamedTuple):
    """What a refit leaves for storage, as of the version that it covers."""

    covers: int
    history: bytes
    ratings: bytes
    """These two are the checkpoint."""
    curves: list[tuple[str, bytes]]
    restatement: dict[str, Any] | None
    """Players are numbers."""


@dataclass(eq=False)
class PendingRefit:
    """A refit that this worker has started. It is fed every later record, so that adopting it is only a swap."""

    token: str
    waiting: deque[RatingInput] = field(default_factory=deque)
    view: RatingsView | None = None
    reached: int = -1
    """The version at which `view` started."""
    overflowed_at: int = -1
    """The last record that there was no room for. The refit process reads those from the log, if it gets that far."""
    erased: list[Erased] = field(default_factory=list)

    @property
    def is_whole(self) -> bool:
        return self.overflowed_at <= self.reached

    def add(self, rating_input: RatingInput) -> None:
        if len(self.waiting) >= limits.REFIT_WAITING_RECORDS:
            self.overflowed_at = self.waiting.popleft().offset
        self.waiting.append(rating_input)

    def catch_up(self, most: int = sys.maxsize) -> None:
        assert self.view is not None
        for _ in range(min(most, len(self.waiting))):
            if (rating_input := self.waiting.popleft()).offset > self.reached:
                self.view.absorb(rating_input)
