"""Which pools are due a refit, and which of them first."""

from dataclasses import dataclass
from enum import IntEnum

from ladderline_streams.pool.pool import Pool

REST_FACTOR = 5
_QUIET_S = 1.0
_RESTATE_WITHIN_S = 30.0
_TRIES = 3
PATIENCE_S = 30.0


class Reason(IntEnum):
    """In order of urgency."""

    RESTORE = 0
    REQUEST = 1
    RESTATE = 2
    TIMER = 3


@dataclass
class Timing:
    """One pool's record of refits under this owner. Times are on the monotonic clock."""

    finished_at: float
    rest_until: float = 0.0
    retry_at: float = 0.0
    failed_covers: int = -1
    setbacks: int = 0
    stale_since: float | None = None
    restating_since: float | None = None
    due_since: float | None = None

    def reason(self, pool: Pool, now: float, every_s: float, quiet_s: float) -> Reason | None:
        """`quiet_s` is how long the pool has had no events, or 0 while more are known to be waiting."""
        history, tried = pool.history, max(pool.covers, self.failed_covers)
        self.stale_since = (self.stale_since or now) if history.changed_at > pool.covers else None
        self.restating_since = (
            (self.restating_since or now) if max(history.restate_at, history.loaded_at) > tried else None
        )
        if now < self.retry_at:
            return None
        if pool.rebuilding:
            return Reason.RESTORE
        if history.requested_at > tried:
            return Reason.REQUEST
        if now < self.rest_until:
            return None
        if self.restating_since is not None and (quiet_s >= _QUIET_S or now - self.restating_since > _RESTATE_WITHIN_S):
            return Reason.RESTATE
        return Reason.TIMER if history.changed_at > tried and now - self.finished_at >= every_s else None

    def place(self, reason: Reason, now: float) -> tuple[Reason, float]:
        """Where the pool stands in the queue. After a long wait it ranks with requests, so none is put off for ever."""
        self.due_since = self.due_since or now
        return min(reason, Reason.REQUEST) if now - self.due_since > PATIENCE_S else reason, self.finished_at

    def worked(self, now: float, seconds: float) -> None:
        self.finished_at, self.rest_until = now, now + REST_FACTOR * seconds
        self.setbacks, self.stale_since, self.restating_since, self.due_since = 0, None, None, None

    def set_back(self, now: float) -> bool:
        """Note a try that its surroundings spoilt. Returns whether that has now happened too often to pass over."""
        self.setbacks += 1
        self.retry_at = now + min(0.5 * 2**self.setbacks, 30.0)
        return self.setbacks >= _TRIES
