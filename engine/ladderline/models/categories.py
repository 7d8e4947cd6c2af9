"""The ordinal response as a table: which interval of the latent value each kind of result stands for.

Cut points lie symmetrically about zero, so that nothing depends on which side is called A. They are held as gaps: the
first is the draw threshold, and each further one the width of a grade of win.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ladderline.games import Games
from ladderline.kernels import kernel
from ladderline.models.response import graded, grades, logistic
from ladderline.scale import ELO

CATEGORY = np.dtype([(name, "f8") for name in ("low", "high", "weight", "log_width", "log_outlier")])
"""A result says that the latent value lies between `low` and `high`. Its log-likelihood counts `weight` times."""


class Slopes(NamedTuple):
    """One game's log-likelihood as a function of the difference, in two parts: those of its low and high cuts."""

    low_gradient: float
    high_gradient: float
    low_curvature: float
    high_curvature: float
    trust: float
    """The chance that the game is no outlier."""


@dataclass(frozen=True)
class Categories:
    """Codes run from B's widest win through the draw to A's. The last two are B's and A's wins with no score."""

    margins: tuple[float, ...] = ()
    half: bool = False
    """A draw is half a win and half a loss."""
    outliers: float = 0.0
    """The share of games whose result has nothing to do with the ratings."""

    @classmethod
    def of(cls, params: Mapping[str, Any]) -> "Categories":
        return cls(tuple(params.get("margins", ())), params.get("draws") == "half", params.get("outliers", 0.0))

    @property
    def draw(self) -> int:
        """The code of a draw, which is also the number of gaps."""
        return len(self.margins) + 1

    def codes(self, games: Games) -> np.ndarray:
        if not self.margins:
            return games.result
        codes = grades(games, self.margins) + np.int8(self.draw)
        unscored = ~graded(games) & (games.result != 1)
        return np.where(unscored, 2 * self.draw + 1 + games.result // 2, codes).astype(np.int8)

    @cached_property
    def ends(self) -> np.ndarray:
        """Low and high end by category by gap: how an end moves with a gap. An infinite end does not move."""
        cuts, still = np.tril(np.ones((self.draw, self.draw))), np.zeros((1, self.draw))
        ladder = np.vstack((still, -cuts[::-1], cuts, still))
        return np.array((np.vstack((ladder[:-1], still, cuts[:1])), np.vstack((ladder[1:], -cuts[:1], still))))

    @cached_property
    def widths(self) -> np.ndarray:
        """Category by gap: each bounded category's width is a multiple of one gap."""
        low, high = self.ends
        return (high - low) * (low.any(axis=1) & high.any(axis=1))[:, None]

    def table(self, gaps: np.ndarray) -> np.ndarray:
        low, high = self.ends
        table = np.zeros(len(low), CATEGORY)
        table["low"] = np.where(low.any(axis=1), low @ gaps, -np.inf)
        table["high"] = np.where(high.any(axis=1), high @ gaps, np.inf)
        table["weight"] = 1.0
        with np.errstate(divide="ignore"):
            width = table["high"] - table["low"]
            table["log_width"] = np.where(width > 0.0, np.log(-np.expm1(-width)), 0.0)
            # An outlier is as likely to be any result as any other.
            chance = np.full(len(table), 1.0 / (2 * self.draw + (gaps[0] > 0.0)))
            chance[-2:] *= self.draw
            table["log_outlier"] = np.log(chance * self.outliers / (1.0 - self.outliers))
        if self.half:
            table["weight"][self.draw] = 0.5
        return table

    def params(self, gaps: np.ndarray) -> dict[str, Any]:
        """The options that are on, and the cut points in Elo."""
        cuts = (ELO * np.cumsum(gaps)).tolist()
        params = {"draws": "half" * self.half, "threshold": cuts[0], "margins": list(self.margins), "cuts": cuts[1:]}
        return {name: value for name, value in (params | {"outliers": self.outliers}).items() if value}

    def gaps(self, params: Mapping[str, Any]) -> np.ndarray:
        return np.diff([0.0, params.get("threshold", 0.0), *params.get("cuts", ())]) / ELO


@kernel
def log_likelihood(category: np.void, difference: float) -> float:
    """Of one game, up to a constant."""
    value = _log_probability(category, difference)
    if category["log_outlier"] == -math.inf:
        return value
    return max(value, category["log_outlier"]) + math.log1p(math.exp(-abs(value - category["log_outlier"])))


@kernel
def _log_probability(category: np.void, difference: float) -> float:
    value = category["log_width"]
    for excess in (difference - category["low"], category["high"] - difference):
        if excess < math.inf:
            value += min(excess, 0.0) - math.log(1.0 + math.exp(-abs(excess)))
    return category["weight"] * value


@kernel
def slopes(category: np.void, difference: float) -> Slopes:
    """The gradient of `log_likelihood` and minus its second derivative, taking the game's trust as given."""
    below = logistic(category["low"] - difference) if category["low"] > -math.inf else 0.0
    above = logistic(difference - category["high"]) if category["high"] < math.inf else 0.0
    trust = 1.0
    if category["log_outlier"] > -math.inf:
        trust = logistic(_log_probability(category, difference) - category["log_outlier"])
    low, high = trust * category["weight"] * below, trust * category["weight"] * above
    return Slopes(low, -high, low * (1.0 - below), high * (1.0 - above), trust)
