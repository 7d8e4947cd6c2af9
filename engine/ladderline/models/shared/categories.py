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

from ladderline.games.table import Games
from ladderline.kernels import kernel_inline
from ladderline.models.shared.response import graded, grades
from ladderline.scale import ELO

CATEGORY = np.dtype([(name, "f8") for name in ("sign", "near", "far", "weight", "log_width", "log_outlier")])
"""A result says that the latent value lies between two cuts. `sign` is -1 for B's wins, and +1 otherwise. `near` is the
cut that the winner cleared; `far` is the next one, infinite for the widest win. The log-likelihood counts `weight`
times.
"""


class Likelihood(NamedTuple):
    """One game's log-likelihood, with its gradient in the difference and minus its second derivative, cut by cut."""

    value: float
    near_gradient: float
    far_gradient: float
    near_curvature: float
    far_curvature: float
    trust: float
    """The chance that the game is no outlier. The curvatures take it as given."""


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
    def signs(self) -> np.ndarray:
        return np.array([-1.0] * self.draw + [1.0] * (self.draw + 1) + [-1.0, 1.0])

    @cached_property
    def ends(self) -> np.ndarray:
        """Near and far cut by category by gap: how a cut moves with a gap. An infinite one does not move."""
        cuts, still = np.tril(np.ones((self.draw, self.draw))), np.zeros((1, self.draw))
        beyond = np.vstack((cuts[1:], still))
        near = np.vstack((-cuts[::-1], -cuts[:1], cuts, -cuts[:1], cuts[:1]))
        return np.array((near, np.vstack((-beyond[::-1], cuts[:1], beyond, still, still))))

    @cached_property
    def widths(self) -> np.ndarray:
        """Category by gap: each bounded category's width is a multiple of one gap."""
        near, far = self.ends
        return np.abs(far - near) * far.any(axis=1)[:, None]

    def table(self, gaps: np.ndarray) -> np.ndarray:
        near, far = self.ends
        table = np.zeros(len(near), CATEGORY)
        table["sign"], table["near"], table["weight"] = self.signs, near @ gaps, 1.0
        table["far"] = np.where(far.any(axis=1), far @ gaps, self.signs * np.inf)
        with np.errstate(divide="ignore"):
            width = np.abs(table["far"] - table["near"])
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


@kernel_inline
def likelihood(category: np.void, difference: float) -> Likelihood:
    """Of one game, up to a constant. The probability factors into clearing one cut, not the next, and the width."""
    sign, weight = category["sign"], category["weight"]
    near_log, near_miss = _clearing(sign * (difference - category["near"]))
    far_log, far_miss = (
        _clearing(sign * (category["far"] - difference)) if abs(category["far"]) < math.inf else (0.0, 0.0)
    )
    value, trust = weight * (near_log + far_log + category["log_width"]), 1.0
    if category["log_outlier"] > -math.inf:
        log_trust, _ = _clearing(value - category["log_outlier"])
        value, trust = value - log_trust, math.exp(log_trust)
    near, far = trust * weight * near_miss, trust * weight * far_miss
    return Likelihood(value, sign * near, -sign * far, near * (1.0 - near_miss), far * (1.0 - far_miss), trust)


@kernel_inline
def repeated(found: Likelihood, times: float) -> Likelihood:
    """Of a game that counts so many times. `trust` becomes a number of games."""
    value, near, far, near_curvature, far_curvature, trust = found
    return Likelihood(
        times * value, times * near, times * far, times * near_curvature, times * far_curvature, times * trust
    )


@kernel_inline
def _clearing(excess: float) -> tuple[float, float]:
    """log F(excess) and 1 - F(excess) for the logistic F, from one exponential."""
    small = math.exp(-abs(excess))
    return min(excess, 0.0) - math.log(1.0 + small), (small if excess > 0.0 else 1.0) / (1.0 + small)
