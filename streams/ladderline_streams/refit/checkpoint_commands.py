"""The commands that stage all that stands as of the version that a refit covers.

They are made in the refit's background, from the call on. Readers' parts leave out what the refit has archived.
"""

from collections.abc import Iterable, Iterator
from itertools import chain, islice

import orjson

from ladderline_streams.journal.sealing import Priors, Sealing
from ladderline_streams.pool.checkpoint import pack_history
from ladderline_streams.pool.curves import only, pack_blocks
from ladderline_streams.refit.compute import Refit
from ladderline_streams.store.blobs import blob_commands, cut
from ladderline_streams.store.fence import Command
from ladderline_streams.store.keys import PoolKeys
from ladderline_streams.store.ladder_commands import id_index_commands

_BLOCKS_IN_A_WRITE = 32


def checkpoint_commands(keys: PoolKeys, refit: Refit, sealing: Sealing | None) -> Iterator[Command]:
    """All must be taken before the refit's history or ratings move on."""
    history, archived = refit.history, _archived(sealing)

    def games() -> Iterator[Command]:
        yield from blob_commands(keys.refitted("history"), history.version, cut(pack_history(history)))
        yield from id_index_commands(keys.refitted("id_index"), history, archived.first_row if archived else 0)

    def ratings() -> Iterator[Command]:
        yield from blob_commands(keys.refitted("ratings"), history.version, cut(refit.ratings.pack()))
        if (found := refit.restatement) is not None:
            named = [each | {"player": history.ledger.players[each["player"]]} for each in found["players"]]
            yield ("SET", keys.refitted("restatement"), orjson.dumps(found | {"players": named}))

    return chain(ratings(), refit.background.ahead(games()))


def curve_commands(keys: PoolKeys, refit: Refit, sealing: Sealing | None) -> Iterable[Command]:
    """They follow from the fits alone, and may be taken at any time."""
    archived = _archived(sealing)

    def commands() -> Iterator[Command]:
        for model, curves in refit.curves.items():
            blocks = pack_blocks(model, only(curves, curves.time >= archived.cut_ms) if archived else curves)
            while words := [word for block in islice(blocks, _BLOCKS_IN_A_WRITE) for word in block]:
                yield ("HSET", keys.refitted("curves"), *words)

    return refit.background.ahead(commands())


def _archived(sealing: Sealing | None) -> Priors | None:
    return sealing.priors if sealing and sealing.priors != sealing.fitted_on else None
