"""The refit process's side of a stage: filling it."""

from collections.abc import Iterator
from itertools import islice

import orjson

from ladderline_streams.journal import records
from ladderline_streams.journal.sealing import Sealing
from ladderline_streams.pool.checkpoint import pack_history
from ladderline_streams.pool.curves import only, pack_blocks
from ladderline_streams.pool.view import RatingsView
from ladderline_streams.refit.compute import Refit
from ladderline_streams.store.blobs import blob_commands, cut
from ladderline_streams.store.commands import everyone, part_commands
from ladderline_streams.store.connection import Client
from ladderline_streams.store.fence import Command, Fence
from ladderline_streams.store.keys import PoolKeys
from ladderline_streams.store.ladder_commands import id_commands, id_index_commands
from ladderline_streams.store.loading import read_log

_BLOCKS_IN_A_WRITE = 32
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
    await fence.write_each(_checkpoint_commands(keys, refit, sealing))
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
    await fence.write_each(id_commands(keys.refitted("ids"), history, indexed))
    if history.version > covers:
        await fence.write_each(blob_commands(keys.refitted("followed"), history.version, cut(refit.ratings.pack())))
    await fence.write([("HSET", keys.refitted("fence"), "complete", 1, "indexed", history.ladder.rows)])
    return history.version


def _checkpoint_commands(keys: PoolKeys, refit: Refit, sealing: Sealing | None) -> Iterator[Command]:
    """All that stands as of the version that the refit covers. Readers' parts leave out what it has archived."""
    history, archived = refit.history, sealing.priors if sealing and sealing.priors != sealing.fitted_on else None
    yield from blob_commands(keys.refitted("history"), history.version, cut(pack_history(history)))
    yield from blob_commands(keys.refitted("ratings"), history.version, cut(refit.ratings.pack()))
    yield from id_index_commands(keys.refitted("id_index"), history, archived.first_row if archived else 0)
    for model, curves in refit.curves.items():
        blocks = pack_blocks(model, only(curves, curves.time >= archived.cut_ms) if archived else curves)
        while words := [word for block in islice(blocks, _BLOCKS_IN_A_WRITE) for word in block]:
            yield ("HSET", keys.refitted("curves"), *words)
    if refit.restatement is not None:
        named = [each | {"player": history.ledger.players[each["player"]]} for each in refit.restatement["players"]]
        yield ("SET", keys.refitted("restatement"), orjson.dumps(refit.restatement | {"players": named}))
