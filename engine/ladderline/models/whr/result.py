"""A fitted whole history, and the chances that it gives."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit

from ladderline.models.base import PairChances
from ladderline.models.shared.response import attenuation, split_draws
from ladderline.models.shared.walk import WalkFit, Walks
from ladderline.periods import Period
from ladderline.scale import ELO

DAY = Period(1, "d")


@dataclass(eq=False, repr=False)
class WhrFit(WalkFit):
    model: ClassVar[str] = "whr"
    walks: Walks
    seeded: np.ndarray
    """The players whose prior is a seed."""
    seeds: np.ndarray
    """Their prior means and variances in natural units, as two rows."""
    advantage_pinned: bool

    def smoothed(self) -> Walks:
        return self.walks

    def _drift(self) -> tuple[Period, float]:
        return DAY, self.params["w2"]

    def _chances(self, difference: float, variance: float, apart: bool) -> np.ndarray:
        # The level of a group that the other never met is as unknown as a newcomer's.
        caution = attenuation(variance + 2.0 * (self.newcomer[1] / ELO) ** 2) if apart else 1.0
        return chances(self.params, np.array([caution * difference]))


def chances(params: Mapping[str, Any], difference: np.ndarray) -> np.ndarray:
    """p_a, p_draw and p_b for each difference in natural units, under a fit's `params`."""
    threshold, outliers = params.get("threshold", 0.0) / ELO, params.get("outliers", 0.0)
    p_a, p_b = expit(difference - threshold), expit(-difference - threshold)
    if "draw_rate" in params:
        return split_draws((1.0 - outliers) * p_a + outliers / 2.0, params["draw_rate"])
    grades = len(params.get("margins", ())) + 1
    at_random = np.array([grades, threshold > 0.0, grades])
    on_merit = np.column_stack((p_a, p_a * p_b * np.expm1(2.0 * threshold), p_b))
    return (1.0 - outliers) * on_merit + outliers * at_random / at_random.sum()


def pair_chances(by_game: np.ndarray, by_side: np.ndarray, side_counts: np.ndarray) -> PairChances:
    """Games of two sides by their rows of chances; ranked ones by their sides' values, with no chance of a tie."""
    game = np.repeat(np.arange(len(side_counts)), side_counts)

    def of_pairs(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        ahead, two = expit(by_side[first] - by_side[second]), side_counts[game[first]] == 2
        rows = np.column_stack((ahead, np.zeros(len(ahead)), 1.0 - ahead))
        rows[two] = by_game[game[first[two]]]
        return rows

    return of_pairs
