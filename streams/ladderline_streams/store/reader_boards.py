"""Reading leaderboards. A player's `position` is their score without its band, so it orders all bands alike."""

from typing import NamedTuple

from ladderline.models.registry import SKILL_MODEL
from ladderline_streams.pool.boards import BAND, UNRANKED
from ladderline_streams.store.reader import Players, Reader, pool_script

_RANGES = f"""
local board, limit = KEYS[5], tonumber(ARGV[2])
local bands = ARGV[1] == 'all' and {{RANKED, {UNRANKED}}} or {{RANKED}}
local function exact(number) return string.format('%.0f', number) end
local function above(position)
  local count = 0
  for _, band in ipairs(bands) do
    count = count + redis.call('ZCOUNT', board, exact(band * BAND + position + 1), exact((band + 1) * BAND - 1))
  end
  return count
end
local function nearest(into, position, count, down)
  local found = {{}}
  for _, band in ipairs(bands) do
    local from, to = band * BAND + position + (down and -1 or 1), band * BAND + (down and 0 or BAND - 1)
    local run = redis.call(down and 'ZREVRANGEBYSCORE' or 'ZRANGEBYSCORE', board, exact(from), exact(to),
                           'WITHSCORES', 'LIMIT', 0, count)
    for at = 1, #run, 2 do found[#found + 1] = {{run[at], run[at + 1] - band * BAND}} end
  end
  if #bands > 1 then table.sort(found, function(x, y) return x[2] ~= y[2] and (x[2] > y[2]) == down end) end
  count = math.min(count, #found)
  for at = 1, count do into[#into + 1] = found[down and at or count + 1 - at] end
  return into
end
local function names_of(entries)
  local names = {{}}
  for at, entry in ipairs(entries) do names[at] = entry[1] end
  return names
end
"""

_PAGE = pool_script(
    _RANGES
    + """
local total, entries, start = above(-1), {}, tonumber(ARGV[4])
if ARGV[3] == 'around' then
  local score = tonumber(redis.call('ZSCORE', board, ARGV[4]) or 0)
  if score < BAND then return false end
  start = score % BAND
  local higher = above(start)
  nearest(entries, start, math.min(higher, math.max(math.floor((limit - 1) / 2), limit - (total - higher))), false)
  nearest(entries, start + 1, limit - #entries, true)
else
  nearest(entries, start, limit, ARGV[3] == 'below')
end
local names = names_of(entries)
local first, last = start, start
if #entries > 0 then first, last = entries[1][2], entries[#entries][2] end
return total, above(first), first, last, names, (players(names))
"""
)

_NEIGHBOURS = pool_script(
    _RANGES
    + """
local entries, position = {{ARGV[3]}}, tonumber(ARGV[4])
for _, band in ipairs({unpack(bands)}) do
  bands = {band}
  nearest(nearest(entries, position, limit, false), position, limit, true)
end
local names = names_of(entries)
return names, (players(names))
"""
)


class Cursor(NamedTuple):
    """The entries below a position, or above it."""

    position: int = BAND
    below: bool = True


class Page(NamedTuple):
    players: Players
    total: int
    next: Cursor | None
    previous: Cursor | None


async def read_page(
    reader: Reader, pool: str, model: str, start: Cursor | str, limit: int, *, everyone: bool
) -> Page | None:
    """`start` may be a player to centre the page on. None if that player is hidden or has no games."""
    where = ("around", start) if isinstance(start, str) else ("below" if start.below else "above", start.position)
    summary, answer = await reader.run(_PAGE, pool, [model], ["all" if everyone else "ranked", limit, *where])
    if answer[0] is None:
        return None
    total, higher, first, last, names, packed = answer
    players = Players.of(summary, names, packed, range(higher + 1, higher + 1 + len(names)))
    if not names:
        # Whoever was beyond the cursor has moved, so the only way on is back.
        back = Cursor(first + 1 if higher == 0 else first - 1, higher == 0) if total else None
        return Page(players, total, *((back, None) if higher == 0 else (None, back)))
    more = higher + len(names) < total
    return Page(players, total, Cursor(last) if more else None, Cursor(first, below=False) if higher else None)


async def read_neighbours(reader: Reader, pool: str, player: str, position: int, each_way: int) -> Players:
    """The player, and then those of each band who stand next above and below a position of the skill board."""
    summary, (names, packed) = await reader.run(_NEIGHBOURS, pool, [SKILL_MODEL], ["all", each_way, player, position])
    return Players.of(summary, names, packed)
