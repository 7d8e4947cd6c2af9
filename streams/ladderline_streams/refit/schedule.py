"""Which pools are due a refit, and which of them first."""

from dataclasses import dataclass
from enum import IntEnum

from ladderline_streams import limits
from ladderline_streams.pool.pool import Pool
from ladderline_streams.refit.cut import needs_sealing

REST_FACTOR = 5
_QUIET_S = 1.0
_RESTATE_WITHIN_S = 30.0
_TRIES = 3
PATIENCE_S = 30.0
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
    """One pool's record of refits under this owner. Times are on the monotonic clock."""

    finished_at: float
    rest_until: float = 0.0
    retry_at: float = 0.0
    failed_covers: int = -1
    setbacks: int = 0
    stale_since: float | None = None
    restating_since: float | None = None
    due_since: float | None = None
    seal_again_at: float = 0.0

    def reason(self, pool: Pool, now: float, every_s: float, quiet_s: float, may_seal: bool = False) -> Reason | None:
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
        # With sealed games, a request for a full refit waits for new priors, and those then call for a refit.
        waits = history.sealed.priors is not None and not history.sealed.has_new_priors
        if (
            max(
                -1 if waits else history.requested_at,
                history.sealed.full_fit_at,
                history.recent_requested_at,
                history.erased_at,
            )
            > tried
        ):
            return Reason.REQUEST
        overfull = may_seal and now >= self.seal_again_at and history.version > tried and needs_sealing(history)
        if overfull and len(history.ledger.table) > 2 * history.settings.hot_games:
            return Reason.SEAL
        if now < self.rest_until:
            return None
        if self._should_restate(now, quiet_s):
            return Reason.RESTATE
        if overfull:
            return Reason.SEAL
        return Reason.TIMER if history.changed_at > tried and now - self.finished_at >= every_s else None

    def full_fit_reason(self, pool: Pool, now: float, quiet_s: float) -> Reason | None:
        """As `reason`, for the fit of a whole history that has sealed games. It has a `Timing` of its own."""
        history, priors = pool.history, pool.history.sealed.priors
        if priors is None or pool.rebuilding or history.sealed.has_new_priors:
            return None
        tried, changed = max(priors.full_covers, self.failed_covers), history.sealed.changed
        self.restating_since = (self.restating_since or now) if changed and changed.last > tried else None
        if now < self.retry_at:
            return None
        if history.requested_at > tried:
            return Reason.REQUEST
        if now < self.rest_until:
            return None
        if self._should_restate(now, quiet_s):
            return Reason.RESTATE
        grown = pool.view.ratings.counts.games >= limits.FULL_REFIT_GROWTH * max(priors.full_games, 1)
        return Reason.TIMER if grown and history.changed_at > tried else None

    def seal_failed(self, now: float) -> None:
        self.seal_again_at = max(now + _SEAL_AGAIN_S, self.rest_until)

    def _should_restate(self, now: float, quiet_s: float) -> bool:
        since = self.restating_since
        return since is not None and (quiet_s >= _QUIET_S or now - since > _RESTATE_WITHIN_S)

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
