"""Reading receipts, by game and by player."""

import asyncio
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

from ladderline.errors import InputError, LadderlineError
from ladderline_streams import limits
from ladderline_streams.archive.receipts import SealedReceipts
from ladderline_streams.errors import ServiceError
from ladderline_streams.pool.rows import Summary, row_type
from ladderline_streams.receipts import layout
from ladderline_streams.receipts.index import BLOCK_BITS, PLACE, RUNS, id_hash, places_in_block
from ladderline_streams.receipts.layout import ENTRY_BYTES, HEADER_BYTES, PAGE_BYTES, Place
from ladderline_streams.runtime.tasks import computed
from ladderline_streams.store.connection.client import REDIS_ERRORS
from ladderline_streams.store.reads.commits import Looks
from ladderline_streams.store.reads.reader import Reader, pool_script

_IDS_AT_ONCE = 250
_NAMES_AT_ONCE = 5000
_PLAYERS_IN_ONE_READ = 500
_SEALED_PAGE_S = 10.0
"""A page of a player's receipts ends early once reading the archive has taken this long."""
_FIELDS: Any = row_type().fields


def _number(text: str, where: tuple[int, int]) -> str:
    return f"(struct.unpack('<I{where[1] - where[0]}', {text}, {where[0] + 1}))"


_LOG = f"""
local pages, sealed = {{}}, tonumber(redis.call('HGET', state, 'sealed_bytes') or 1)
local function read(at, length)
  local parts = {{}}
  for page = math.floor(at / {PAGE_BYTES}), math.floor((at + length - 1) / {PAGE_BYTES}) do
    pages[page] = pages[page] or redis.call('HGET', KEYS[5], page) or ''
    parts[#parts + 1] = pages[page]
  end
  return string.sub(table.concat(parts), at % {PAGE_BYTES} + 1, at % {PAGE_BYTES} + length)
end
local function receipt(at, own_entry)
  local header = read(at, {HEADER_BYTES})
  if #header < {HEADER_BYTES} then return '' end
  local count, head = {_number("header", layout.COUNT)}, {HEADER_BYTES} + {_number("header", layout.ID_BYTES)}
  if own_entry and count > tonumber(ARGV[4]) then return read(at, head) .. own_entry end
  return read(at, head + count * {ENTRY_BYTES})
end
"""
_AT = pool_script(
    _LOG
    + """
local found = {}
for index, at in ipairs(ARGV) do found[index] = tonumber(at) >= sealed and receipt(tonumber(at)) end
return found
"""
)
_OF_PLAYER = pool_script(
    _LOG
    + f"""
local row, found = redis.call('HGET', rows, ARGV[1]), {{}}
if not row or #row < {row_type().itemsize} then return found, 0, -1 end
local number = struct.unpack('<i4', row, {_FIELDS["number"][1] + 1})
local newest = struct.unpack('<i8', row, {_FIELDS["newest_receipt"][1] + 1})
local at = tonumber(ARGV[3]) or newest
if at > newest then return false end
while at >= sealed and #found < tonumber(ARGV[2]) do
  local entry = read(at, {ENTRY_BYTES})
  if #entry < {ENTRY_BYTES} or {_number("entry", layout.PLAYER)} ~= number then return false end
  found[#found + 1] = receipt(at - {_number("entry", layout.FROM_HEADER)}, entry)
  at = {_number("entry", layout.PREVIOUS)}
end
return found, at, number
"""
)
_PLACES = pool_script(f"""
local found, bits = {{}}, tonumber(redis.call('HGET', KEYS[6], 'bits'))
local runs = redis.call('HGET', KEYS[5], '\\{RUNS[0]}') or ''
for index = 1, #ARGV / 2 do
  local place, blocks = redis.call('HGET', KEYS[5], ARGV[2 * index - 1]), {{}}
  local function add_block(key, start, used_bits)
    local block = redis.call('HGET', key, start .. math.floor(ARGV[2 * index] / 2 ^ ({BLOCK_BITS} - used_bits)))
    if block then blocks[#blocks + 1] = block end
  end
  if not place then
    if bits then add_block(KEYS[6], '', bits) end
    for run, run_bits in runs:gmatch('([^,:]+:(%d+)),') do add_block(KEYS[5], '\\{RUNS[0]}' .. run .. ':', run_bits) end
  end
  found[index] = {{place or '', blocks}}
end
return found, redis.call('GET', alive) == 'behind' or redis.call('HEXISTS', state, 'rebuilding') == 1
""")
_NAMES = pool_script("return redis.call('HMGET', KEYS[5], unpack(ARGV))")
_COUNTED = pool_script(
    _LOG
    + f"""
if tonumber(redis.call('HGET', partition, 'offset') or -1) < tonumber(ARGV[1]) then return 0 end
local rebuilding, quarantined = unpack(redis.call('HMGET', state, 'rebuilding', 'quarantined'))
if rebuilding or quarantined or redis.call('EXISTS', KEYS[8]) == 1 then return 1 end
local found, numbers = {{}}, {{}}
for index = 2, #ARGV do
  local place = redis.call('HGET', KEYS[6], ARGV[index])
  local at = place and struct.unpack('<i8', place) or 0
  local header = at >= sealed and read(at, {HEADER_BYTES}) or ''
  if #header < {HEADER_BYTES} then return 1 end
  local count = {_number("header", layout.COUNT)}
  if #numbers + count > {_PLAYERS_IN_ONE_READ} then return 1 end
  found[index - 1] = receipt(at)
  for back = count, 1, -1 do
    local entry = string.sub(found[index - 1], -back * {ENTRY_BYTES})
    numbers[#numbers + 1] = {_number("entry", layout.PLAYER)}
  end
end
return 1, found, numbers, values_of(KEYS[7], numbers)
"""
)


class ReceiptPage(NamedTuple):
    summary: Summary
    receipts: list[dict[str, Any]]
    next: int
    """The position of the player's next older entry, or 0."""


async def read_by_id(reader: Reader, pool: str, ids: Sequence[str]) -> list[dict[str, Any] | None]:
    """None for a game that has not been rated. Raises ServiceError if that may be only because of a rebuild."""
    found: list[dict[str, Any] | None] = []
    for first in range(0, len(ids), _IDS_AT_ONCE):
        found += await _read_some(reader, pool, ids[first : first + _IDS_AT_ONCE])
    return found


async def read_once_counted(
    reader: Reader, pool: str, offset: int, ids: Sequence[str], looks: Looks
) -> list[dict[str, Any]] | None:
    """The usual end of a wait, in one read: the record at `offset` is committed, and each of its games has a receipt.

    None in any other case, such as a refused game, a new pool or a Redis that is away.
    """
    if len(ids) > _IDS_AT_ONCE:
        return None
    with suppress(LadderlineError, *REDIS_ERRORS):
        parts, refused = ["receipts", "ids", "names"], (await reader.keys(pool)).partition.refused(offset)
        async for _ in looks:
            summary, (committed, *found) = await reader.run(_COUNTED, pool, parts, [offset, *ids], [refused])
            if committed:
                break
        if found and (summary.pending_since is None or summary.pending_since > offset) and all(found[2]):
            receipts, numbers, names = found
            by_number = {number: name.decode() for number, name in zip(numbers, names, strict=True)}
            return [layout.describe(pool, data, by_number) for data in receipts]
    return None


async def read_by_player(reader: Reader, pool: str, player: str, limit: int, start: int | None = None) -> ReceiptPage:
    """Newest first, from the entry at `start`."""
    try:
        summary, found, position = await packed_by_player(reader, pool, player, limit, start, limits.RECEIPT_PLAYERS)
        return ReceiptPage(summary, await _described(reader, pool, found), position)
    except (LookupError, ValueError, OverflowError) as error:
        if start is None:
            raise ServiceError(f"Redis lacks some receipts of the pool {pool!r}: run `ladderline replay`") from error
    raise InputError("cursor: must be the `next` of an earlier page of this player's receipts")


async def packed_by_player(
    reader: Reader, pool: str, player: str, limit: int, start: int | None, most_players: int
) -> tuple[Summary, list[bytes], int]:
    """As the log holds them. A receipt with more than `most_players` is cut down to this player's entry."""
    arguments = [player, limit, "" if start is None else start, most_players]
    summary, (found, *rest) = await reader.run(_OF_PLAYER, pool, ["receipts"], arguments)
    if found is None:
        raise layout.NoSuchEntry
    position, number = rest
    if position and len(found) < limit:
        older = SealedReceipts(*await reader.sealed(summary)).of_player(number, position, most_players)
        position = await asyncio.to_thread(_read_older, islice(older, limit - len(found)), found)
    return summary, found, position


def _read_older(older: Iterator[tuple[bytes, int]], found: list[bytes]) -> int:
    """Adds to `found`, and returns the position to go on from."""
    deadline, following = time.monotonic() + _SEALED_PAGE_S, 0
    for receipt, position in older:
        found.append(receipt)
        following = position
        if time.monotonic() > deadline:
            break
    return following


async def _read_some(reader: Reader, pool: str, ids: Sequence[str]) -> list[dict[str, Any] | None]:
    arguments = [word for game_id in ids for word in (game_id, id_hash(game_id) >> (64 - BLOCK_BITS))]
    summary, (stored, behind) = await reader.run(_PLACES, pool, ["ids", "id_index"], arguments)
    candidates = [
        (game_id, place)
        for game_id, (recent, blocks) in zip(ids, stored, strict=True)
        for place in ([Place(*PLACE.unpack(recent))] if recent else _places_in(blocks, game_id))
    ]
    found = await _at_places(reader, pool, candidates)
    if summary.sealed_games and (missing := [game_id for game_id in ids if game_id not in found]):
        sealed = SealedReceipts(*await reader.sealed(summary))
        places = await asyncio.to_thread(list, map(sealed.place_of, missing))
        found |= await _at_places(reader, pool, [pair for pair in zip(missing, places, strict=True) if pair[1]])
    if behind and not found.keys() >= set(ids):
        raise ServiceError(f"the receipts of the pool {pool!r} are being rebuilt")
    return list(map(found.get, ids))


async def _at_places(reader: Reader, pool: str, places: list[tuple[str, Any]]) -> dict[str, dict[str, Any]]:
    found = {game_id: layout.describe_uncounted(pool, game_id, place) for game_id, place in places if place.pointer < 0}
    if pointers := [place.pointer for _, place in places if place.pointer > 0]:
        summary, (receipts,) = await reader.run(_AT, pool, ["receipts"], pointers)
        if None in receipts:
            sealed, pairs = SealedReceipts(*await reader.sealed(summary)), zip(pointers, receipts, strict=True)
            receipts = await asyncio.to_thread(lambda: [sealed.at(at) if own is None else own for at, own in pairs])
        found |= {each["id"]: each for each in await _described(reader, pool, receipts)}
    return found


def _places_in(blocks: list[bytes], game_id: str) -> list[Place]:
    return [place for block in blocks for place in places_in_block(block, game_id)]


async def _described(reader: Reader, pool: str, receipts: list[bytes]) -> list[dict[str, Any]]:
    slow = sum(map(len, receipts)) > 100_000
    numbers = await computed(lambda: list({each for data in receipts for each in layout.players_in(data)}), slow=slow)
    names: dict[int, str] = {}
    for first in range(0, len(numbers), _NAMES_AT_ONCE):
        some = numbers[first : first + _NAMES_AT_ONCE]
        _, (found,) = await reader.run(_NAMES, pool, ["names"], some)
        names |= {number: name.decode() for number, name in zip(some, found, strict=True) if name}
    if len(names) < len(numbers) or not all(receipts):
        raise ServiceError(f"the receipts of the pool {pool!r} changed while they were being read")
    return await computed(lambda: [layout.describe(pool, data, names) for data in receipts], slow=slow)
