"""The parts of the model that games' details feed. Tuning switches each on only where it predicts better."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import orjson

from ladderline import limits
from ladderline.games.table import Games
from ladderline.models.forecast.filter.game_arrays import GameArrays
from ladderline.models.forecast.filter.items import COMPANIONS
from ladderline.models.forecast.filter.terms import DETAILS, FIRST_STAT_WEIGHT, NAMED_KINDS, PLACES, REACH, Names

_STAT_TERMS = [PLACES[name] for name in DETAILS if name.startswith("stat_") and "." not in name]


class Part(NamedTuple):
    switches: list[int]
    """The places among the terms of one kind of item's deviation, or of the statistics' weights."""
    off: float
    """Their position while the part is off. A deviation is then about a fiftieth of its default."""
    others: list[int]
    """The terms that matter only while it is on."""

    def is_on(self, position: np.ndarray) -> bool:
        """A deviation at its default has not been tested yet."""
        return bool(((np.abs(position[self.switches] - self.off) > 1e-9) & (position[self.switches] != 0)).any())

    def at(self, position: np.ndarray, value: float | np.ndarray) -> np.ndarray:
        """A copy of `position` with the switches at `value`."""
        moved = position.copy()
        moved[self.switches] = value
        return moved


def parts_in(games: GameArrays) -> Iterator[Part]:
    for term in np.flatnonzero(np.bincount(games.links["term"])).tolist():
        if term != PLACES["stat_habit"]:
            yield Part([term], -REACH, [each for each in COMPANIONS[term].tolist() if each >= 0])
    if len(games.stats):
        yield Part(list(range(FIRST_STAT_WEIGHT, FIRST_STAT_WEIGHT + games.stats.shape[1])), 0.0, _STAT_TERMS)


def names_in(games: Games) -> Names:
    """The kinds of context and the statistics that occur most."""
    return Names(_commonest(games.context, NAMED_KINDS), _commonest(games.stat_names, limits.PLAYER_STATS))


def _commonest(cells: np.ndarray | None, most: int) -> tuple[str, ...]:
    counts = Counter[str]()
    for cell, count in Counter(() if cells is None else cells.tolist()).items():
        counts.update(dict.fromkeys(orjson.loads(cell or b"[]"), count))
    return tuple(sorted(sorted(counts, key=lambda name: (-counts[name], name))[:most]))
