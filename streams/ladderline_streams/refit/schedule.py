"""Whether a pool is due a refit, and which of those that are goes first."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Generic, TypeVar

from ladderline_streams.pool.agenda import FitDue

T = TypeVar("T")
REST_FACTOR = 5
_QUIET_S, _RESTATE_WITHIN_S = 1.0, 30.0
_TRIES = 3
_SEAL_AGAIN_S = 5.0


class Reason(IntEnum):
    """In order of urgency."""

    RESTORE = 0
    REQUEST = 1
    RESTATE = 2
    SEAL = 3
    TIMER = 4


@dataclass
class Timing:
    """One pool's record of refits, or of full fits, under this owner. Times are on the monotonic clock."""

    finished_at: float
    rest_until: float = 0.0
    retry_at: float = 0.0
    failed_covers: int = -1
    setbacks: int = 0
    stale_since: float | None = None
    restating_since: float | None = None
    seal_again_at: float = 0.0

    def starts(self, due: FitDue, now: float, every_s: float, quiet_s: float) -> dict[Reason, float]:
        """When each reason for a refit allows one. `quiet_s` is how long the pool has had no events."""
        tried, starts = max(due.covers, self.failed_covers), {}
        self.stale_since = (self.stale_since or now) if due.timer > due.covers else None
        self.restating_since = (self.restating_since or now) if due.restate > tried else None
        if due.request > tried:
            starts[Reason.REQUEST] = now
        if self.restating_since is not None:
            calm_at = min(now + _QUIET_S - quiet_s, self.restating_since + _RESTATE_WITHIN_S)
            starts[Reason.RESTATE] = max(calm_at, self.rest_until)
        if due.seal > tried:
            starts[Reason.SEAL] = max(self.seal_again_at, 0.0 if due.urgent_seal > tried else self.rest_until)
        if due.timer > tried:
            starts[Reason.TIMER] = max(self.finished_at + every_s, self.rest_until)
        return {reason: max(start, self.retry_at) for reason, start in starts.items()}

    def seal_failed(self, now: float) -> None:
        self.seal_again_at = max(now + _SEAL_AGAIN_S, self.rest_until)

    def worked(self, now: float, seconds: float) -> None:
        self.finished_at, self.rest_until = now, now + REST_FACTOR * seconds
        self.setbacks, self.stale_since, self.restating_since = 0, None, None

    def set_back(self, now: float) -> bool:
        """Note a try that its surroundings spoilt. Returns whether that has now happened too often to pass over."""
        self.setbacks += 1
        self.retry_at = now + min(0.5 * 2**self.setbacks, 30.0)
        return self.setbacks >= _TRIES


class RunQueue(Generic[T]):
    """The most urgent and the longest waiting take turns, so that none starves."""

    def __init__(self) -> None:
        self._by_age: dict[T, Reason] = {}
        self._by_reason: dict[Reason, dict[T, None]] = {reason: {} for reason in Reason}
        self._oldest_next = False

    def __len__(self) -> int:
        return len(self._by_age)

    def put(self, job: T, reason: Reason) -> None:
        if (earlier := self._by_age.get(job, reason)) != reason:
            del self._by_reason[earlier][job]
        self._by_age[job], self._by_reason[reason][job] = reason, None

    def pop(self) -> T:
        job = next(iter(self._by_age if self._oldest_next else next(filter(None, self._by_reason.values()))))
        self._oldest_next = not self._oldest_next
        del self._by_reason[self._by_age.pop(job)][job]
        return job
