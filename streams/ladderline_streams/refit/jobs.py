"""What the refit process does with a job: it reads a pool and fits it. It writes only to the archive."""

from contextlib import nullcontext
from copy import deepcopy
from functools import partial
from typing import Any

from msgspec.structs import replace

from ladderline.scratch import bounded_heap
from ladderline_streams import limits
from ladderline_streams.archive.files import Archive
from ladderline_streams.archive.lookup import ArchivedIds
from ladderline_streams.archive.replay import prefetched, replay_history
from ladderline_streams.archive.sweeping import mend_by_reading
from ladderline_streams.encoding import packing
from ladderline_streams.errors import ArchiveError, ServiceError
from ladderline_streams.journal.sealing import Sealing
from ladderline_streams.pool.checkpoint import pack_history
from ladderline_streams.pool.curves import only, pack_blocks
from ladderline_streams.pool.cut import Cut, choose_cut, needs_sealing
from ladderline_streams.pool.history import History
from ladderline_streams.pool.pending_refit import RefitOutput
from ladderline_streams.pool.view import RatingsView
from ladderline_streams.receipts.layout import FORMAT as LOG_FORMAT
from ladderline_streams.refit import compute
from ladderline_streams.refit.compute import Refit, fork_join, may_fill_heap
from ladderline_streams.refit.sealing import store_games, store_priors
from ladderline_streams.refit.sources import Source, gather
from ladderline_streams.refit.subprocess_client import RefitJob, RefitResult
from ladderline_streams.store.connection.client import Client
from ladderline_streams.store.keys import PoolKeys
from ladderline_streams.store.loading import read_log, read_pool
from ladderline_streams.store.receipt_log import read_receipt_log

_LOG_BYTES = 4 << 20
_CATCH_UP_ROUNDS, _FEW_RECORDS = 5, 40


async def run_job(job: RefitJob, redis: Client, archive: Archive | None) -> RefitResult:
    history = await _read_history(job, redis, archive)
    is_bounded = archive is not None and may_fill_heap(history.places)
    with bounded_heap(limits.REFIT_HEAP_BYTES, archive.scratch_folder()) if archive and is_bounded else nullcontext():
        if job.full_fit:
            assert archive is not None
            return _full_fit(job, history, archive)
        return await _refit(job, history, archive, redis)


async def _read_history(job: RefitJob, redis: Client, archive: Archive | None) -> History:
    """A full fit takes the pool as it finds it, since refits go live beside it."""
    checkpoint, log = await read_pool(redis, job.keys, until=None if job.full_fit else job.covers, ratings=False)
    if checkpoint or log:
        history = replay_history(checkpoint, log, ArchivedIds(archive))
        if history.sealed.priors and history.version >= job.covers if job.full_fit else history.version == job.covers:
            return history
    raise ServiceError("the pool changed in Redis while it was being read")


def _fit(job: RefitJob, history: History, source: Source) -> Refit:
    params = source.priors.params if source.priors else job.params
    return compute.refit(history, params, tune=job.tune, tuned_on=job.tuned_on, start=source.start)


def _claims(source: Source) -> list[tuple[bytes, bytes]]:
    return list(source.start.window.claims.pack())


def _full_fit(job: RefitJob, history: History, archive: Archive) -> RefitResult:
    """Its result goes into the archive as new priors, at the present cut."""
    mend_by_reading(archive, history.pool, history.sealed)
    source = gather(history, archive, replace(job, voided=(job.voided[0], len(history.ledger.voided_rows))))
    result, cut = _fit(job, history, source), Cut(history.sealed.rows, history.sealed.cut_ms)
    priors = store_priors(archive, result, cut, None, source.curves, full_fit=True)
    return RefitResult(0.0, sealing=Sealing(None, priors, [], []), claims=_claims(source))


async def _refit(job: RefitJob, history: History, archive: Archive | None, redis: Client) -> RefitResult:
    source, sealing, seal_error = gather(history, archive, job), job.sealing, None
    result = _fit(job, history, source)
    if job.tune and archive is not None:
        try:
            sealing = await _seal(result, source, archive, redis, job.keys, job.may_seal)
        except ArchiveError as error:
            if source.priors is None and history.sealed.rows:
                raise
            sealing, seal_error = _unchanged(history, source), (error.cause, str(error))
    if result.restatement is None and job.repeats_report and result.sealed is not None:
        result.restatement = result.sealed.restatement
    is_full = (source.priors is None and job.may_tune) or history.sealed.has_new_priors
    report: dict[str, Any] = result.report | {"depth": "full" if is_full else "recent"}
    reply = RefitResult(0.0, result.params, report, sealing=sealing, claims=_claims(source), seal_error=seal_error)
    cut_ms = sealing.priors.cut_ms if sealing and sealing.priors != sealing.fitted_on else None
    # Without what this refit has archived.
    curves = {name: each if cut_ms is None else only(each, each.time >= cut_ms) for name, each in result.curves.items()}

    def new_view() -> RatingsView:
        return RatingsView(history.pool, result.ratings, history.settings)

    def output() -> RefitOutput:
        blocks = [block for name, each in curves.items() for block in pack_blocks(name, each)]
        return RefitOutput(job.covers, games, packing.pack(header, arrays), blocks, result.restatement)

    view, games = fork_join(result.games, new_view, partial(pack_history, history))
    # The ratings move on, so a copy is compressed, while the worker is already writing the rows.
    header, arrays = deepcopy(result.ratings.as_arrays())
    reply = replace(reply, output=output)
    if not job.tune:
        return reply
    await _catch_up(view, history, redis, job.keys, ArchivedIds(archive))
    return replace(reply, view=view, reached=history.version)


async def _catch_up(view: RatingsView, history: History, redis: Client, keys: PoolKeys, ids: ArchivedIds) -> None:
    """Take in the records that were logged meanwhile, which spares the worker that work. A few are left to it."""
    for _ in range(_CATCH_UP_ROUNDS):
        if len(entries := await read_log(redis, keys, history.version + 1)) <= _FEW_RECORDS:
            break
        for entry, record, found in prefetched(entries, history, ids):
            if rating_input := history.apply(entry.offset, record, found).rating_input:
                view.absorb(rating_input)
        view.changes()


async def _seal(
    result: Refit, source: Source, archive: Archive, redis: Client, keys: PoolKeys, may_seal: bool
) -> Sealing | None:
    async def read_receipts(start: int, stop: int) -> bytes:
        parts = [
            await read_receipt_log(redis, keys, first, min(first + _LOG_BYTES, stop))
            for first in range(start, stop, _LOG_BYTES)
        ]
        # The log's first byte reaches Redis only with the first receipt.
        if None in parts and stop > 1:
            raise ServiceError("Redis lacks some of the receipts that are to be sealed")
        return b"".join(filter(None, parts)) or bytes([LOG_FORMAT])[: stop - start]

    history = result.history
    if may_seal and needs_sealing(history):
        cut = choose_cut(history)
        segments, id_runs = await store_games(archive, history, cut, read_receipts)
    elif source.priors is None and history.sealed.rows:
        cut, segments, id_runs = Cut(history.sealed.rows, history.sealed.cut_ms), [], history.sealed.id_runs
    else:
        return _unchanged(history, source)
    return Sealing(source.priors, store_priors(archive, result, cut, source.priors, source.curves), segments, id_runs)


def _unchanged(history: History, source: Source) -> Sealing | None:
    return Sealing(source.priors, source.priors, [], history.sealed.id_runs) if source.priors else None
