"""Commands that write what a pool's history holds for readers: receipts and their index, profiles and past seasons."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
import orjson

from ladderline.games.batch import SEPARATOR
from ladderline_streams import limits
from ladderline_streams.pool import boards
from ladderline_streams.pool.history import History
from ladderline_streams.receipts.index import PLACE, RUNS
from ladderline_streams.receipts.index_blocks import index_blocks
from ladderline_streams.store.commands import member_commands, pairs, search_entries
from ladderline_streams.store.fence import Command
from ladderline_streams.store.keys import PoolKeys
from ladderline_streams.store.members import member, season_player_prefix, season_prefix

_PAGES_IN_A_WRITE = 200
_IDS_IN_A_WRITE = 2500
_BLOCKS_IN_A_WRITE = 32
_FINALS_IN_A_WRITE = 200
_RUN_BLOCK_GAMES = 256


def page_commands(keys: PoolKeys, pages: dict[int, bytes]) -> Iterator[Command]:
    remaining = iter(pages.items())
    while words := [word for page in islice(remaining, _PAGES_IN_A_WRITE) for word in page]:
        yield ("HSET", keys("receipts"), *words)


def id_commands(key: str, history: History, first: int) -> Iterator[Command]:
    """Index the games from row `first` on whose receipts are settled."""
    ledger, pointers = history.ledger, history.ladder.pointers
    for start in range(max(first, history.ladder.rows_before_receipts), len(pointers), _IDS_IN_A_WRITE):
        stop = min(start + _IDS_IN_A_WRITE, len(pointers))
        places = np.column_stack((pointers[start:stop], ledger.table.view(start, stop).time)).astype("<i8")
        ids = ledger.ids.packed(start, stop).split(SEPARATOR)[:-1]
        yield pairs("HSET", key, ids, places.view(f"V{PLACE.size}").ravel().tolist())


def id_run_commands(key: str, history: History, first: int, runs: bytes) -> Iterator[Command]:
    """As `id_commands`, but in blocks, which is far quicker for many games. `runs` lists the earlier runs."""
    ledger, first = history.ledger, max(first, history.ladder.rows_before_receipts)
    (text, starts), pointers = ledger.ids.arrays(), history.ladder.pointers[first:]
    blocks = index_blocks((text, starts[first:]), pointers, ledger.table.view(first).time, _RUN_BLOCK_GAMES)
    run = f"{first}-{first + len(pointers)}:{next(blocks)[1]!s}".encode()
    while some := list(islice(blocks, _BLOCKS_IN_A_WRITE)):
        fields = [RUNS + run + f":{number}".encode() for number, _ in some]
        yield ("HSET", key, *(word for field, (_, block) in zip(fields, some, strict=True) for word in (field, block)))
    yield ("HSET", key, RUNS, runs + run + b",")


def id_index_commands(key: str, history: History) -> Iterator[Command]:
    """Index all of them in blocks."""
    blocks = index_blocks(history.ledger.ids.arrays(), history.ladder.pointers, history.ledger.table.view().time)
    while words := [word for block in islice(blocks, _BLOCKS_IN_A_WRITE) for word in block]:
        yield ("HSET", key, *words)


def profile_commands(keys: PoolKeys, history: History, players: Sequence[int]) -> Iterator[Command]:
    """A name that was replaced stays in the search index, and readers pass over it."""
    names = history.ledger.players
    for first in range(0, len(players), limits.WRITE_PLAYERS):
        given, without, entries = {}, [], []
        for player in players[first : first + limits.WRITE_PLAYERS]:
            if (profile := history.profile(player)) is not None:
                given[names[player]] = orjson.dumps(profile)
                entries += search_entries(profile["name"], names[player]) if profile.get("name") else []
            else:
                without.append(names[player])
        if given:
            yield pairs("HSET", keys("profiles"), list(given), list(given.values()))
        if without:
            yield ("HDEL", keys("profiles"), *without)
        yield from member_commands(keys("search"), entries)


def final_commands(keys: PoolKeys, history: History, season: int, players: Sequence[int] | None) -> Iterator[Command]:
    """Put these players, or with None everyone, on a past season's ladder; or take them off, if they are now hidden."""
    final, hidden = history.ladder.seasons.finals[season], history.ledger.accounts.hidden
    if players is not None and len(final):
        found = final[np.searchsorted(final["player"], players).clip(0, len(final) - 1)]
        final = found[found["player"] == players]
    for first in range(0, len(final), _FINALS_IN_A_WRITE):
        some = final[first : first + _FINALS_IN_A_WRITE]
        scores = boards.score(boards.UNRANKED + some["ranked"].astype(np.int64), some["rating"], some["player"])
        shown: list[bytes] = []
        gone: list[bytes] = []
        for (player, _, games, tagset, _), score in zip(some.tolist(), scores.tolist(), strict=True):
            members = gone if player in hidden else shown
            members += [
                member(season_prefix(season, tag), score) + b"%d" % games for tag in ("", *history.tagsets.tags[tagset])
            ]
            members.append(member(season_player_prefix(season) + b"%d=" % player, score))
        yield from member_commands(keys("seasons"), shown)
        if gone:
            yield ("ZREM", keys("seasons"), *gone)
