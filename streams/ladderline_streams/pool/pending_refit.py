"""A refit that is on its way, and the records that it has yet to take in."""

from collections import deque
from dataclasses import dataclass, field

from ladderline_streams import limits
from ladderline_streams.pool.rating_input import RatingInput
from ladderline_streams.pool.view import RatingsView

_FEW_PLACES = 1000


@dataclass(eq=False)
class PendingRefit:
    """A refit that this worker has started. It is fed every later record, so that adopting it is only a swap."""

    stage: str
    covers: int
    waiting: deque[RatingInput] = field(default_factory=deque)
    view: RatingsView | None = None
    forgotten: int = -1
    """The last record that there was no room for. The refit process reads those from the log, if it gets that far."""
    reached: int = -1
    """The version at which `view` started."""
    has_games: bool = False
    """Whether `view` has been given any."""

    @property
    def is_whole(self) -> bool:
        return self.forgotten <= self.reached

    @property
    def is_next_quick(self) -> bool:
        """Whether the next record holds only a few games or standings, and closes no period."""
        assert self.view is not None
        each = self.waiting[0]
        if each.games is None:
            return each.standings is not None and len(each.standings[0]) <= _FEW_PLACES
        if not self.has_games:
            # Arrays are loaded with no room to spare, so the first games have them copied.
            return False
        is_plain = not (each.accounts or each.removed or each.added) and len(each.games.members) <= _FEW_PLACES
        return is_plain and self.view.ratings.first_open_at(each.closed_until_ms) == self.view.ratings.first_open

    def add(self, rating_input: RatingInput) -> None:
        if len(self.waiting) >= limits.REFIT_WAITING_RECORDS:
            self.forgotten = self.waiting.popleft().offset
        self.waiting.append(rating_input)

    def skip_to(self, version: int) -> None:
        self.reached = version
        while self.waiting and self.waiting[0].offset <= version:
            self.waiting.popleft()

    def catch_up(self, most_records: int | None = None) -> None:
        assert self.view is not None
        for _ in range(len(self.waiting) if most_records is None else min(most_records, len(self.waiting))):
            self.has_games |= bool(self.waiting[0].games)
            self.view.absorb(self.waiting.popleft())
