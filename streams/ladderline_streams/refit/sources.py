"""Gathering what a refit is made from: its priors, and the games that they do not stand for."""

from typing import NamedTuple

from ladderline_streams import limits
from ladderline_streams.archive.files import Archive
from ladderline_streams.errors import ArchiveError, no_archive
from ladderline_streams.journal.sealing import ArchivedFile, Priors, Segment
from ladderline_streams.pool.history import History
from ladderline_streams.pool.ladder.stakes import Claims
from ladderline_streams.refit.compute import Start, refit
from ladderline_streams.refit.priors import SealedState
from ladderline_streams.refit.sealing import store_curves
from ladderline_streams.refit.subprocess_client import RefitJob
from ladderline_streams.refit.window import read_window


class Source(NamedTuple):
    start: Start
    priors: Priors | None
    """None for the whole history."""
    curves: list[ArchivedFile]
    """Of the games outside the window."""


def gather(history: History, archive: Archive | None, job: RefitJob) -> Source:
    priors = history.sealed.priors if job.tune else job.sealing.fitted_on if job.sealing else None
    if priors is None or job.full_fit or priors.method != history.settings.method:
        return _whole_history(history, archive, job)
    if archive is None:
        raise no_archive()
    try:
        sealed = SealedState.unpack(archive.local(priors.file).read_bytes())
    except ArchiveError as error:
        if not error.is_loss:
            raise
        archive.note(priors.file.name, error, "made again by a fit of the whole history")
        return _whole_history(history, archive, job)
    segments = [each for each in history.sealed.segments if each.first >= priors.first_row]
    window = read_window(history, archive, segments, priors, job.voided)
    return Source(Start(window, sealed), priors, priors.curves)


def _whole_history(history: History, archive: Archive | None, job: RefitJob) -> Source:
    """A history too long for one table is fitted in parts, oldest first, each on the priors from the one before."""
    *earlier, last = _in_parts(history.sealed.segments, history.ledger.table.places)
    sealed, curves, claims = None, list[ArchivedFile](), []
    for segments in earlier:
        assert archive is not None
        window = read_window(history, archive, segments, None, (0, 0), unsealed=False)
        part = refit(history, job.params, tune=job.tune, start=Start(window._replace(voided_games=0), sealed, False))
        cut_ms = int(window.games.time.max(initial=0)) + 1
        sealed, curves = part.sealed_before(cut_ms), store_curves(archive, part, curves, cut_ms, job.full_fit)
        claims.append(window.claims)
    window = read_window(history, archive, last, None, job.voided)
    window = window._replace(claims=Claims.joined([*claims, window.claims]))
    return Source(Start(window, sealed, job.may_tune), None, curves)


def _in_parts(segments: list[Segment], unsealed_places: int) -> list[list[Segment]]:
    """The newest part is as long as it can be."""
    parts, places = [list[Segment]()], unsealed_places
    for segment in reversed(segments):
        if (places := places + segment.places) > limits.PLACES_PER_POOL:
            parts.append([])
            places = segment.places
        parts[-1].append(segment)
    return [part[::-1] for part in reversed(parts)]
