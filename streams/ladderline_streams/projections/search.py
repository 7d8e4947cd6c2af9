"""The index for search, by the start of an id or a name. Readers pass over names that have been replaced."""

import re
from collections.abc import Iterable, Iterator, Sequence

from ladderline.games.erasures import Erased
from ladderline_streams.projections.base import Command, Projection, Read, Source, add_members, remove_members, slices

END = b"\xff"
"""In an entry, it parts the folded text from the id."""
_LATER_WORD = re.compile(r"(?<=\s)\S")
_WORDS, _CHARACTERS = 3, 32


class Search(Projection):
    part, write_ahead = "search", True

    def update(self, key: str, source: Source) -> Iterable[Command]:
        return _write(key, source, source.change.new_players, source.change.accounts)

    async def forget(self, key: str, source: Source, erased: Erased, read: Read) -> Iterable[Command]:
        texts = [(each.name, player) for each in erased.profiles if each.name for player in erased.linked]
        stale = _entries([*texts, *((old, old) for old in erased.ids.values())])
        return [*remove_members(key, stale), *_write(key, source, list(erased.ids), ())]


def folded(text: str) -> bytes:
    return text.casefold()[:_CHARACTERS].encode()


def _write(key: str, source: Source, by_id: Sequence[int], by_name: Sequence[int]) -> Iterator[Command]:
    ids, profiles = source.history.ledger.players, source.history.ledger.accounts.profiles
    for some in slices(by_id):
        yield from add_members(key, _entries((ids[each], ids[each]) for each in some))
    for some in slices(by_name):
        named = ((name, ids[each]) for each in some if each in profiles and (name := profiles[each].name))
        yield from add_members(key, _entries(named))


def _entries(texts: Iterable[tuple[str, str]]) -> list[bytes]:
    """Each text leads to the id beside it by its own start, or by that of one of its last words."""
    return [
        folded(text[start:]) + END + player.encode()
        for text, player in texts
        for start in (0, *[word.start() for word in _LATER_WORD.finditer(text)][-_WORDS:])
    ]
