"""The parts of the model that games' details feed. Tuning switches each on only where it predicts better."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import orjson

from ladderline import limits
from ladderline.games.table import Games
from ladderline.models.forecast.filter.game_arrays import GameArrays
from ladderline.models.forecast.filter.items import COMPANIONS
from ladderline.models.forecast.filter.terms import DETAILS, FIRST_STAT_WEIGHT, NAMED_KINDS, PLACES, REACH, Names

STAT_WEIGHTS = slice(FIRST_STAT_WEIGHT, FIRST_STAT_WEIGHT + limits.PLAYER_STATS)
_STAT_TERMS = [PLACES[name] for name in DETAILS if name.startswith("stat_") and "." not in name]
_TRIED_DEVIATIONS = np.array([[-1.2], [0.001], [1.2]])
"""As positions. None is 0, which marks a deviation as untested."""
_TRIED_LENGTHS = 0.05 * 2.0 ** np.arange(7)
_GAIN_OF_A_DEVIATION = 3.0
"""In the log-likelihood. Items that say nothing gain this less than once in a hundred times."""
_GAIN_OF_STATS = 0.5
"""It can be low, since noise has been ruled out by then."""
_CLEAR, _LIKELY = 4.0, 2.5
"""Standard errors by which some statistic must go with winning, and by which each other one must."""
_WEIGHT_FREEDOM = 0.5
"""How far the weights may be expected to lie from their first guess, as a share of its length."""


class Part(NamedTuple):
    """All in positions, as in `terms_at`."""

    switches: list[int]
    """The places among the terms of one kind of item's deviation, or of the statistics' weights."""
    off: float
    """Their value while the part is off. A deviation is then about a fiftieth of its default."""
    trials: np.ndarray
    """Rows of values with which to try switching it on."""
    gain: float
    """What one of them must gain for that. A third of it keeps the part on."""
    others: list[int]
    """The terms that matter only while it is on."""

    def is_on(self, position: np.ndarray) -> bool:
        return bool(((np.abs(position[self.switches] - self.off) > 1e-9) & (position[self.switches] != 0)).any())

    def at(self, position: np.ndarray, value: float | np.ndarray) -> np.ndarray:
        """A copy of `position` with the switches at `value`."""
        moved = position.copy()
        moved[self.switches] = value
        return moved

    def switched(self, position: np.ndarray, misfit: Callable[[np.ndarray], float]) -> np.ndarray:
        """A copy of `position` with the part switched on or off, if the games call for that; or else itself."""
        if self.is_on(position):
            off = self.at(position, self.off)
            return off if misfit(off) - misfit(position) < self.gain / 3 else position
        misfits = [misfit(self.at(position, trial)) for trial in self.trials]
        is_better = misfit(position) - min(misfits) > self.gain
        return self.at(position, self.trials[np.argmin(misfits)]) if is_better else position


def parts_in(games: GameArrays, direction: np.ndarray) -> Iterator[Part]:
    """`direction` is from `stat_direction`."""
    for term in np.flatnonzero(np.bincount(games.links["term"])).tolist():
        if term != PLACES["stat_habit"]:
            others = [each for each in COMPANIONS[term].tolist() if each >= 0]
            yield Part([term], -REACH, _TRIED_DEVIATIONS, _GAIN_OF_A_DEVIATION, others)
    if direction.any():
        trials = np.outer(_TRIED_LENGTHS, direction[direction != 0])
        yield Part(np.flatnonzero(direction).tolist(), 0.0, trials, _GAIN_OF_STATS, _STAT_TERMS)


def stat_direction(games: Games, scores: np.ndarray) -> np.ndarray:
    """A first guess at the statistics' weights: a unit vector among the terms, or zeros if all look like noise.

    Later results say too little to find many weights from nothing. So this is the ridge regression of each side's
    result on its standard `scores` in the same game, and later games decide how far to follow it and to leave it.
    """
    direction, starts = np.zeros(len(PLACES)), games.side_bounds()[:-1]
    if not len(scores):
        return direction
    sides = np.add.reduceat(np.nan_to_num(scores), games.sides[:-1], dtype=np.float64) / np.diff(games.sides)[:, None]
    sides -= np.repeat(np.add.reduceat(sides, starts) / games.side_counts()[:, None], games.side_counts(), axis=0)
    products = sides * (games.side_scores() - 0.5)[:, None]
    # The two sides of a game are one observation.
    errors = np.sqrt((games.per_side(np.where(games.side_counts() == 2, 2, 1))[:, None] * products**2).sum(axis=0))
    clearness = np.abs(products.sum(axis=0)) / (errors + 1e-9)
    if clearness.max() > _CLEAR:
        kept = np.flatnonzero(clearness > _LIKELY)
        squares, shrunk = sides[:, kept].T @ sides[:, kept], 1 - (_LIKELY / clearness[kept]) ** 2
        weights = np.linalg.solve(squares + np.diag(squares.diagonal()), shrunk * products[:, kept].sum(axis=0))
        direction[FIRST_STAT_WEIGHT + kept] = weights / np.linalg.norm(weights)
    return direction


def weight_priors(position: np.ndarray, direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centres and widths of all terms' priors. The weights' lie along `direction`, at their present length."""
    length, guessed = float(np.linalg.norm(position[STAT_WEIGHTS])), direction != 0
    width = _WEIGHT_FREEDOM * length / np.sqrt(guessed.sum()) if length else 1.0
    return length * direction, np.where(guessed, width, 1.0)


def names_in(games: Games) -> Names:
    """The kinds of context and the statistics that occur most."""
    return Names(_commonest(games.context, NAMED_KINDS), _commonest(games.stat_names, limits.PLAYER_STATS))


def _commonest(cells: np.ndarray | None, most: int) -> tuple[str, ...]:
    counts = Counter[str]()
    for cell, count in Counter(() if cells is None else cells.tolist()).items():
        counts.update(dict.fromkeys(orjson.loads(cell or b"[]"), count))
    return tuple(sorted(sorted(counts, key=lambda name: (-counts[name], name))[:most]))
