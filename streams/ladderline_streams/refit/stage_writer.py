"""The refit process's side of a stage: filling it."""

from ladderline_streams.journal import records
from ladderline_streams.journal.sealing import Sealing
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

_FOLLOWING_ROUNDS = 3


async def fill_stage(
    redis: Client, keys: PoolKeys, token: str, refit: Refit, sealing: Sealing | None, follow: bool
) -> int:
    """Returns the version that the staged rows and boards have reached.

    With `follow`, they take in the records logged since the refit began, which spares the worker that work. The ratings
    that go with them are then staged as `followed`. `refit` and its history are used up.
    """
    history = refit.history
    fence, covers = Fence(redis, keys.refitted("fence"), token), history.version
    checkpoint, curves = checkpoint_commands(keys, refit, sealing), curve_commands(keys, refit, sealing)
    await fence.write_each(checkpoint)
    indexed = history.ladder.rows
    view = RatingsView(history.pool, refit.ratings, history.settings)
    for round_ in range(_FOLLOWING_ROUNDS if follow else 1):
        for entry in await read_log(redis, keys, history.version + 1) if follow else ():
            if (rating_input := history.apply(entry.offset, records.decode(entry.data)).rating_input) is not None:
                view.absorb(rating_input)
        changes = view.changes()
        parts = changes.by_part() if round_ else {part: everyone(view, part) for part in view.parts()}
        for part, players in parts.items():
            commands = part_commands(keys.refitted(part), part, view, history, players, changes if round_ else None)
            await fence.write_each(commands)
    await fence.write_each(curves)
    await fence.write_each(id_commands(keys.refitted("ids"), history, indexed))
    if history.version > covers:
        await fence.write_each(blob_commands(keys.refitted("followed"), history.version, cut(refit.ratings.pack())))
    await fence.write([("HSET", keys.refitted("fence"), "complete", 1, "indexed", history.ladder.rows)])
    return history.version
