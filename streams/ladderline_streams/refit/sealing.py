"""What a refit writes to the archive: priors, curves, and the games and receipts that it seals."""

from collections.abc import Awaitable, Callable, Iterator, Sequence

from ladderline.models.registry import LIVE_MODELS
from ladderline_streams.archive import names
from ladderline_streams.archive.curve_files import add_curves
from ladderline_streams.archive.files import Archive
from ladderline_streams.archive.id_runs import add_run, hashes_of
from ladderline_streams.archive.public import PublicWriter
from ladderline_streams.archive.segments import write_segment
from ladderline_streams.archive.sweeping import FULL_KINDS
from ladderline_streams.journal.sealing import ArchivedFile, IdRun, Priors, Segment
from ladderline_streams.pool.curves import only, pack_blocks
from ladderline_streams.pool.cut import Cut, segments_of
from ladderline_streams.pool.history import History
from ladderline_streams.refit.compute import Refit


async def store_games(
    archive: Archive, history: History, cut: Cut, read_log: Callable[[int, int], Awaitable[bytes]]
) -> tuple[list[Segment], list[IdRun]]:
    """Returns the new segments, and all runs of ids."""
    segments, public = [], PublicWriter(archive, history.pool, history.ledger)
    for rows, start, stop in segments_of(history, cut):
        segments.append(write_segment(archive, history, rows, start, await read_log(start, stop)))
        public.write(segments[-1])
    hashes = hashes_of(history.ledger.ids.packed(0, cut.rows - history.ledger.first_row))
    return segments, add_run(archive, history.pool, history.version, history.sealed.catalog, hashes)


def store_priors(
    archive: Archive, refit: Refit, cut: Cut, on: Priors | None, curves: Sequence[ArchivedFile], full_fit: bool = False
) -> Priors:
    """`on` is what the refit was made on, and `curves` are of the games that it did not fit."""
    history, state = refit.history, refit.sealed_before(cut.time_ms)
    with archive.draft() as draft:
        draft.write(state._replace(restatement=refit.restatement if full_fit else None).pack())
        file = archive.store(_name(history, "priors", full_fit), draft, keep=True)
    now = history.version, refit.report["games"], len(history.ledger.voided_rows), 0.0
    # A game that was sealed while void and dated ahead may count again. Later refits must then read its segment.
    hot = (history.ledger.table.view().time >= cut.time_ms) & ~history.ledger.voided
    has_sealed_ahead = (refit.games.time >= cut.time_ms).sum() > hot.sum()
    return Priors(
        file,
        cut.time_ms,
        history.ledger.rows,
        0 if has_sealed_ahead else cut.rows,
        store_curves(archive, refit, curves, cut.time_ms, full_fit),
        history.settings.method,
        refit.params,
        *(now if on is None else (on.full_covers, on.full_games, on.full_voided, on.full_seconds)),
    )


def store_curves(
    archive: Archive, refit: Refit, earlier: Sequence[ArchivedFile], cut_ms: int, full_fit: bool
) -> list[ArchivedFile]:
    def blocks() -> Iterator[tuple[str, bytes]]:
        for model, curves in refit.curves.items():
            # A model that moves only at full refits has no later chance to store its newest points.
            yield from pack_blocks(model, only(curves, curves.time < cut_ms) if LIVE_MODELS[model].live else curves)

    return add_curves(archive, _name(refit.history, "curves", full_fit), earlier, blocks())


def _name(history: History, kind: str, full_fit: bool) -> str:
    return names.new_name(names.pool_folder(history.pool), history.version, FULL_KINDS[kind] if full_fit else kind)
