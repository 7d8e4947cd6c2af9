"""Loading a pool from its checkpoint and the log since. With no checkpoint, the log starts with the pool's settings."""

from collections.abc import Iterator, Sequence
from typing import cast

from ladderline_streams.archive.lookup import ArchivedIds
from ladderline_streams.journal import records
from ladderline_streams.journal.records import Checkpoint, Configure, Entry, Record
from ladderline_streams.pool.checkpoint import unpack_history
from ladderline_streams.pool.history import History
from ladderline_streams.pool.pool import Pool
from ladderline_streams.pool.sealed import Prefetched


def replay_pool(checkpoint: Checkpoint | None, log: Sequence[Entry], ids: ArchivedIds) -> Pool:
    """It comes out as it was committed, bit for bit."""
    pool = Pool.restore(checkpoint) if checkpoint else Pool.born(log[0].offset, _settings(log))
    for each in prefetched(log[checkpoint is None :], pool.history, ids):
        pool.apply(*each)
    pool.take_change()
    return pool


def replay_history(checkpoint: Checkpoint | None, log: Sequence[Entry], ids: ArchivedIds) -> History:
    """Without the models, for a refit or an export."""
    if checkpoint is None:
        history = History(_settings(log).pool, log[0].offset, _settings(log).values)
    else:
        history = unpack_history(checkpoint.history)
    for entry, record, found in prefetched(log[checkpoint is None :], history, ids):
        history.apply(entry.offset, record, found)
        history.ladder.unwritten_pages.clear()
    return history


def prefetched(
    log: Sequence[Entry], history: History, ids: ArchivedIds
) -> Iterator[tuple[Entry, Record, Prefetched | None]]:
    """Each record with what it needs from the archive. It must be applied before the next is asked for."""
    for entry in log:
        record = records.decode(entry.data)
        yield entry, record, ids.prefetch(history.query(record))


def _settings(log: Sequence[Entry]) -> Configure:
    return cast(Configure, records.decode(log[0].data))
