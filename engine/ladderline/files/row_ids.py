"""Ids for games that have none: a hash of the game, and its count among the games with that hash."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache, partial
from hashlib import blake2b
from typing import Any

import numpy as np
import orjson

from ladderline.arrays import with_room
from ladderline.games.events import Game
from ladderline.games.string_index import StringIndex

hasher = partial(blake2b, digest_size=12)


def fingerprint(game: Game, dated: bool, labels: Sequence[str]) -> str:
    """Hashes what the row means and not how it is spelt, so that a file saved another way keeps its ids.

    Services hold ids made this way for ever: any change here would make them count every file again.
    """
    meaning: list[Any] = [game.time if dated else None, sorted(game.a), sorted(game.b), *details(game), *labels]
    if game.others:
        meaning[1:4] = [sorted(zip(game.side_ranks, map(sorted, game.sides), strict=True))]
    return hasher(orjson.dumps(meaning, option=orjson.OPT_SORT_KEYS)).hexdigest()


def details(game: Game) -> list[Any]:
    return [game.result, game.advantage, game.scores, game.handicap, game.covariates]


def label(name: str, cell: Any) -> str:
    """What a column such as the round adds to the fingerprint, or ""."""
    plain = "" if cell is None else _plain_label(str(cell)[:200])
    return plain and f"{name}={plain}"


@lru_cache(maxsize=4096)
def _plain_label(text: str) -> str:
    """`Round 2`, `round  2` and `Round 2.0` are one label."""
    return re.sub(r"\.0+\s*$|\W", "", unicodedata.normalize("NFKC", text).casefold())


class Occurrences:
    """Counts how often each string has come, in arrays."""

    def __init__(self) -> None:
        self._index = StringIndex()
        self._counts = np.zeros(0, np.int32)

    def count(self, packed: bytes) -> np.ndarray:
        """For each string, how many times it has come so far, itself included."""
        numbers = self._index.add(packed)
        self._counts = with_room(self._counts, len(self._index))
        order = np.argsort(numbers, kind="stable")
        ranks = np.empty(len(numbers), np.int64)
        ranks[order] = np.arange(len(numbers)) - np.searchsorted(numbers[order], numbers[order])
        counts = self._counts[numbers] + ranks + 1
        np.add.at(self._counts, numbers, 1)
        return counts
