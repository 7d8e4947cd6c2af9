"""Which of a player's receipts are of games that no longer count."""

import asyncio
from bisect import bisect_right
from collections.abc import Sequence
from typing import Any

import msgspec

from ladderline.limits import GAME_PLAYERS
from ladderline_streams.archive.segments import BLOCK_GAMES, game_block
from ladderline_streams.pool.rows import Summary
from ladderline_streams.projections.voids import AccountRule, GameRule, Seats, account_field, game_field
from ladderline_streams.receipts import layout
from ladderline_streams.runtime.tasks import run_in_thread_if
from ladderline_streams.store.reads.reader import Reader, pool_script
from ladderline_streams.store.reads.receipts import ReceiptPage, packed_by_player

_FIELDS_AT_ONCE, _LARGE_RECEIPTS_AT_ONCE = 5000, 4
_RULES = pool_script("return redis.call('EXISTS', KEYS[5]) == 1 and values_of(KEYS[5], ARGV)")


async def voided_ids(reader: Reader, player: str, page: ReceiptPage, start: int | None) -> list[str]:
    """In the order of the page, which was read from `start`. This follows `Ledger.excluded`."""
    summary, pairs = page.summary, zip(page.receipts, page.packed, strict=True)
    packed = {each["id"]: data for each, data in pairs if "reason" not in each}
    if (stored := await _read(reader, summary.pool, list(map(game_field, packed)), GameRule)) is None:
        return []
    rules = {game_id: stored[field] for game_id in packed if (field := game_field(game_id)) in stored}
    cut = {each["id"] for each in page.receipts if "player_count" in each} - rules.keys()
    packed |= await _whole(reader, summary.pool, player, start, cut)
    games = await run_in_thread_if(bool(cut), lambda: {game_id: _seats(data) for game_id, data in packed.items()})
    for game_id, rule in rules.items():
        if rule is not True:
            games[game_id] = rule if isinstance(rule, Seats) else await _sealed(reader, summary, rule)
    players = {each for game in games.values() for each in game.players}
    accounts = await _read(reader, summary.pool, list(map(account_field, players)), AccountRule) or {}
    ruled = {each: accounts[field] for each in players if (field := account_field(each)) in accounts}
    return [game_id for game_id, game in games.items() if rules.get(game_id) is True or _is_excluded(game, ruled)]


def _is_excluded(game: Seats, accounts: dict[int, AccountRule]) -> bool:
    ruled = [accounts[each] for each in accounts.keys() & game.players]
    if any(first <= game.time_ms <= last for each in ruled for first, last in each.spans):
        return True
    return len({accounts[each].person if each in accounts else each for each in game.players}) < len(game.players)


def _seats(receipt: bytes) -> Seats:
    return Seats(layout.field(receipt, layout.TIME, signed=True), layout.players_in(receipt))


async def _read(reader: Reader, pool: str, fields: Sequence[str], kind: Any) -> dict[str, Any] | None:
    """The rules that there are under these fields, or None if the pool has none at all."""
    rules: dict[str, Any] = {}
    for first in range(0, len(fields), _FIELDS_AT_ONCE):
        some = fields[first : first + _FIELDS_AT_ONCE]
        _, (found,) = await reader.run(_RULES, pool, ["voids"], some)
        if found is None:
            return None
        rules |= {name: msgspec.msgpack.decode(data, type=kind) for name, data in zip(some, found, strict=True) if data}
    return rules


async def _whole(reader: Reader, pool: str, player: str, start: int | None, ids: set[str]) -> dict[str, bytes]:
    """The receipts of large fields, which a page cuts down to one player. A ban of any other voids them too."""
    found: dict[str, bytes] = {}
    while len(found) < len(ids) and start != 0:
        _, some, start = await packed_by_player(reader, pool, player, _LARGE_RECEIPTS_AT_ONCE, start, GAME_PLAYERS)
        found |= {game_id: data for data in some if (game_id := _id_of(data)) in ids}
    return found


def _id_of(receipt: bytes) -> str:
    return receipt[layout.HEADER_BYTES :][: layout.field(receipt, layout.ID_BYTES)].decode()


async def _sealed(reader: Reader, summary: Summary, row: int) -> Seats:
    archive, catalog = await reader.sealed(summary)
    segment = catalog.segments[bisect_right(catalog.segments, row, key=lambda each: each.first) - 1]
    number, within = divmod(row - segment.first, BLOCK_GAMES)
    games = (await asyncio.to_thread(game_block, archive, segment, number)).games
    first, last = games.entry_bounds()[within : within + 2]
    return Seats(int(games.time[within]), games.members[first:last].tolist())
