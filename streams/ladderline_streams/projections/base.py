"""What a projection must say: how it takes a change, how it is written afresh, and how it forgets an erased player."""

from collections.abc import Awaitable, Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from ladderline.games.batch import pack_strings
from ladderline.games.erasures import Erased
from ladderline_streams import limits

if TYPE_CHECKING:
    from ladderline_streams.pool.history import History
    from ladderline_streams.pool.pending_refit import RefitOutput
    from ladderline_streams.pool.pool import PoolChange
    from ladderline_streams.pool.view import RatingsView

Command = Sequence[Any]
"""A Redis command of under 7,900 words, since Lua unpacks no more."""
Read = Callable[..., Awaitable[Any]]
"""Runs a Redis command that only reads."""


@dataclass(frozen=True)
class Source:
    """What is projected."""

    history: "History"
    view: "RatingsView"
    change: "PoolChange"
    refit: "RefitOutput | None" = None
    """While one is going live."""
    rebuilding: bool = False
    """Then `view` is out of date."""

    @cached_property
    def differs(self) -> dict[str, np.ndarray]:
        """By board, whether each rescored player's score has changed."""
        changes = self.change.ratings
        return {board: self.view.differs(board, changes) for board in self.view.boards} if changes else {}

    def ids(self, players: np.ndarray) -> list[str]:
        return list(map(self.history.ledger.players.__getitem__, players.tolist()))

    def renamed(self, erased: Erased) -> np.ndarray:
        """Those whose entries went with the old ids: the erased, and anyone who has taken such an id since."""
        namesakes = self.history.ledger.names.find(pack_strings(erased.ids.values()))
        return np.array([] if self.rebuilding else [*erased.ids, *namesakes[namesakes >= 0]], np.int64)


class Projection:
    """It has no state, and is given the key to write: the live one, or that of the next generation."""

    part: str
    """The end of its key."""
    uses_ratings = False
    """Then it stands still while its pool is being rebuilt."""
    write_ahead = False
    """Whether readers come to no harm if it is written ahead of its commit. It may then get a change in parts."""
    archived: int | None = None
    """Set if a pool's memory cannot give it again: the fields of its hash to copy at a time, or 0 for a string."""

    def changed(self, source: Source) -> float:
        """How many entries `update` would write. If they are too many for a commit, it is rebuilt instead."""
        return 0

    def update(self, key: str, source: Source) -> Iterable[Command]:
        return ()

    def rebuild(self, key: str, source: Source) -> Iterable[Command]:
        """Into an empty key, with all of the pool as `source.change`. It is called in a thread."""
        return self.update(key, source)

    async def forget(self, key: str, source: Source, erased: Erased, read: Read) -> Iterable[Command]:
        """`source` already has the made-up ids."""
        return ()


def slices(players: Any) -> Iterator[Any]:
    """As many as one command may hold."""
    return (players[first : first + limits.WRITE_PLAYERS] for first in range(0, len(players), limits.WRITE_PLAYERS))


def pairs(command: str, key: str, firsts: Sequence[Any], seconds: Sequence[Any]) -> Command:
    words: list[Any] = [command, key] + [None] * (2 * len(firsts))
    words[2::2], words[3::2] = firsts, seconds
    return words


def set_fields(key: str, fields: Iterable[tuple[Any, Any]], at_once: int) -> Iterator[Command]:
    remaining = iter(fields)
    while words := [word for field in islice(remaining, at_once) for word in field]:
        yield ("HSET", key, *words)


def blob_commands(key: str, version: int, chunks: Iterable[bytes]) -> Iterator[Command]:
    """A value too large for one command, as numbered fields of an empty hash."""
    count = 0
    for count, chunk in enumerate(chunks, 1):
        yield ("HSET", key, count, chunk)
    yield ("HSET", key, "version", version, "count", count)


def add_members(key: str, members: list[bytes]) -> Iterator[Command]:
    """To a sorted set in lexical order."""
    return (pairs("ZADD", key, [b"0"] * len(some), some) for some in slices(members))


def remove_members(key: str, members: list[bytes]) -> Iterator[Command]:
    return (("ZREM", key, *some) for some in slices(members))
