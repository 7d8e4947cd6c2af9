"""How a rating difference becomes a result: the one response that all models share (Fahrmeir and Tutz, eq. 5).

A game's latent value is the difference d plus noise. The result is the category whose interval (low, high] holds it, so
its probability is F(d - low) - F(d - high). A win or loss has one infinite end, and Bradley-Terry has one cut, at 0.
"""

import math

import numpy as np

from ladderline.games.events import DRAW
from ladderline.games.table import Games
from ladderline.kernels import kernel
from ladderline.models.shared.sides import a_less_b, side_values
from ladderline.scale import ELO

LOGISTIC, COX = 0, 1
LINKS = {"logistic": LOGISTIC, "cox": COX}


@kernel
def logistic(x: float) -> float:
    return 1.0 / (1.0 + math.exp(-x))


@kernel
def log_logistic(x: float) -> float:
    return min(x, 0.0) - math.log1p(math.exp(-abs(x)))


@kernel
def link(kind: int, x: float) -> tuple[float, float]:
    """The distribution function F and its density at x."""
    if kind == LOGISTIC:
        p = logistic(x)
        return p, p * logistic(-x)
    hazard = math.exp(min(x, 6.5))
    return -math.expm1(-hazard), hazard * math.exp(-hazard)


@kernel
def attenuation(variance: float) -> float:
    """Glickman's g: the factor that shrinks a difference known only up to this variance."""
    return 1.0 / math.sqrt(1.0 + variance * (3.0 / math.pi**2))


@kernel
def interval_log_probability(difference: float, low: float, high: float) -> float:
    """Under the logistic link the probability factors into a win over `low`, a loss to `high`, and the width."""
    return log_logistic(difference - low) + log_logistic(high - difference) + math.log(-math.expm1(low - high))


@kernel
def interval_slopes(difference: float, low: float, high: float) -> tuple[float, float]:
    """The gradient of `interval_log_probability` in the difference, and minus its second derivative."""
    below = logistic(low - difference) if low > -math.inf else 0.0
    above = logistic(difference - high) if high < math.inf else 0.0
    return below - above, below * (1.0 - below) + above * (1.0 - above)


@kernel
def outcome_probabilities(difference: float, threshold: float) -> tuple[float, float, float]:
    """p_a, p_draw and p_b when a draw is a latent value within `threshold` of zero."""
    p_a, p_b = logistic(difference - threshold), logistic(-difference - threshold)
    return p_a, p_a * p_b * math.expm1(2.0 * threshold), p_b


def grades(games: Games, margins: tuple[float, ...] = ()) -> np.ndarray:
    """Each result as a signed grade: 0 for a draw, ±1 for a win, and one more for each cut point its margin reaches.

    A win with no score has grade ±1 here, though all that is known of it is its sign: see `graded`.
    """
    sign = games.result - np.int8(1)
    if not margins or games.scores is None:
        return sign
    size = np.nan_to_num(np.abs(games.scores[:, 0] - games.scores[:, 1]))
    return (sign * (1 + np.searchsorted(margins, size, side="right"))).astype(np.int8)


def graded(games: Games) -> np.ndarray:
    """Whether each game's margin is known."""
    return np.zeros(len(games), np.bool_) if games.scores is None else ~np.isnan(games.scores[:, 0])


def offsets(games: Games, advantage: float = 0.0, effects: dict[str, float] | None = None) -> np.ndarray:
    """What each game adds to side A's mean rating less side B's. The arguments and the result are in natural units."""
    total = games.advantage * float(advantage)
    if games.handicap is not None:
        total += games.handicap / ELO
    for name, effect in (effects or {}).items():
        if name in games.covariates:
            total += effect * games.covariates[name]
    return total


def split_draws(expected: np.ndarray, draw_rate: float) -> np.ndarray:
    """p_a, p_draw and p_b for models that count a draw as half a win, so that p_a + p_draw / 2 is the expected score.

    Draws follow Davidson's rule, p_draw ∝ √(p_a p_b), and make up `draw_rate` of even games.
    """
    expected = np.clip(expected, 1e-12, 1.0 - 1e-12)
    odds, spread = draw_rate / (1.0 - draw_rate), 4.0 * expected * (1.0 - expected)
    draw = odds * spread / (odds + np.sqrt(odds**2 * (1.0 - spread) + spread))
    return np.column_stack((expected - draw / 2.0, draw, 1.0 - expected - draw / 2.0)).clip(0.0, 1.0)


def fit_draw_rate(expected: np.ndarray, result: np.ndarray, weight: np.ndarray | None = None) -> float:
    """The `draw_rate` at which `split_draws` expects as many draws as there were, were one more game decisive."""
    games = len(result) if weight is None else float(weight.sum())
    share = (int(np.count_nonzero(result == DRAW)) if weight is None else weight[result == DRAW].sum()) / (games + 1.0)
    if not share:
        return 0.0
    counts, edges = np.histogram(expected, 999, (0.0, 1.0), weights=weight)
    centres = (edges[1:] + edges[:-1]) / 2.0
    rate = share
    for _ in range(30):
        rate = min(rate * share * games / (counts @ split_draws(centres, rate)[:, 1]), 0.999)
    return float(rate)


def side_differences(games: Games, values: np.ndarray) -> np.ndarray:
    """Side A's mean less side B's in each game, from one value for each of the table's members."""
    return a_less_b(games, side_values(games, values))
