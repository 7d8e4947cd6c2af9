"""Reading leaderboards. A player's `position` is their score without its band, so it orders all bands alike."""

from collections.abc import Sequence
from typing import NamedTuple

from ladderline.models.registry import SKILL_MODEL
from ladderline_streams.limits import DISTRIBUTION_BINS, PLAYERS_PER_POOL
from ladderline_streams.pool.boards import BAND, UNRANKED, position_of
from ladderline_streams.pool.rows import TAGGED, Summary
from ladderline_streams.store.members import season_player_prefix, season_prefix, tag_prefix
from ladderline_streams.store.players import Players
from ladderline_streams.store.reader import Reader, pool_script

_RANGES = f"""
local board, limit = KEYS[5], tonumber(ARGV[2])
local bands = ARGV[1] == 'all' and {{RANKED, {UNRANKED}}} or {{RANKED}}
local function exact(number) return string.format('%.0f', number) end
-- With a prefix, the board is a stretch of a sorted set of members: see members.py.
local prefix, members = ARGV[5] or '', KEYS[6]
local function bound(score) return string.format('%016.0f', score) end
local function between(low, high)
  if prefix == '' then return redis.call('ZCOUNT', board, exact(low), exact(high)) end
  return redis.call('ZLEXCOUNT', members, '[' .. prefix .. bound(low), '(' .. prefix .. bound(high + 1))
end
local function above(position)
  local count = 0
  for _, band in ipairs(bands) do count = count + between(band * BAND + position + 1, (band + 1) * BAND - 1) end
  return count
end
local function add_run(found, band, low, high, count, down)
  if prefix == '' then
    local run = redis.call(down and 'ZREVRANGEBYSCORE' or 'ZRANGEBYSCORE', board, exact(down and high or low),
                           exact(down and low or high), 'WITHSCORES', 'LIMIT', 0, count)
    for at = 1, #run, 2 do found[#found + 1] = {{run[at], run[at + 1] - band * BAND}} end
    return
  end
  low, high = '[' .. prefix .. bound(low), '(' .. prefix .. bound(high + 1)
  local run = redis.call(down and 'ZREVRANGEBYLEX' or 'ZRANGEBYLEX', members, down and high or low,
                         down and low or high, 'LIMIT', 0, count)
  for _, member in ipairs(run) do
    local score = tonumber(string.sub(member, #prefix + 1, #prefix + 16))
    local name = redis.call('HGET', KEYS[7], {PLAYERS_PER_POOL - 1} - score % {PLAYERS_PER_POOL})
    found[#found + 1] = {{name, score - band * BAND, string.sub(member, #prefix + 1)}}
  end
end
local function nearest(into, position, count, down)
  local found = {{}}
  for _, band in ipairs(bands) do
    local low, high = down and 0 or position + 1, (down and position or BAND) - 1
    add_run(found, band, band * BAND + low, band * BAND + high, count, down)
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
  local score, row = tonumber(redis.call('ZSCORE', board, ARGV[4]) or 0), redis.call('HGET', rows, ARGV[4])
  if ARGV[6] ~= '' and row then
    local own = ARGV[6] .. struct.unpack('<i4', row, 9) .. '='
    local member = redis.call('ZRANGEBYLEX', members, '[' .. own, '(' .. own .. ':')[1]
    score = member and tonumber(string.sub(member, #own + 1)) or 0
  end
  if score < BAND then return false end
  start = score % BAND
  local higher = above(start)
  nearest(entries, start, math.min(higher, math.max(math.floor((limit - 1) / 2), limit - (total - higher))), false)
  nearest(entries, start + 1, limit - #entries, true)
else
  nearest(entries, start, limit, ARGV[3] == 'below')
end
local first, last, finals = start, start, {}
for at, entry in ipairs(ARGV[6] ~= '' and entries or {}) do finals[at] = entry[3] end
if #entries > 0 then first, last = entries[1][2], entries[#entries][2] end
return total, above(first), first, last, players(names_of(entries)), finals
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
return players(names_of(entries))
"""
)


_DISTRIBUTION = pool_script(
    _RANGES
    + f"""
local top, bottom = nearest({{}}, BAND, 1, true)[1], nearest({{}}, -1, 1, false)[1]
if not top then return 0, 0, {{}} end
local width, zero, point = tonumber(ARGV[3]), {position_of(0)}, {1000 * PLAYERS_PER_POOL}
local function bin(entry) return math.floor((entry[2] - zero) / (point * width)) end
while bin(top) - bin(bottom) >= limit do width = 2 * width end
local counts = {{}}
for at = bin(bottom), bin(top) do
  local low = zero + at * width * point
  counts[#counts + 1] = above(math.max(low - 1, -1)) - above(math.min(low + width * point, BAND) - 1)
end
return bin(bottom) * width, width, counts
"""
)


class Board(NamedTuple):
    model: str
    everyone: bool = False
    tag: str | None = None
    season: int | None = None
    """The number of one that has ended."""


class Cursor(NamedTuple):
    """The entries below a position, or above it."""

    position: int = BAND
    below: bool = True


class Page(NamedTuple):
    players: Players
    total: int
    next: Cursor | None
    previous: Cursor | None
    finals: Sequence[tuple[int, int]] = ()
    """On a past season's ladder, each player's score and games at its end."""


async def read_page(reader: Reader, pool: str, board: Board, start: Cursor | str, limit: int) -> Page | None:
    """`start` may be a player to centre the page on. None if that player is hidden or has no games."""
    where = ("around", start) if isinstance(start, str) else ("below" if start.below else "above", start.position)
    (parts, prefix), by_player = _where(board), b"" if board.season is None else season_player_prefix(board.season)
    arguments = ["all" if board.everyone else "ranked", limit, *where, prefix, by_player]
    summary, answer = await reader.run(_PAGE, pool, parts, arguments)
    if answer[0] is None:
        return None
    total, higher, first, last, (names, packed, profiles, _, _), finals = answer
    players = Players.of(summary, names, packed, profiles, range(higher + 1, higher + 1 + len(names)), total)
    if not names:
        # Whoever was beyond the cursor has moved, so the only way on is back.
        back = Cursor(first + 1 if higher == 0 else first - 1, higher == 0) if total else None
        return Page(players, total, *((back, None) if higher == 0 else (None, back)))
    more = higher + len(names) < total
    cursors = Cursor(last) if more else None, Cursor(first, below=False) if higher else None
    return Page(players, total, *cursors, [(int(each[:16]), int(each[16:])) for each in finals])


async def read_neighbours(reader: Reader, pool: str, player: str, position: int, each_way: int) -> Players:
    """The player, and then those of each band who stand next above and below a position of the skill board."""
    summary, (found,) = await reader.run(_NEIGHBOURS, pool, [SKILL_MODEL], ["all", each_way, player, position])
    return Players.of(summary, *found)


async def read_distribution(reader: Reader, pool: str, board: Board, width: int) -> tuple[Summary, int, int, list[int]]:
    """The lowest bin's first rating, the bins' width, which is doubled until they are few enough, and their players."""
    parts, prefix = _where(board)
    arguments = ["all" if board.everyone else "ranked", DISTRIBUTION_BINS, width, "", prefix]
    summary, (lowest, used, counts) = await reader.run(_DISTRIBUTION, pool, parts, arguments)
    return summary, lowest, used or width, counts


def _where(board: Board) -> tuple[list[str], bytes]:
    if board.season is not None:
        return [board.model, "seasons", "names"], season_prefix(board.season, board.tag or "")
    return [board.model, TAGGED + board.model, "names"], tag_prefix(board.tag) if board.tag else b""
