"""Commands that write a pool's rows, boards and names, a slice of players at a time."""

import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ladderline_streams import limits
from ladderline_streams.store.fence import Command
from ladderline_streams.store.keys import PoolKeys

if TYPE_CHECKING:
    from ladderline_streams.pool.view import RatingsView

_LATER_WORD = re.compile(r"(?<=\s)\S")
_SEARCH_WORDS = 3
_SEARCH_CHARACTERS = 32
SEARCH_END = b"\xff"
"""In the search index, it parts the folded text from the name."""


def everyone(view: "RatingsView", part: str) -> np.ndarray:
    """All players, in the order in which a part is built fastest."""
    return np.arange(len(view.rows)) if part == "rows" else np.argsort(view.scores(part))[::-1]


def part_commands(
    key: str, part: str, view: "RatingsView", names: Sequence[str], players: np.ndarray
) -> Iterator[Command]:
    """Write these players' entries of `rows` or of a board."""
    for first in range(0, len(players), limits.WRITE_PLAYERS):
        some = players[first : first + limits.WRITE_PLAYERS]
        chosen = [names[player].encode() for player in some.tolist()]
        if part == "rows":
            yield _pairs("HSET", key, chosen, view.gather(some).view(f"V{view.rows.itemsize}").tolist())
        else:
            yield _pairs("ZADD", key, view.scores(part)[some].tolist(), chosen)


def name_commands(keys: PoolKeys, names: Sequence[str], first: int, last: int) -> Iterator[Command]:
    """Index new players by number and for search. `names` goes second: its length says how far both have got."""
    for start in range(first, last, limits.WRITE_PLAYERS // 2):
        numbers = range(start, min(start + limits.WRITE_PLAYERS // 2, last))
        some = names[numbers.start : numbers.stop]
        entries = [search_text(text) + SEARCH_END + name.encode() for name in some for text in _search_starts(name)]
        yield _pairs("ZADD", keys("search"), [b"0"] * len(entries), entries)
        yield _pairs("HSET", keys("names"), numbers, some)


def search_text(text: str) -> bytes:
    return text.casefold()[:_SEARCH_CHARACTERS].encode()


def _search_starts(name: str) -> list[str]:
    """A name is found by its own start, or by that of one of its last words."""
    return [name, *[name[word.start() :] for word in _LATER_WORD.finditer(name)][-_SEARCH_WORDS:]]


def _pairs(command: str, key: str, firsts: Sequence[Any], seconds: Sequence[Any]) -> Command:
    words: list[Any] = [command, key] + [None] * (2 * len(firsts))
    words[2::2], words[3::2] = firsts, seconds
    return words
