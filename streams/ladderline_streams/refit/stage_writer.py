"""The refit process's side of a stage: filling it."""

import asyncio
import time
from collections.abc import Iterable, Iterator
from functools import partial

from ladderline_streams.archive.lookup import ArchivedIds
from ladderline_streams.journal import records
from ladderline_streams.journal.records import Entry
from ladderline_streams.journal.sealing import Sealing
from ladderline_streams.pool.history import History
from ladderline_streams.pool.view import RatingsView
from ladderline_streams.refit.checkpoint_commands import checkpoint_commands, curve_commands
from ladderline_streams.refit.compute import Refit
from ladderline_streams.refit.subprocess_client import RefitJob
from ladderline_streams.store.commands import everyone, part_commands
from ladderline_streams.store.connection.client import Client
from ladderline_streams.store.fence import Command, Fence
from ladderline_streams.store.keys import PoolKeys
from ladderline_streams.store.ladder_commands import id_commands
from ladderline_streams.store.loading import read_log

_FOLLOWING_ROUNDS, _FEW_RECORDS = 5, 40
_LONGEST_REST_S = 0.01


async def fill_stage(
    redis: Client, keys: PoolKeys, job: RefitJob, refit: Refit, sealing: Sealing | None, ids: ArchivedIds
) -> int:
    """Returns the version that the staged rows and boards have reached. `refit` and its history move on with them.

    If many records were logged since a new refit began, it takes them in, which spares the worker that work. Of a refit
    that is only done again, the worker writes the rows and boards from its checkpoint.
    """
    history = refit.history
    fence = Fence(redis, keys.refitted("fence"), job.stage)
    write_bulk = partial(_write_resting, fence) if job.beside_games else fence.write_each
    checkpoint, curves = checkpoint_commands(keys, refit, sealing), curve_commands(keys, refit, sealing)
    await write_bulk(checkpoint)
    view = RatingsView(history.pool, refit.ratings, history.settings) if job.tune else None
    if view is not None:
        await write_bulk(_taken_in(await _many_records(redis, keys, history), keys, history, view, ids, afresh=True))
    await write_bulk(curves)
    for _ in range(_FOLLOWING_ROUNDS):
        if view is None or not (entries := await _many_records(redis, keys, history)):
            break
        await fence.write_each(_taken_in(entries, keys, history, view, ids, afresh=False))
    await fence.write([("HSET", keys.refitted("fence"), "complete", 1, "indexed", history.ladder.rows)])
    return history.version


async def _write_resting(fence: Fence, commands: Iterable[Command]) -> None:
    """Redis does not share this process's low priority, so it is left to live commits for half of the time."""
    for command in commands:
        began = time.monotonic()
        await fence.write([command])
        await asyncio.sleep(min(time.monotonic() - began, _LONGEST_REST_S))


async def _many_records(redis: Client, keys: PoolKeys, history: History) -> list[Entry]:
    """Those that `history` lacks. A few are left to the worker."""
    entries = await read_log(redis, keys, history.version + 1)
    return entries if len(entries) > _FEW_RECORDS else []


def _taken_in(
    entries: list[Entry], keys: PoolKeys, history: History, view: RatingsView, ids: ArchivedIds, *, afresh: bool
) -> Iterator[Command]:
    """The steady boards are left to the worker, which knows what the live ones hold."""
    indexed = history.ladder.rows
    for entry in entries:
        record = records.decode(entry.data)
        if rating_input := history.apply(entry.offset, record, ids.prefetch(history.query(record))).rating_input:
            view.absorb(rating_input)
    changes = view.changes()
    for part in view.parts() if afresh else changes.by_part():
        if part not in view.steady_boards():
            players, known = (everyone(view, part), None) if afresh else (changes.by_part()[part], changes)
            yield from part_commands(keys.refitted(part), part, view, history, players, known)
    yield from id_commands(keys.refitted("ids"), history, indexed)
