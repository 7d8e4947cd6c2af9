"""The refit process's side of a stage: filling it."""

from ladderline_streams.journal import records
from ladderline_streams.journal.sealing import Sealing
from ladderline_streams.pool.history import History
from ladderline_streams.pool.view import RatingsView
from ladderline_streams.refit.checkpoint_commands import checkpoint_commands, curve_commands
from ladderline_streams.refit.compute import Refit
from ladderline_streams.store.blobs import blob_commands, cut
from ladderline_streams.store.commands import everyone, part_commands
from ladderline_streams.store.connection import Client
from ladderline_streams.store.fence import Fence
from ladderline_streams.store.keys import PoolKeys
from ladderline_streams.store.ladder_commands import id_commands
from ladderline_streams.store.loading import read_log

_FOLLOWING_ROUNDS, _FEW_RECORDS = 5, 40


async def fill_stage(
    redis: Client, keys: PoolKeys, token: str, refit: Refit, sealing: Sealing | None, follow: bool
) -> int:
    """Returns the version that the staged rows and boards have reached. `refit` and its history are used up.

    With `follow`, they take in the records logged since the refit began, which spares the worker that work. The ratings
    that go with them are then staged as `followed`. Without, the worker writes them from the staged checkpoint.
    """
    history = refit.history
    fence, covers = Fence(redis, keys.refitted("fence"), token), history.version
    checkpoint, curves = checkpoint_commands(keys, refit, sealing), curve_commands(keys, refit, sealing)
    await fence.write_each(checkpoint)
    view = RatingsView(history.pool, refit.ratings, history.settings) if follow else None
    if view is not None:
        await _follow(fence, keys, history, view, afresh=True)
    await fence.write_each(curves)
    for _ in range(_FOLLOWING_ROUNDS):
        if view is None or await _follow(fence, keys, history, view, afresh=False) <= _FEW_RECORDS:
            break
    if history.version > covers:
        await fence.write_each(blob_commands(keys.refitted("followed"), history.version, cut(refit.ratings.pack())))
    await fence.write([("HSET", keys.refitted("fence"), "complete", 1, "indexed", history.ladder.rows)])
    return history.version


async def _follow(fence: Fence, keys: PoolKeys, history: History, view: RatingsView, *, afresh: bool) -> int:
    """Returns the number of records. The steady boards are left to the worker, which knows what the live ones hold."""
    indexed, entries = history.ladder.rows, await read_log(fence.redis, keys, history.version + 1)
    for entry in entries:
        if (rating_input := history.apply(entry.offset, records.decode(entry.data)).rating_input) is not None:
            view.absorb(rating_input)
    changes = view.changes()
    for part in view.parts() if afresh else changes.by_part():
        if part not in view.steady_boards():
            players, known = (everyone(view, part), None) if afresh else (changes.by_part()[part], changes)
            await fence.write_each(part_commands(keys.refitted(part), part, view, history, players, known))
    await fence.write_each(id_commands(keys.refitted("ids"), history, indexed))
    return len(entries)
