"""Commands that take an erased player's ids and names out of a pool's keys."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import orjson

from ladderline.games.batch import pack_strings
from ladderline.games.erasures import Erased
from ladderline_streams.pool.pool import Pool
from ladderline_streams.store.commands import member_commands, part_commands, search_entries
from ladderline_streams.store.fence import Command
from ladderline_streams.store.keys import PoolKeys


def name_removal(keys: PoolKeys, pool: Pool, erased: Erased, named: int) -> Iterator[Command]:
    """For the keys that no refit replaces. The first `named` players are in `names`."""
    shown = [search_entries(each.name, player) for each in erased.profiles if each.name for player in erased.linked]
    for entries in (*shown, *(search_entries(old, old) for old in erased.ids.values())):
        yield ("ZREM", keys("search"), *entries)
    for number, old in erased.ids.items():
        yield ("HDEL", keys("profiles"), old)
        if number < named:
            yield ("HSET", keys("names"), number, new := pool.history.ledger.players[number])
            yield from member_commands(keys("search"), search_entries(new, new))


def row_removal(key_of: Callable[[str], str], pool: Pool, erased: Erased, rewrite: bool) -> Iterator[Command]:
    """With `rewrite`, the player is entered under the made-up id, and so is anyone who has taken the old id since."""
    view, old_ids = pool.view, list(erased.ids.values())
    namesakes = pool.history.ledger.names.find(pack_strings(old_ids))
    players = np.array([*erased.ids, *namesakes[namesakes >= 0]], np.int64)
    for part in ("rows", *view.summary().models):
        yield from (("HDEL" if part == "rows" else "ZREM", key_of(part), old) for old in old_ids)
        yield from part_commands(key_of(part), part, view, pool.history, players) if rewrite else ()


def renamed_restatement(report: bytes, pool: Pool, erased: Sequence[Erased]) -> bytes:
    made_up = {
        old: pool.history.ledger.players[number] for each in reversed(erased) for number, old in each.ids.items()
    }
    found = orjson.loads(report)
    players = [each | {"player": made_up.get(each["player"], each["player"])} for each in found["players"]]
    return orjson.dumps(found | {"players": players})
