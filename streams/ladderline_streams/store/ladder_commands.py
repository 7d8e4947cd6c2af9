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
_IDS_IN_A_WRITE = 1000
_BLOCKS_IN_A_WRITE = 32
_FINALS_IN_A_WRITE = 200


def page_commands(keys: PoolKeys, pages: dict[int, bytes]) -> Iterator[Command]:
    remaining = iter(pages.items())
    while words := [word for page in islice(remaining, _PAGES_IN_A_WRITE) for word in page]:
        yield ("HSET", keys("receipts"), *words)


def id_commands(key: str, history: History, first: int) -> Iterator[Command]:
    """Index the games from row `first` on whose receipts are settled."""
    ledger, pointers = history.ledger, history.ladder.pointers
    for start in range(_table_row(history, first), len(pointers), _IDS_IN_A_WRITE):
        stop = min(start + _IDS_IN_A_WRITE, len(pointers))
        places = np.column_stack((pointers[start:stop], ledger.table.view(start, stop).time)).astype("<i8")
        ids = ledger.ids.packed(start, stop).split(SEPARATOR)[:-1]
        yield pairs("HSET", key, ids, places.view(f"V{PLACE.size}").ravel().tolist())


def id_run_commands(key: str, history: History, first: int, runs: bytes) -> Iterator[Command]:
    """As `id_commands`, but in blocks, which is far quicker for many games. `runs` lists the earlier runs."""
    ledger, first = history.ledger, _table_row(history, first)
    (text, starts), pointers = ledger.ids.arrays(), history.ladder.pointers[first:]
    blocks = index_blocks((text, starts[first:]), pointers, ledger.table.view(first).time)
    run = f"{ledger.first_row + first}-{history.ladder.rows}:{next(blocks)[1]!s}".encode()
    while some := list(islice(blocks, _BLOCKS_IN_A_WRITE)):
        fields = [RUNS + run + f":{number}".encode() for number, _ in some]
        yield ("HSET", key, *(word for field, (_, block) in zip(fields, some, strict=True) for word in (field, block)))
    yield ("HSET", key, RUNS, runs + run + b",")


def _table_row(history: History, first: int) -> int:
    return max(first, history.ladder.rows_before_receipts, history.ledger.first_row) - history.ledger.first_row


def id_index_commands(key: str, history: History, sealed_rows: int) -> Iterator[Command]:
    """Index in blocks all of them that stay out of the archive."""
    (text, starts), first = history.ledger.ids.arrays(), max(sealed_rows - history.ledger.first_row, 0)
    blocks = index_blocks(
        (text, starts[first:]), history.ladder.pointers[first:], history.ledger.table.view(first).time
    )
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
    final, accounts = history.ladder.seasons.finals[season], history.ledger.accounts
    if players is not None and len(final):
        found = final[np.searchsorted(final["player"], players).clip(0, len(final) - 1)]
        final = found[found["player"] == players]
    for first in range(0, len(final), _FINALS_IN_A_WRITE):
        some = final[first : first + _FINALS_IN_A_WRITE]
        scores = boards.score(boards.UNRANKED + some["ranked"].astype(np.int64), some["rating"], some["player"])
        shown: list[bytes] = []
        gone: list[bytes] = []
        for (player, _, games, tagset, _), score in zip(some.tolist(), scores.tolist(), strict=True):
            members = gone if accounts.merged_into.get(player, player) in accounts.hidden else shown
            members += [
                member(season_prefix(season, tag), score) + b"%d" % games for tag in ("", *history.tagsets.tags[tagset])
            ]
            members.append(member(season_player_prefix(season) + b"%d=" % player, score))
        yield from member_commands(keys("seasons"), shown)
        if gone:
            yield ("ZREM", keys("seasons"), *gone)
