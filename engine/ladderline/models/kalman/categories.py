"""The ordered categories of a result, and their probabilities (eq. 9).

Category 0 is side A's largest win, and P(category <= r) = F(threshold r + difference). The thresholds are held as the
one that a win must pass and the logarithms of the gaps between them, so that they stay ordered (section 3.1).
A neutral game uses their mirror-symmetric part, and so cannot tell side A from side B.
"""

import math
from typing import NamedTuple

import numpy as np

from ladderline.kernels import kernel
from ladderline.models.shared.response import COX, attenuation, link

COX_MEDIAN = math.log(math.log(2.0))
NEUTRAL, HOME = 0, 1
_WIDEST_LOG_GAP = 5.0


class Categories(NamedTuple):
    link: int
    wins: int
    """How many grades of win each side has."""
    cuts: int
    """The number of thresholds: 2 * wins, or one fewer where there is no category for a draw."""

    @classmethod
    def of(cls, link: int, margins: int, draws: bool) -> "Categories":
        return cls(link, margins + 1, 2 * margins + 1 + int(draws))


@kernel
def thresholds(categories: Categories, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The thresholds by venue, measured from the link's median, and their derivatives in the leading states."""
    cuts = categories.cuts
    values, slopes = np.zeros((2, cuts)), np.zeros((2, cuts, cuts))
    for gap in range(1, cuts):
        width = math.exp(min(state[gap], _WIDEST_LOG_GAP))
        for cut in range(cuts):
            share = width * (int(gap <= cut) - int(gap < categories.wins))
            slopes[HOME, cut, gap] = share
            slopes[NEUTRAL, cut, gap] += 0.5 * share
            slopes[NEUTRAL, cuts - 1 - cut, gap] -= 0.5 * share
    for cut in range(cuts):
        for gap in range(1, cuts):
            values[NEUTRAL, cut] += slopes[NEUTRAL, cut, gap]
            values[HOME, cut] += slopes[HOME, cut, gap]
        values[HOME, cut] += state[0]
        slopes[HOME, cut, 0] = 1.0
    return values, slopes


@kernel
def cumulative(kind: int, venue: int, x: float) -> tuple[float, float]:
    """F and its density at x from the median. The Cox link is lopsided, so a neutral game averages it both ways."""
    if kind != COX:
        return link(kind, x)
    value, density = link(kind, COX_MEDIAN + x)
    if venue == HOME:
        return value, density
    mirrored, mirrored_density = link(kind, COX_MEDIAN - x)
    return 0.5 * (value + 1.0 - mirrored), 0.5 * (density + mirrored_density)


@kernel
def chances(
    categories: Categories, state: np.ndarray, advantage: np.ndarray, difference: np.ndarray, variance: np.ndarray
) -> np.ndarray:
    """p_a, p_draw and p_b of games whose difference, as side A sees it, is known up to a variance."""
    cuts, _ = thresholds(categories, state)
    result = np.empty((len(difference), 3))
    for game in range(len(difference)):
        venue = NEUTRAL if advantage[game] == 0 else HOME
        host = 2 if advantage[game] < 0 else 0
        lead, shrink = (1 - host) * difference[game], attenuation(max(variance[game], 0.0))
        win, _ = cumulative(categories.link, venue, shrink * (cuts[venue, categories.wins - 1] + lead))
        unbeaten, _ = cumulative(categories.link, venue, shrink * (cuts[venue, -categories.wins] + lead))
        result[game, host], result[game, 1], result[game, 2 - host] = win, max(unbeaten - win, 0.0), 1.0 - unbeaten
    return result
