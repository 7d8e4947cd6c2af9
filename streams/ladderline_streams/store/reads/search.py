"""Finding players and tags by a part of their text. The cost does not depend on the size of the pool."""

from ladderline.models.registry import SKILL_MODEL
from ladderline_streams.pool.rows import TAGGED, Summary
from ladderline_streams.projections.search import END, fold, index_key
from ladderline_streams.store.reads.players import Players
from ladderline_streams.store.reads.reader import Reader, pool_script

_ENTRIES = 200
"""Of the index: this many that match in full, and as many that only start alike."""

_MATCHES = f"""
local found, seen = {{}}, {{}}
for at = 2, #ARGV, 2 do
  for _, entry in ipairs(redis.call('ZRANGEBYLEX', KEYS[6], ARGV[at], ARGV[at + 1], 'LIMIT', 0, {_ENTRIES})) do
    local target = string.sub(entry, string.find(entry, ARGV[1], 1, true) + 1)
    if not seen[target] then seen[target], found[#found + 1] = true, target end
  end
end
"""
_PLAYERS = pool_script(_MATCHES + "return players(found, KEYS[5])")
# A tag's members are its text, the end mark and digits: see members.py.
_TAGS = pool_script(
    _MATCHES
    + """
local counts = {}
for at, tag in ipairs(found) do
  counts[at] = redis.call('ZLEXCOUNT', KEYS[5], '[' .. tag .. ARGV[1], '(' .. tag .. ARGV[1] .. ':')
end
return found, counts
"""
)


async def find_players(reader: Reader, pool: str, text: str, ranked_by: str) -> Players:
    """Some may no longer match, or match only in the characters that the index holds."""
    summary, (found,) = await reader.run(_PLAYERS, pool, [ranked_by, "search"], _ranges(text))
    return Players.of(summary, *found)


async def find_tags(reader: Reader, pool: str, text: str) -> tuple[Summary, dict[str, int]]:
    """Each with the number of players on its board, provisional and idle ones too."""
    summary, (tags, counts) = await reader.run(_TAGS, pool, [TAGGED + SKILL_MODEL, "tags"], _ranges(text))
    counted = zip(map(bytes.decode, tags), counts, strict=True)
    return summary, {tag: count for tag, count in counted if count and fold(text) in fold(tag)}


def _ranges(text: str) -> list[bytes]:
    """The end mark sorts after all text, so the entries that match in full are at the far end of the range."""
    start = index_key(fold(text))
    return [END, b"[" + start + END, b"(" + start + END * 2, b"[" + start, b"(" + start + END]
