"""What the refit process does with a job: it reads the pool, fits it, and stages or archives the result."""

from contextlib import ExitStack
from typing import Any

from msgspec.structs import replace

from ladderline.scratch import bounded_heap
from ladderline_streams import limits
from ladderline_streams.archive.files import Archive
from ladderline_streams.archive.lookup import ArchivedIds
from ladderline_streams.archive.replay import replay_history
from ladderline_streams.archive.sweeping import mend_by_reading
from ladderline_streams.errors import ArchiveError, ServiceError
from ladderline_streams.journal import records
from ladderline_streams.journal.records import Checkpoint, RefitDone
from ladderline_streams.journal.sealing import Sealing
from ladderline_streams.pool.history import History
from ladderline_streams.pool.ladder.losses import in_parts
from ladderline_streams.receipts.layout import FORMAT as LOG_FORMAT
from ladderline_streams.refit import compute
from ladderline_streams.refit.background import ON_DEMAND, Background, background_threads
from ladderline_streams.refit.compute import Refit
from ladderline_streams.refit.cut import Cut, choose_cut, needs_sealing
from ladderline_streams.refit.handover import PlainRatings
from ladderline_streams.refit.memo import Memo
from ladderline_streams.refit.resuming import LastRefit
from ladderline_streams.refit.sealing import store_games, store_priors
from ladderline_streams.refit.sources import Source, gather
from ladderline_streams.refit.stage_writer import fill_stage
from ladderline_streams.refit.subprocess_client import RefitJob, RefitResult
from ladderline_streams.store.connection.client import Client
from ladderline_streams.store.keys import PartitionKeys, PoolKeys
from ladderline_streams.store.loading import read_pool
from ladderline_streams.store.receipt_log import read_receipt_log

_HEAP_BYTES_A_PLACE = 400
"""More than a fit needs, so that a smaller one does not have to count its arrays."""
_LOG_BYTES = 4 << 20


async def run_job(job: RefitJob, redis: Client, archive: Archive | None) -> RefitResult:
    keys = PartitionKeys(job.prefix, job.partition).pool(job.pool)
    history, last = await _read_history(job, redis, keys, archive)
    places = history.ledger.table.places + sum(each.places for each in history.sealed.segments)
    with ExitStack() as held:
        if archive is not None and _may_fill_heap(places):
            held.enter_context(bounded_heap(limits.REFIT_HEAP_BYTES, archive.scratch_folder()))
        if job.full_fit:
            assert archive is not None
            return _full_fit(job, history, archive)
        source = gather(history, archive, job)
        # Work side by side takes more memory at once, so a fit that may fill its heap does one thing at a time.
        is_small = not _may_fill_heap(len(source.start.window.games.members))
        result = _fit(job, history, source, last, held.enter_context(background_threads()) if is_small else ON_DEMAND)
        return await _stage(job, result, source, archive, redis, keys)


def _may_fill_heap(places: int) -> bool:
    return places * _HEAP_BYTES_A_PLACE > limits.REFIT_HEAP_BYTES


async def _read_history(
    job: RefitJob, redis: Client, keys: PoolKeys, archive: Archive | None
) -> tuple[History, LastRefit | None]:
    """A full fit takes the pool as it finds it, since refits go live beside it."""
    extent = Memo.of(job.params).extent
    resumes = not job.full_fit and extent is not None and extent.is_worth_resuming
    checkpoint, log = await read_pool(redis, keys, until=None if job.full_fit else job.covers, ratings=resumes)
    if checkpoint or log:
        history = replay_history(checkpoint, log, ArchivedIds(archive))
        if history.sealed.priors and history.version >= job.covers if job.full_fit else history.version == job.covers:
            return history, _last_refit(checkpoint) if checkpoint and resumes else None
    raise ServiceError("the pool changed in Redis while it was being read")


def _last_refit(checkpoint: Checkpoint) -> LastRefit | None:
    done = records.decode(checkpoint.announcement.data)
    extent = Memo.of(done.params).extent if isinstance(done, RefitDone) else None
    return extent and LastRefit(extent, checkpoint.ratings)


def _fit(
    job: RefitJob, history: History, source: Source, last: LastRefit | None = None, background: Background = ON_DEMAND
) -> Refit:
    params = source.priors.params if source.priors else job.params
    return compute.refit(
        history, params, tune=job.tune, tuned_on=job.tuned_on, start=source.start, last=last, background=background
    )


def _losses(source: Source) -> list[bytes]:
    return [part.tobytes() for part in in_parts(source.start.window.losses)]


def _full_fit(job: RefitJob, history: History, archive: Archive) -> RefitResult:
    """Its result goes into the archive as new priors, at the present cut."""
    mend_by_reading(archive, history.pool, history.sealed)
    source = gather(history, archive, replace(job, voided=(job.voided[0], len(history.ledger.voided_rows))))
    result, cut = _fit(job, history, source), Cut(history.sealed.rows, history.sealed.cut_ms)
    priors = store_priors(archive, result, cut, None, source.curves, full_fit=True)
    return RefitResult(0.0, sealing=Sealing(None, priors, [], []), losses=_losses(source))


async def _stage(
    job: RefitJob, result: Refit, source: Source, archive: Archive | None, redis: Client, keys: PoolKeys
) -> RefitResult:
    history, sealing, seal_error = result.history, job.sealing, None
    if job.tune and archive is not None:
        try:
            sealing = await _seal(result, source, archive, redis, keys, job.may_seal)
        except ArchiveError as error:
            if source.priors is None and history.sealed.rows:
                raise
            sealing, seal_error = _unchanged(history, source), (error.cause, str(error))
    if result.restatement is None and job.repeats_report and result.sealed is not None:
        result.restatement = result.sealed.restatement
    is_full = (source.priors is None and job.may_tune) or history.sealed.has_new_priors
    report: dict[str, Any] = result.report | {"depth": "full" if is_full else "recent"}
    reached = await fill_stage(redis, keys, job, result, sealing, ArchivedIds(archive))
    return RefitResult(
        0.0,
        result.params,
        report,
        reached,
        sealing=sealing,
        losses=_losses(source),
        seal_error=seal_error,
        followed=PlainRatings.of(result.ratings) if reached > job.covers else None,
    )


async def _seal(
    result: Refit, source: Source, archive: Archive, redis: Client, keys: PoolKeys, may_seal: bool
) -> Sealing | None:
    async def read_log(start: int, stop: int) -> bytes:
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
        segments, id_runs = await store_games(archive, history, cut, read_log)
    elif source.priors is None and history.sealed.rows:
        cut, segments, id_runs = Cut(history.sealed.rows, history.sealed.cut_ms), [], history.sealed.id_runs
    else:
        return _unchanged(history, source)
    return Sealing(source.priors, store_priors(archive, result, cut, source.priors, source.curves), segments, id_runs)


def _unchanged(history: History, source: Source) -> Sealing | None:
    return Sealing(source.priors, source.priors, [], history.sealed.id_runs) if source.priors else None
