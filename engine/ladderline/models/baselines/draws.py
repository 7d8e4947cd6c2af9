"""Three outcomes from a method that knows only an expected score."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

_WIDEST_THRESHOLD = 4.0
_MOST_GAMES = 100_000


def three_outcomes(differences: np.ndarray, threshold: float) -> np.ndarray:
    """Rows of p_a, p_draw and p_b by the ordinal response.

    Draws flatten the expected score, so the differences are stretched to give it back its slope between equals.
    """
    stretched = differences * np.cosh(threshold / 2.0) ** 2
    p_a, p_b = expit(stretched - threshold), expit(-stretched - threshold)
    return np.column_stack((p_a, p_a * p_b * np.expm1(2.0 * threshold), p_b))


def draw_threshold(differences: np.ndarray, result: np.ndarray) -> float:
    """The threshold at which the newest games are expected to have as many draws as they had."""
    differences, result = differences[-_MOST_GAMES:], result[-_MOST_GAMES:]
    draws = np.count_nonzero(result == 1)

    def excess(threshold: float) -> float:
        return three_outcomes(differences, threshold)[:, 1].sum() - draws

    if not draws:
        return 0.0
    # The stretch grows so fast that the excess can fall again: look for its first change of sign.
    grid = np.linspace(0.0, _WIDEST_THRESHOLD, 17)
    excesses = np.array([excess(threshold) for threshold in grid])
    if excesses.max() <= 0.0:
        return float(grid[excesses.argmax()])
    above = np.argmax(excesses > 0.0)
    return float(brentq(excess, grid[above - 1], grid[above]))
