"""Pages of the audit log, newest first."""

from typing import Any, NamedTuple

import msgspec

from ladderline.games.erasures import named_players
from ladderline.games.events import EVERY_POOL, event_fields
from ladderline.times import format_time
from ladderline_streams.journal.records import decode_corrections
from ladderline_streams.pool.audit_entries import AuditEntry, with_ids
from ladderline_streams.pool.rows import Summary
from ladderline_streams.projections.audit import COUNT, ENTRY, PLAYER, REASON
from ladderline_streams.store.reads.reader import Reader, pool_script

_PAGE = pool_script(f"""
local audit, limit = KEYS[5], tonumber(ARGV[2])
local function count(player) return tonumber(redis.call('HGET', audit, '{COUNT}' .. player) or 0) end
local function number_at(player, place)
  if place < 0 or player == '' then return place end
  return tonumber(redis.call('HGET', audit, '{PLAYER}' .. player .. ':' .. place))
end
local before, heads, found = tonumber(ARGV[1]) or math.huge, {{}}, {{}}
for at = 3, #ARGV do
  local low, high = 0, count(ARGV[at])
  while low < high do
    local middle = math.floor((low + high) / 2)
    if number_at(ARGV[at], middle) < before then low = middle + 1 else high = middle end
  end
  heads[#heads + 1] = {{player = ARGV[at], place = low - 1, number = number_at(ARGV[at], low - 1)}}
end
while true do
  local newest = -1
  for _, head in ipairs(heads) do
    if head.number == before then
      head.place = head.place - 1
      head.number = number_at(head.player, head.place)
    end
    newest = math.max(newest, head.number)
  end
  if newest < 0 then return found, 0 end
  if #found == limit then return found, before end
  found[#found + 1], before = redis.call('HMGET', audit, '{ENTRY}' .. newest, '{REASON}' .. newest), newest
end
""")
_DECODE = msgspec.msgpack.Decoder(AuditEntry).decode


class AuditPage(NamedTuple):
    summary: Summary
    entries: list[dict[str, Any]]
    next: int
    """0 at the end."""


async def read_audit(reader: Reader, pool: str, player: str | None, limit: int, before: int | None) -> AuditPage:
    """A player's entries include those of the accounts that were merged into theirs. `before` is an earlier `next`."""
    own = [""] if player is None else await _numbers(reader, pool, player)
    summary, (stored, following) = await reader.run(
        _PAGE, pool, ["audit"], ["" if before is None else before, limit, *own]
    )
    entries = [_DECODE(data) for data, _ in stored]
    events = [each.event and decode_corrections(pool, [each.event])[0] for each in entries]
    numbers = {str(number) for each in entries for number in each.players}
    wanted = list(numbers.union(*(named_players(each) for each in events if each)))
    found = await reader.fields(pool, "names", wanted)
    names = {number: (name or b"").decode() for number, name in zip(wanted, found, strict=True)}
    described = []
    for entry, event, (_, reason) in zip(entries, events, stored, strict=True):
        fields = event_fields(with_ids(event, names.__getitem__)) if event else {"settings": entry.settings}
        dated, time = fields.pop("time", None), format_time(entry.time_ms)
        head = {"time": time, "by": entry.by, "type": "settings", "player": None, "reason": reason and reason.decode()}
        rest = {"pool": EVERY_POOL if entry.everywhere else pool, "players": [names[str(at)] for at in entry.players]}
        described.append(head | fields | rest | ({} if dated in (None, time) else {"dated": dated}))
    return AuditPage(summary, described, following)


async def _numbers(reader: Reader, pool: str, player: str) -> list[Any]:
    found = await reader.players(pool, [player])
    if merged := found.profiles[0].get("merged_from"):
        found = await reader.players(pool, [player, *merged])
    return list(found.rows["number"].tolist())
