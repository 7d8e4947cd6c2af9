"""The index for search, by the start of a word of an id or a name. Readers pass over names that have been replaced.

It holds only players who are on a board, so that profiles without games cannot crowd those out.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator

import numpy as np

from ladderline.games.erasures import Erased
from ladderline.models.registry import SKILL_MODEL
from ladderline_streams.pool.boards import BAND
from ladderline_streams.projections.base import Command, Projection, Read, Source, add_members, remove_members, slices

END = b"\xff"
"""In an entry, it parts the folded text from what that leads to."""
_WORDS, _UNSPACED_CHARACTERS, _CHARACTERS = 3, 8, 32
# After a dash a word must be all letters, or each UUID would have several entries.
_LATER_WORD = re.compile(r"(?<=\s)\S|(?<=[\])}>])\w|(?<=[^\w-]|_)[^\W\d_]|(?<=-)[^\W\d_]+\b")
_UNSPACED = re.compile("[\u0e00-\u0eff\u1000-\u109f\u1100-\u115f\u1780-\u17ff\u3040-\u9fff\U00020000-\U0003ffff]")
"""Thai, Lao, Burmese, the start of a Hangul syllable, Khmer, kana and Han: a word may start at any of these."""
_PLAIN = str.maketrans(
    {"ł": "l", "ø": "o", "đ": "d", "ð": "d", "ħ": "h", "\u0131": "i", "æ": "ae", "œ": "oe", "þ": "th"}
)
"""Letters that Unicode does not decompose."""


class Search(Projection):
    part, write_ahead = "search", True

    def update(self, key: str, source: Source) -> Iterator[Command]:
        view, changes = source.view, source.change.ratings
        players = np.array(source.change.accounts, np.int64)
        if changes is not None:
            was_listed = changes.old_scores[:, view.boards.index(SKILL_MODEL)] >= BAND
            is_listed = view.scores(SKILL_MODEL)[changes.rescored] >= BAND
            for some in slices(changes.rescored[was_listed & ~is_listed]):
                yield from remove_members(key, _entries(_texts(source, some)))
            players = np.union1d(players, changes.rescored[is_listed & ~was_listed])
        yield from _add(key, source, players)

    async def forget(self, key: str, source: Source, erased: Erased, read: Read) -> Iterable[Command]:
        texts = [(each.name, player) for each in erased.profiles if each.name for player in erased.linked]
        stale = _entries([*texts, *((old, old) for old in erased.ids.values())])
        accounts = np.array(source.change.accounts, np.int64)
        return [*remove_members(key, stale), *_add(key, source, np.union1d(accounts, source.renamed(erased)))]


def fold(text: str) -> str:
    """Without case and accents."""
    if text.isascii():
        return text.lower()
    decomposed = unicodedata.normalize("NFKD", text).casefold()
    return "".join(each for each in decomposed if not unicodedata.combining(each)).translate(_PLAIN)


def index_key(folded: str) -> bytes:
    return folded[:_CHARACTERS].encode()


def _add(key: str, source: Source, players: np.ndarray) -> Iterator[Command]:
    """Those who are not on a board are added when they come onto one."""
    scores = source.view.scores(SKILL_MODEL)
    players = players[players < len(scores)]
    for some in slices(players[scores[players] >= BAND]):
        yield from add_members(key, _entries(_texts(source, some)))


def _texts(source: Source, players: np.ndarray) -> Iterator[tuple[str, str]]:
    profiles = source.history.ledger.accounts.profiles
    for player, own_id in zip(players.tolist(), source.ids(players), strict=True):
        yield own_id, own_id
        if player in profiles and (name := profiles[player].name):
            yield name, own_id


def _entries(texts: Iterable[tuple[str, str]]) -> list[bytes]:
    """Each text leads to the id beside it by its own start, or by that of one of its last words."""
    entries = []
    for text, player in texts:
        folded = fold(text)
        starts = [word.start() for word in _LATER_WORD.finditer(folded)][-_WORDS:]
        if not folded.isascii():
            starts += [each.start() for each in _UNSPACED.finditer(folded)][-_UNSPACED_CHARACTERS:]
        entries += [index_key(folded[start:]) + END + player.encode() for start in {0, *starts}]
    return entries
