"""Commands that write a pool's rows, boards and names, a slice of players at a time."""

import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ladderline.arrays import opaque
from ladderline_streams import limits
from ladderline_streams.pool.boards import BAND
from ladderline_streams.pool.rows import TAGGED
from ladderline_streams.store.fence import Command
from ladderline_streams.store.keys import PoolKeys
from ladderline_streams.store.members import member, tag_prefix

if TYPE_CHECKING:
    from ladderline_streams.pool.history import History
    from ladderline_streams.pool.view import Changes, RatingsView

_LATER_WORD = re.compile(r"(?<=\s)\S")
_SEARCH_WORDS = 3
_SEARCH_CHARACTERS = 32
SEARCH_END = b"\xff"
"""In the search index, it parts the folded text from the name."""


def everyone(view: "RatingsView", part: str) -> np.ndarray:
    """All who belong in a part, in the order in which it is built fastest."""
    if part.startswith(TAGGED):
        return np.flatnonzero(view.tagsets)
    return np.arange(len(view.rows)) if part == "rows" else np.argsort(view.scores(part))[::-1]


def part_commands(
    key: str, part: str, view: "RatingsView", history: "History", players: np.ndarray, changes: "Changes | None" = None
) -> Iterator[Command]:
    """Write these players' entries of `rows` or of a board. `changes` is needed unless the key starts out empty."""
    names, tags = history.ledger.players, history.tagsets.tags
    for first in range(0, len(players), limits.WRITE_PLAYERS):
        cut = slice(first, first + limits.WRITE_PLAYERS)
        some = players[cut]
        if part.startswith(TAGGED):
            before = None if changes is None else changes.before[part]
            if before is not None and (stale := _tagged(before[0][cut], before[1][cut], tags)):
                yield ["ZREM", key, *stale]
            yield from member_commands(
                key, _tagged(view.scores(part.removeprefix(TAGGED))[some], view.tagsets[some], tags)
            )
            continue
        chosen = [names[player].encode() for player in some.tolist()]
        if part == "rows":
            yield pairs("HSET", key, chosen, opaque(view.gather(some)).tolist())
        else:
            yield pairs("ZADD", key, view.scores(part)[some].tolist(), chosen)


def member_commands(key: str, members: list[bytes]) -> Iterator[Command]:
    for first in range(0, len(members), 4 * limits.WRITE_PLAYERS):
        some = members[first : first + 4 * limits.WRITE_PLAYERS]
        yield pairs("ZADD", key, [b"0"] * len(some), some)


def _tagged(scores: np.ndarray, tagsets: np.ndarray, tags: list[tuple[str, ...]]) -> list[bytes]:
    listed = zip(scores.tolist(), tagsets.tolist(), strict=True)
    return [member(tag_prefix(tag), score) for score, tagset in listed if score >= BAND for tag in tags[tagset]]


def name_commands(keys: PoolKeys, names: Sequence[str], first: int, last: int) -> Iterator[Command]:
    """Index new players by number and for search. `names` goes second: its length says how far both have got."""
    for start in range(first, last, limits.WRITE_PLAYERS):
        numbers = range(start, min(start + limits.WRITE_PLAYERS, last))
        some = names[numbers.start : numbers.stop]
        entries = [entry for name in some for entry in search_entries(name, name)]
        yield pairs("ZADD", keys("search"), [b"0"] * len(entries), entries)
        yield pairs("HSET", keys("names"), numbers, some)


def search_entries(text: str, player: str) -> list[bytes]:
    """Entries of the search index by which `text` leads to the player."""
    return [search_text(start) + SEARCH_END + player.encode() for start in _search_starts(text)]


def search_text(text: str) -> bytes:
    return text.casefold()[:_SEARCH_CHARACTERS].encode()


def _search_starts(name: str) -> list[str]:
    """A name is found by its own start, or by that of one of its last words."""
    return [name, *[name[word.start() :] for word in _LATER_WORD.finditer(name)][-_SEARCH_WORDS:]]


def pairs(command: str, key: str, firsts: Sequence[Any], seconds: Sequence[Any]) -> Command:
    words: list[Any] = [command, key] + [None] * (2 * len(firsts))
    words[2::2], words[3::2] = firsts, seconds
    return words
