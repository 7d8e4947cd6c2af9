"""Reading leaderboards. A player's `position` is their score without its band, so it orders all bands alike."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ladderline.models.registry import SKILL_MODEL
from ladderline_streams.limits import DISTRIBUTION_BINS, PLAYERS_PER_POOL
from ladderline_streams.pool.boards import BAND, RANKED, UNRANKED, position_of, score
from ladderline_streams.pool.rows import TAGGED, Summary, ratings
from ladderline_streams.projections.members import season_player_prefix, season_prefix, season_tags_prefix, tag_prefix
from ladderline_streams.store.reads.players import Players, shared_places
from ladderline_streams.store.reads.reader import Reader, pool_script

_RANGES = f"""
local board, limit = KEYS[5], tonumber(ARGV[2])
local bands = ARGV[1] == 'all' and {{RANKED, {UNRANKED}}} or {{RANKED}}
local function exact(number) return string.format('%.0f', number) end
-- With a prefix, the board is a stretch of a sorted set of members: see members.py.
local prefix, members = ARGV[3], KEYS[6]
local function bound(score) return string.format('%016.0f', score) end
local function between(low, high)
  if prefix == '' then return redis.call('ZCOUNT', board, exact(low), exact(high)) end
  return redis.call('ZLEXCOUNT', members, '[' .. prefix .. bound(low), '(' .. prefix .. bound(high + 1))
end
-- The scores in a band of those who stand below a position, or above it.
local function beyond(band, position, down)
  return band * BAND + (down and 0 or position + 1), band * BAND + (down and position or BAND) - 1
end
local function above(position)
  local count = 0
  for _, band in ipairs(bands) do count = count + between(beyond(band, position, false)) end
  return count
end
-- Writing scores out costs Redis three times as much as the names do, so only those that are needed are asked for.
local positions, finals = {{}}, {{}}
local function position_of(name) return positions[name] or redis.call('ZSCORE', board, name) % BAND end
local function run_of(band, position, count, down)
  local names, low, high = {{}}, beyond(band, position, down)
  if prefix == '' then
    return redis.call(down and 'ZREVRANGEBYSCORE' or 'ZRANGEBYSCORE', board, exact(down and high or low),
                      exact(down and low or high), 'LIMIT', 0, count)
  end
  low, high = '[' .. prefix .. bound(low), '(' .. prefix .. bound(high + 1)
  local run = redis.call(down and 'ZREVRANGEBYLEX' or 'ZRANGEBYLEX', members, down and high or low,
                         down and low or high, 'LIMIT', 0, count)
  for at, member in ipairs(run) do
    local score = tonumber(string.sub(member, #prefix + 1, #prefix + 16))
    local name = redis.call('HGET', KEYS[7], {PLAYERS_PER_POOL - 1} - score % {PLAYERS_PER_POOL})
    names[at], positions[name], finals[name] = name, score % BAND, string.sub(member, #prefix + 1)
  end
  return names
end
-- Adds the names that stand next below or above a position, best first. Those of a second band are placed one by one.
local function nearest(into, position, count, down)
  local found, before, base = run_of(bands[1], position, count, down), #into, bands[1] * BAND
  for at, name in ipairs(bands[2] and run_of(bands[2], position, count, down) or {{}}) do
    local own = position_of(name)
    local place = at + between(base + math.min(own, position) + 1, base + math.max(own, position) - 1)
    if place > count then break end
    table.insert(found, place, name)
    found[count + 1] = nil
  end
  count = #found
  for at = 1, count do into[before + at] = found[down and at or count + 1 - at] end
  return into
end
"""

_PAGES = pool_script(
    _RANGES
    + """
local total, pages, entries, occupied = 0, {}, {}, {}
for _, band in ipairs(bands) do
  local count = between(band * BAND, (band + 1) * BAND - 1)
  if count > 0 then table.insert(occupied, count > total and 1 or #occupied + 1, band) end
  total = total + count
end
-- The larger band goes first, and an empty one is left out.
if total > 0 then bands = occupied end
local function score_of(name)
  local row = ARGV[4] ~= '' and redis.call('HGET', rows, name)
  if not row then return tonumber(redis.call('ZSCORE', board, name) or 0) end
  local own = ARGV[4] .. struct.unpack('<i4', row, 9) .. '='
  local member = redis.call('ZRANGEBYLEX', members, '[' .. own, '(' .. own .. ':')[1]
  return member and tonumber(string.sub(member, #own + 1)) or 0
end
local function add_page(way, where)
  local before, start, higher = #entries, tonumber(where), nil
  if way == 'around' then
    local score = score_of(where)
    if score < BAND then return false end
    start = score % BAND
    higher = above(start)
    nearest(entries, start, math.min(higher, math.max(math.floor((limit - 1) / 2), limit - (total - higher))), false)
    higher = higher - (#entries - before)
    nearest(entries, start + 1, limit - (#entries - before), true)
  else
    nearest(entries, start, limit, way == 'below')
  end
  local first, last = start, start
  if #entries > before then first, last = position_of(entries[before + 1]), position_of(entries[#entries]) end
  return {#entries - before, higher or above(first), first, last, above(top_of_tie(first)) + 1}
end
for at = 5, #ARGV, 2 do pages[#pages + 1] = add_page(ARGV[at], ARGV[at + 1]) end
local at_end = {}
for at, name in ipairs(ARGV[4] ~= '' and entries or {}) do at_end[at] = finals[name] end
return total, pages, players(entries), at_end
"""
)

_NEIGHBOURS = pool_script(
    _RANGES
    + """
local entries, position = {ARGV[4]}, tonumber(ARGV[5])
for _, band in ipairs({unpack(bands)}) do
  bands = {band}
  nearest(nearest(entries, position, limit, false), position, limit, true)
end
return players(entries)
"""
)


_DISTRIBUTION = pool_script(
    _RANGES
    + f"""
local top, bottom = nearest({{}}, BAND, 1, true)[1], nearest({{}}, -1, 1, false)[1]
if not top then return 0, 0, {{}} end
local width, zero, point = tonumber(ARGV[4]), {position_of(0)}, {1000 * PLAYERS_PER_POOL}
top, bottom = position_of(top), position_of(bottom)
local function bin(position) return math.floor((position - zero) / (point * width)) end
while bin(top) - bin(bottom) >= limit do width = 2 * width end
local counts = {{}}
for at = bin(bottom), bin(top) do
  local low = zero + at * width * point
  counts[#counts + 1] = above(math.max(low - 1, -1)) - above(math.min(low + width * point, BAND) - 1)
end
return bin(bottom) * width, width, counts
"""
)

_FINAL_TAGS = pool_script("""
local found = {}
for at, own in ipairs(ARGV) do
  found[at] = redis.call('ZRANGEBYLEX', KEYS[5], '[' .. own, '(' .. string.sub(own, 1, -2) .. '>')
end
return found
""")


class Board(NamedTuple):
    model: str
    everyone: bool = False
    tag: str | None = None
    season: int | None = None
    """The number of one that has ended."""
    tiers: tuple[tuple[str, int], ...] | None = None
    """Those that it ended with, if they were kept."""


class Cursor(NamedTuple):
    """The entries below a position, or above it."""

    position: int = BAND
    below: bool = True


class Page(NamedTuple):
    lines: slice
    """Its part of the players that were read."""
    total: int
    next: Cursor | None = None
    previous: Cursor | None = None


class Pages(NamedTuple):
    pages: list[Page | None]
    """None for one around a player who is hidden or has no games."""
    players: Players
    """Of one page after another."""
    finals: Sequence[tuple[int, int]]
    """On a past season's ladder, each player's score and games at its end."""


async def read_pages(reader: Reader, pool: str, board: Board, starts: Sequence[Cursor | str], limit: int) -> Pages:
    """A start may be a player to centre the page on."""
    (parts, prefix), by_player = _where(board), b"" if board.season is None else season_player_prefix(board.season)
    arguments = ["all" if board.everyone else "ranked", limit, prefix, by_player]
    for start in starts:
        arguments += (
            ("around", start) if isinstance(start, str) else ("below" if start.below else "above", start.position)
        )
    summary, (total, extents, found, at_end) = await reader.run(_PAGES, pool, parts, arguments)
    players, finals = Players.of(summary, *found), [(int(each[:16]), int(each[16:])) for each in at_end]
    if board.season is None and players.names:
        scores = score(np.array(RANKED), ratings(players.rows, summary, board.model), players.rows["number"])
    else:
        scores = np.array([each for each, _ in finals], np.int64)
    pages: list[Page | None] = []
    ranks, places = list[int](), list[int]()
    for extent in extents:
        if extent is None:
            pages.append(None)
            continue
        count, higher, first, last, first_place = extent
        lines = slice(len(ranks), len(ranks) + count)
        pages.append(Page(lines, total, *_cursors(total, count, higher, first, last)))
        ranks += range(higher + 1, higher + 1 + count)
        places += shared_places(scores[lines], higher + 1, first_place).tolist()
    return Pages(pages, players._replace(ranks=ranks, total=total, places=places), finals)


def _cursors(total: int, count: int, higher: int, first: int, last: int) -> tuple[Cursor | None, Cursor | None]:
    """Onwards and back from a page of `count` entries, from position `first` to `last`, with `higher` above it."""
    if count:
        return Cursor(last) if higher + count < total else None, Cursor(first, below=False) if higher else None
    # Whoever was beyond the cursor has moved, so the only way on is back.
    back = Cursor(first + 1 if higher == 0 else first - 1, higher == 0) if total else None
    return (back, None) if higher == 0 else (None, back)


async def read_final_tags(reader: Reader, found: Players, season: int) -> list[dict[str, str]]:
    """The tags that each player had when that season ended."""
    prefixes = [season_tags_prefix(season, number) for number in found.rows["number"].tolist()]
    _, (members,) = await reader.run(_FINAL_TAGS, found.summary.pool, ["seasons"], prefixes)
    return [dict(each.decode().partition("=")[2].partition(":")[::2] for each in own) for own in members]


async def read_neighbours(reader: Reader, pool: str, player: str, position: int, each_way: int) -> Players:
    """The player, and then those of each band who stand next above and below a position of the skill board."""
    summary, (found,) = await reader.run(_NEIGHBOURS, pool, [SKILL_MODEL], ["all", each_way, "", player, position])
    return Players.of(summary, *found)


async def read_distribution(reader: Reader, pool: str, board: Board, width: int) -> tuple[Summary, int, int, list[int]]:
    """The lowest bin's first rating, the bins' width, which is doubled until they are few enough, and their players."""
    parts, prefix = _where(board)
    arguments = ["all" if board.everyone else "ranked", DISTRIBUTION_BINS, prefix, width]
    summary, (lowest, used, counts) = await reader.run(_DISTRIBUTION, pool, parts, arguments)
    return summary, lowest, used or width, counts


def _where(board: Board) -> tuple[list[str], bytes]:
    if board.season is not None:
        return [board.model, "seasons", "names"], season_prefix(board.season, board.tag or "")
    return [board.model, TAGGED + board.model, "names"], tag_prefix(board.tag) if board.tag else b""
