"""Ids for games that have none: a hash of the game, and its count among the games with that hash."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from hashlib import blake2b
from typing import Any

import numpy as np
import orjson

from ladderline.arrays import with_room
from ladderline.games.batch import pack_strings
from ladderline.games.events import Game
from ladderline.games.string_index import StringIndex


def fingerprint(game: Game, dated: bool, labels: dict[str, int], cells: Sequence[Any]) -> str:
    """Hashes what the row means and not how it is spelt, so that a file saved another way keeps its ids.

    Services hold ids made this way for ever: any change here would make them count every file again.
    """
    meaning: list[Any] = [game.time if dated else None, sorted(game.a), sorted(game.b)]
    meaning += game.result, game.advantage, game.scores, game.handicap, game.covariates
    if game.others:
        meaning[1:4] = [sorted(zip(game.side_ranks, map(sorted, game.sides), strict=True))]
    for name, at in labels.items():
        if at < len(cells) and cells[at] is not None and (label := _plain_label(str(cells[at])[:200])):
            meaning.append(f"{name}={label}")
    return blake2b(orjson.dumps(meaning, option=orjson.OPT_SORT_KEYS), digest_size=12).hexdigest()


@lru_cache(maxsize=4096)
def _plain_label(text: str) -> str:
    """`Round 2`, `round  2` and `Round 2.0` are one label."""
    return re.sub(r"\.0+\s*$|\W", "", unicodedata.normalize("NFKC", text).casefold())


class Occurrences:
    """Counts how often each string has come, in arrays."""

    def __init__(self) -> None:
        self._index = StringIndex()
        self._counts = np.zeros(0, np.int32)

    def count(self, strings: list[str]) -> list[int]:
        """For each string, how many times it has come so far, itself included."""
        numbers = self._index.add(pack_strings(strings))
        self._counts = with_room(self._counts, len(self._index))
        order = np.argsort(numbers, kind="stable")
        ranks = np.empty(len(numbers), np.int64)
        ranks[order] = np.arange(len(numbers)) - np.searchsorted(numbers[order], numbers[order])
        counts = self._counts[numbers] + ranks + 1
        np.add.at(self._counts, numbers, 1)
        return counts.tolist()
