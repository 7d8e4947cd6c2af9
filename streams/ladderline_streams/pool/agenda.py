"""What a pool is waiting for. Each commit stores it, so that work is scheduled without looking at the pool."""

from typing import NamedTuple, Self

import msgspec

from ladderline_streams import limits
from ladderline_streams.pool.cut import needs_sealing
from ladderline_streams.pool.ladder.tasks import FIRST_PLACEMENT
from ladderline_streams.pool.pool import Pool
from ladderline_streams.pool.rows import FORMAT, Summary

_QUICK_TO_LOAD = 20_000
"""Players, and places on the sides of games."""


class FitDue(NamedTuple):
    """The version that the last fit covers, and for each reason the offset of the last record that calls for one."""

    covers: int
    request: int
    restate: int
    timer: int
    seal: int = -1
    urgent_seal: int = -1


class Agenda(msgspec.Struct, frozen=True, array_like=True):
    born: int
    version: int
    sealed_at: int
    erased_at: int
    rebuilding: bool
    is_ready: bool
    """Whether readers get all that the pool holds: its last refit is at hand, and its ladder has been started."""
    lazy_load: bool
    """Whether a new owner may leave the pool in Redis until something needs it."""
    refit: FitDue
    full_fit: FitDue | None
    """Of the whole history, for a pool with sealed games."""
    refitted_ms: int | None
    period_ends: list[int]
    """Of the open periods that hold games."""
    grace_ms: int
    next_clock_ms: int | None
    """When a season or decay is next due."""
    hot_games: int
    sealed_games: int
    log_loss: float | None
    rows_format: int = 2

    @classmethod
    def decode(cls, data: bytes | None) -> Self | None:
        """None if an older release wrote the pool's keys."""
        agenda = msgspec.msgpack.decode(data, type=cls) if data else None
        return agenda if agenda and agenda.rows_format == FORMAT else None

    @classmethod
    def of(cls, pool: Pool, summary: Summary) -> Self:
        history, ratings = pool.history, pool.view.ratings
        due = history.ladder.tasks.due
        is_small = history.ledger.table.places + len(history.ledger.players) <= _QUICK_TO_LOAD
        ends = [] if pool.rebuilding else [int(ratings.period.start(each + 1)) for each in ratings.open_periods()]
        return cls(
            born=history.born,
            version=history.version,
            sealed_at=history.sealed.sealed_at,
            erased_at=history.erased_at,
            rebuilding=pool.rebuilding,
            is_ready=not pool.rebuilding and not (due and due[0].key == FIRST_PLACEMENT),
            lazy_load=is_small
            and not (pool.rebuilding or due or history.sealed.priors or pool.refused_at > pool.covers),
            refit=_refit_due(pool),
            full_fit=_full_fit_due(pool),
            refitted_ms=pool.refit.report["finished_ms"] if pool.refit else None,
            period_ends=[end for end in ends if end > history.closed_until_ms],
            grace_ms=history.settings.grace_ms,
            next_clock_ms=history.intake.next_clock_ms,
            hot_games=len(history.ledger.table),
            sealed_games=history.sealed.rows,
            log_loss=summary.forecast.get("log_loss"),
            rows_format=FORMAT,
        )


def _refit_due(pool: Pool) -> FitDue:
    history, sealed = pool.history, pool.history.sealed
    # With sealed games, a request for a full refit waits for new priors, and those then call for a refit.
    full_request = history.requested_at if sealed.priors is None or sealed.has_new_priors else -1
    request = max(full_request, sealed.full_fit_at, history.recent_requested_at, history.erased_at)
    seal = history.version if needs_sealing(history) else -1
    urgent_seal = seal if len(history.ledger.table) > 2 * history.settings.hot_games else -1
    return FitDue(
        pool.covers, request, max(history.restate_at, history.loaded_at), history.changed_at, seal, urgent_seal
    )


def _full_fit_due(pool: Pool) -> FitDue | None:
    history, priors, changed = pool.history, pool.history.sealed.priors, pool.history.sealed.changed
    if priors is None or pool.rebuilding or history.sealed.has_new_priors:
        return None
    has_grown = pool.view.ratings.counts.games >= limits.FULL_REFIT_GROWTH * max(priors.full_games, 1)
    restate, timer = changed.last if changed else -1, history.changed_at if has_grown else -1
    return FitDue(priors.full_covers, history.requested_at, restate, timer)
