"""How good predictions were. No score depends on which side of a game is called A."""

from typing import NamedTuple

import numpy as np

from ladderline.games.events import A_WINS, DRAW
from ladderline.games.table import Games
from ladderline.models.base import Forecasts
from ladderline.models.shared.pairs import Pairs, all_pairs, sampled_pairs

SMALLEST_CHANCE = 1e-12
"""What a result called impossible is scored as, so that one such game leaves a mean finite."""
CALIBRATION_BINS = 10
_NORMAL_95 = 1.959964


class Bin(NamedTuple):
    """The favourite's mean expected and actual score in some games, a draw counting half."""

    predicted: float
    observed: float
    games: float
    """Whole, unless there are ranked games: their pairs of sides share the count of one game."""


class Interval(NamedTuple):
    """A mean, and its 95% interval."""

    mean: float
    low: float
    high: float


class GameScores(NamedTuple):
    """Each game's scores, as means over its pairs of sides. NaN where a game has no pair that the score counts."""

    log_loss: np.ndarray
    """Of two sides, over three outcomes. Of more, over the untied pairs, on the chance p_a + p_draw / 2."""
    log_loss_half_draws: np.ndarray
    brier: np.ndarray
    prediction_rate: np.ndarray
    """Over the untied pairs."""
    calibration_sums: np.ndarray
    """Of all the games together, each counting as one."""


def game_scores(forecasts: Forecasts, games: Games) -> GameScores:
    """Score what `Model.forecasts` gave for `games`, on every pair of sides."""
    counts = games.side_counts().astype(np.int64)
    pairs_in, sums, binned = counts * (counts - 1) / 2.0, np.zeros((5, len(games))), np.zeros((CALIBRATION_BINS, 3))
    for pairs in all_pairs(games):
        chances, result, untied = pairs.chances(forecasts), pairs.result, pairs.result != DRAW
        half_draws = half_draw_log_losses(chances, result)
        losses, two = half_draws * untied, counts[pairs.game] == 2
        losses[two] = log_losses(chances[two], result[two])
        favourite = favourite_scores(chances, result) * untied
        _add_by_game(sums, pairs, (losses, half_draws, brier_scores(chances, result), favourite, untied))
        binned += calibration_sums(chances, result, 1.0 / pairs_in[pairs.game])
    untied_in = np.where(sums[4] > 0, sums[4], np.nan)
    log_loss = sums[0] / np.where(counts == 2, 1.0, untied_in)
    return GameScores(log_loss, sums[1] / pairs_in, sums[2] / pairs_in, sums[3] / untied_in, binned)


def sampled_losses(forecasts: Forecasts, games: Games) -> np.ndarray:
    """Each game's `log_loss_half_draws`, in time linear in the field: beyond 17 sides it is an estimate. For tuning."""
    pairs, _ = sampled_pairs(games)
    losses = half_draw_log_losses(pairs.chances(forecasts), pairs.result)
    return np.bincount(pairs.game, losses, len(games)) / np.bincount(pairs.game, minlength=len(games))


def _add_by_game(sums: np.ndarray, pairs: Pairs, columns: tuple[np.ndarray, ...]) -> None:
    starts = np.flatnonzero(np.diff(pairs.game, prepend=-1))
    for row, column in zip(sums, columns, strict=True):
        row[pairs.game[starts]] += np.add.reduceat(column, starts, dtype=np.float64)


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


def calibration_sums(chances: np.ndarray, result: np.ndarray, weight: np.ndarray | float = 1.0) -> np.ndarray:
    """Games, expected score and actual score of the favourite, summed in equal bins of expected score from ½ to 1."""
    expected = np.maximum(chances[:, 0], chances[:, 2]) + chances[:, 1] / 2
    bins = np.clip(((2 * expected - 1) * CALIBRATION_BINS).astype(np.int64), 0, CALIBRATION_BINS - 1)
    columns = (np.ones(len(bins)) * weight, expected * weight, favourite_scores(chances, result) * weight)
    return np.column_stack([np.bincount(bins, column, CALIBRATION_BINS) for column in columns]).astype(np.float64)


def calibration(sums: np.ndarray) -> list[Bin]:
    """The bins of `calibration_sums` that hold games."""
    rows = [row for row in sums.tolist() if row[0]]
    return [Bin(expected / n, actual / n, int(n) if n.is_integer() else n) for n, expected, actual in rows]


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
