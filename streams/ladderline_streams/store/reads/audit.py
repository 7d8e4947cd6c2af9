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
local audit, player, before, limit = KEYS[5], ARGV[1], tonumber(ARGV[2]), tonumber(ARGV[3])
local count = tonumber(redis.call('HGET', audit, '{COUNT}' .. player) or 0)
local top, found = math.min(count, before or count), {{}}
for place = top - 1, math.max(top - limit, 0), -1 do
  local number = player == '' and place or redis.call('HGET', audit, '{PLAYER}' .. player .. ':' .. place)
  found[#found + 1] = redis.call('HMGET', audit, '{ENTRY}' .. number, '{REASON}' .. number)
end
return found, math.max(top - limit, 0)
""")
_NAMES = pool_script("return values_of(KEYS[5], ARGV)")
_DECODE = msgspec.msgpack.Decoder(AuditEntry).decode


class AuditPage(NamedTuple):
    summary: Summary
    entries: list[dict[str, Any]]
    next: int
    """0 at the end."""


async def read_audit(reader: Reader, pool: str, player: str | None, limit: int, before: int | None) -> AuditPage:
    own = "" if player is None else int((await reader.players(pool, [player])).rows["number"][0])
    summary, (stored, following) = await reader.run(
        _PAGE, pool, ["audit"], [own, "" if before is None else before, limit]
    )
    entries = [_DECODE(data) for data, _ in stored]
    events = [each.event and decode_corrections(pool, [each.event])[0] for each in entries]
    numbers = {str(number) for each in entries for number in each.players}
    wanted = list(numbers.union(*(named_players(each) for each in events if each)))
    _, (found,) = await reader.run(_NAMES, pool, ["names"], wanted)
    names = {number: (name or b"").decode() for number, name in zip(wanted, found, strict=True)}
    described = []
    for entry, event, (_, reason) in zip(entries, events, stored, strict=True):
        fields = event_fields(with_ids(event, names.__getitem__)) if event else {"settings": entry.settings}
        dated, time = fields.pop("time", None), format_time(entry.time_ms)
        head = {"time": time, "by": entry.by, "type": "settings", "player": None, "reason": reason and reason.decode()}
        rest = {"pool": EVERY_POOL if entry.everywhere else pool, "players": [names[str(at)] for at in entry.players]}
        described.append(head | fields | rest | ({} if dated in (None, time) else {"dated": dated}))
    return AuditPage(summary, described, following)
