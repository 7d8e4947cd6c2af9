"""Reading receipts, by game and by player."""

import asyncio
import time
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

from ladderline.errors import InputError
from ladderline_streams import limits
from ladderline_streams.archive.receipts import SealedReceipts
from ladderline_streams.errors import ServiceError
from ladderline_streams.pool.rows import Summary, row_type
from ladderline_streams.projections.receipts import PLACE
from ladderline_streams.receipts import layout
from ladderline_streams.receipts.layout import ENTRY_BYTES, HEADER_BYTES, PAGE_BYTES, Place
from ladderline_streams.runtime.tasks import run_in_thread_if
from ladderline_streams.store.reads.reader import Reader, pool_script

_IDS_AT_ONCE = 250
_NAMES_AT_ONCE = 5000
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
if not row or #row < {_FIELDS["newest_receipt"][1] + 8} then return found, 0, -1 end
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
_PLACES = pool_script("""
local rebuilding, agenda = unpack(redis.call('HMGET', state, 'rebuilding', 'agenda'))
-- A pool with no agenda has the index of an earlier release, until its worker has loaded it.
return values_of(KEYS[5], ARGV), rebuilding or not agenda or redis.call('GET', alive) == 'behind'
""")


class ReceiptPage(NamedTuple):
    summary: Summary
    receipts: list[dict[str, Any]]
    next: int
    """The position of the player's next older entry, or 0."""
    packed: Sequence[bytes] = ()
    """The receipts as the log holds them."""


async def read_by_id(reader: Reader, pool: str, ids: Sequence[str]) -> list[dict[str, Any] | None]:
    """None for a game that has not been rated. Raises ServiceError if that may be only because of a rebuild."""
    found: list[dict[str, Any] | None] = []
    for first in range(0, len(ids), _IDS_AT_ONCE):
        found += await _read_some(reader, pool, ids[first : first + _IDS_AT_ONCE])
    return found


async def read_by_player(reader: Reader, pool: str, player: str, limit: int, start: int | None = None) -> ReceiptPage:
    """Newest first, from the entry at `start`."""
    try:
        summary, found, position = await packed_by_player(reader, pool, player, limit, start, limits.RECEIPT_PLAYERS)
        return ReceiptPage(summary, await describe_receipts(reader, pool, found), position, found)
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
    summary, (stored, behind) = await reader.run(_PLACES, pool, ["ids"], ids)
    candidates = [(game_id, Place(*PLACE.unpack(place))) for game_id, place in zip(ids, stored, strict=True) if place]
    found = await _at_places(reader, pool, [pair for pair in candidates if behind or _is_committed(pair[1], summary)])
    if summary.sealed_games and (missing := [game_id for game_id in ids if game_id not in found]):
        sealed = SealedReceipts(*await reader.sealed(summary))
        places = await asyncio.to_thread(list, map(sealed.place_of, missing))
        found |= await _at_places(reader, pool, [pair for pair in zip(missing, places, strict=True) if pair[1]])
    if behind and not found.keys() >= set(ids):
        raise ServiceError(f"the receipts of the pool {pool!r} are being rebuilt")
    return list(map(found.get, ids))


def _is_committed(place: Place, summary: Summary) -> bool:
    """The index may be written ahead of its commit. While a pool is being rebuilt, its summary cannot tell."""
    return place.pointer < summary.receipt_bytes and -place.pointer // 4 <= summary.version


async def _at_places(reader: Reader, pool: str, places: list[tuple[str, Any]]) -> dict[str, dict[str, Any]]:
    found = {game_id: layout.describe_uncounted(pool, game_id, place) for game_id, place in places if place.pointer < 0}
    if pointers := [place.pointer for _, place in places if place.pointer > 0]:
        summary, (receipts,) = await reader.run(_AT, pool, ["receipts"], pointers)
        if None in receipts:
            sealed, pairs = SealedReceipts(*await reader.sealed(summary)), zip(pointers, receipts, strict=True)
            receipts = await asyncio.to_thread(lambda: [sealed.at(at) if own is None else own for at, own in pairs])
        found |= {each["id"]: each for each in await describe_receipts(reader, pool, receipts)}
    return found


async def describe_receipts(reader: Reader, pool: str, receipts: list[bytes]) -> list[dict[str, Any]]:
    large = sum(map(len, receipts)) > 100_000
    numbers = await run_in_thread_if(
        large, lambda: list({each for data in receipts for each in layout.players_in(data)})
    )
    names: dict[int, str] = {}
    for first in range(0, len(numbers), _NAMES_AT_ONCE):
        some = numbers[first : first + _NAMES_AT_ONCE]
        found = await reader.fields(pool, "names", some)
        names |= {number: name.decode() for number, name in zip(some, found, strict=True) if name}
    if len(names) < len(numbers) or not all(receipts):
        raise ServiceError(f"the receipts of the pool {pool!r} changed while they were being read")
    return await run_in_thread_if(large, lambda: [layout.describe(pool, data, names) for data in receipts])
