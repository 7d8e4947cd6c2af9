"""What each player's games say about the drift: the two sums of EM, read off a smoothed fit under the default.

Half their difference is the player's part of the score for the logarithm of the drift's variance.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import fdtri

from ladderline.optimise.shrinkage import credibility

_FALSE_ALARMS = 0.01
"""The nominal chance that a pool with no outlier is found to have one."""
_SMALL_INFLUENCE = 0.05
"""A player who moves the variance, or the weight of its estimate, by less than this is no outlier."""
_LITTLE_WEIGHT = 0.15
_LARGE_PART = (0.5, 1.5)
"""Of the score, in its standard deviations. It rises with the information, as a part then moves the estimate less."""


class DriftEvidence(NamedTuple):
    squares: np.ndarray
    """By player, Σ Δr² / (w² Δt)."""
    determined: np.ndarray
    """By player, Σ (1 - Var Δr / (w² Δt)): the mean of `squares` if the default is right."""

    @classmethod
    def of(cls, player: np.ndarray, change: np.ndarray, variance: np.ndarray, precision: np.ndarray) -> "DriftEvidence":
        """For each change of a rating: whose it is, its posterior mean and variance, and its prior precision or 0."""
        determined = np.bincount(player, (precision > 0.0) - variance * precision)
        return cls(np.bincount(player, change**2 * precision), np.maximum(determined, 0.0))

    def score_test(self) -> tuple[float, float]:
        """The score in standard deviations, and Fisher's information."""
        score = float((self.squares - self.determined).sum()) / 2.0
        information = float((self.determined**2 / _freedom(self.determined)).sum()) / 2.0
        return score / math.sqrt(information) if information else 0.0, information

    def outliers(self) -> np.ndarray:
        return np.union1d(self._improbable(), self._decisive())

    def _improbable(self) -> np.ndarray:
        """The players whose rating moves far more than the others' drift explains, and who would sway the estimate."""
        players = np.flatnonzero(self.determined > 0.0)
        squares, determined = self.squares[players], self.determined[players]
        freedom = _freedom(determined)
        # A drift above the default adds to each player's squares in proportion to their information.
        excess, information = squares - determined, determined**2 / freedom
        others_excess = np.maximum(excess.sum() - excess, 0.0)
        others_information = np.maximum(information.sum() - information, 1e-100)
        expected = determined + information * others_excess / others_information
        sways = np.flatnonzero(squares - expected > _SMALL_INFLUENCE * (others_information + others_excess))
        # What it adds lies in the slowest changes. So it has fewer degrees of freedom, and a longer tail still.
        share = determined / expected
        freedom /= (1.5 - 0.5 * share) ** 2
        chance = _FALSE_ALARMS / max(len(players), 1) * share[sways]
        limit = fdtri(freedom[sways], freedom.sum() - freedom[sways], 1.0 - chance)
        return players[sways[squares[sways] > limit * expected[sways]]]

    def _decisive(self) -> np.ndarray:
        """The one player, if any, on whom the case against the default rests. In a small pool few are improbable."""
        player = np.argmax(self.squares - self.determined)
        with_all, without = self.score_test(), DriftEvidence(*(np.delete(each, player) for each in self)).score_test()
        left = credibility(*without)
        rests = left < min(_LITTLE_WEIGHT, credibility(*with_all) - _SMALL_INFLUENCE)
        is_large = with_all[0] - without[0] > min(_LARGE_PART[0] + with_all[1] ** 2, _LARGE_PART[1])
        return np.array([player] if rests and is_large else [], np.int64)


def _freedom(determined: np.ndarray) -> np.ndarray:
    """Satterthwaite's degrees of freedom of `squares`. For evenly spread games this is exact at both extremes."""
    return 2.5 + 2.0 * determined
