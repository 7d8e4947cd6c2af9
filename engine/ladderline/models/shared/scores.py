"""How good predictions were. No score depends on which side of a game is called A."""

from typing import NamedTuple

import numpy as np

from ladderline.games.events import A_WINS, DRAW

SMALLEST_CHANCE = 1e-12
"""What a result called impossible is scored as, so that one such game leaves a mean finite."""
CALIBRATION_BINS = 10
_NORMAL_95 = 1.959964


class Bin(NamedTuple):
    """The favourite's mean expected and actual score in some games, a draw counting half."""

    predicted: float
    observed: float
    games: int


class Interval(NamedTuple):
    """A mean, and its 95% interval."""

    mean: float
    low: float
    high: float


def expected_scores(chances: np.ndarray) -> np.ndarray:
    """Side A's and side B's expected score, from rows of p_a, p_draw and p_b."""
    return chances[:, ::2] + chances[:, 1:2] / 2


def log_losses(chances: np.ndarray, result: np.ndarray) -> np.ndarray:
    """Each game's log-loss over three outcomes."""
    return -np.log(np.maximum(chances[np.arange(len(result)), A_WINS - result], SMALLEST_CHANCE))


def half_draw_log_losses(chances: np.ndarray, result: np.ndarray) -> np.ndarray:
    """Each game's log-loss over two outcomes: a draw is half a win and half a loss, in the forecast and the result."""
    logs = np.log(np.maximum(expected_scores(chances), SMALLEST_CHANCE))
    return -(result * logs[:, 0] + (A_WINS - result) * logs[:, 1]) / 2


def brier_scores(chances: np.ndarray, result: np.ndarray) -> np.ndarray:
    """Half the squared error summed over three outcomes, which with no draws is the usual (p_a - a won)²."""
    return ((chances - np.eye(3)[A_WINS - result]) ** 2).sum(axis=1) / 2


def favourite_scores(chances: np.ndarray, result: np.ndarray) -> np.ndarray:
    """What the favourite scored in each game: 1, ½ or 0, and ½ where there was no favourite."""
    return 0.5 + np.sign((chances[:, 0] - chances[:, 2]).round(12)) * (result - DRAW) / 2


def prediction_rate(chances: np.ndarray, result: np.ndarray) -> float:
    """Coulom's measure: the share of decisive games that the favourite won. One half if there were none."""
    decisive = result != DRAW
    return float(favourite_scores(chances, result)[decisive].mean()) if decisive.any() else 0.5


def calibration_sums(chances: np.ndarray, result: np.ndarray) -> np.ndarray:
    """Games, expected score and actual score of the favourite, summed in equal bins of expected score from ½ to 1."""
    expected = expected_scores(chances).max(axis=1)
    bins = np.clip(((2 * expected - 1) * CALIBRATION_BINS).astype(np.int64), 0, CALIBRATION_BINS - 1)
    columns = (None, expected, favourite_scores(chances, result))
    return np.column_stack([np.bincount(bins, column, CALIBRATION_BINS) for column in columns]).astype(np.float64)


def calibration(sums: np.ndarray) -> list[Bin]:
    """The bins of `calibration_sums` that hold games."""
    return [Bin(expected / games, actual / games, int(games)) for games, expected, actual in sums.tolist() if games]


def calibration_error(bins: list[Bin]) -> float:
    """The mean distance between predicted and observed, by games."""
    return sum(abs(each.predicted - each.observed) * each.games for each in bins) / sum(each.games for each in bins)


def mean_interval(values: np.ndarray, days: np.ndarray) -> Interval:
    """The mean of per-game values. Games of one day share their ratings, so days are the independent units.

    With fewer than 30 days their spread is itself uncertain, and the wider of this and the per-game interval is taken.
    """
    mean = float(values.mean())
    by_day = np.bincount(np.unique(days, return_inverse=True)[1], values - mean)
    spread = _sum_of_squares(by_day)
    if len(by_day) < 30:
        spread = max(spread, _sum_of_squares(values - mean))
    reach = _NORMAL_95 * spread**0.5 / len(values)
    return Interval(mean, mean - reach, mean + reach)


def _sum_of_squares(residuals: np.ndarray) -> float:
    return float(residuals @ residuals) * len(residuals) / max(len(residuals) - 1, 1)
