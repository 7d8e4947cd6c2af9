"""TrueSkill for one-on-one games with no draws, with β = 1: the one method in Coulom's table that Ladderline lacks."""

import math

import numpy as np
from scipy.special import ndtr

from ladderline.games.table import Games
from ladderline.kernels import kernel
from ladderline.models.shared import scores
from ladderline.optimise.nelder_mead import minimise_positive
from ladderline.times import DAY_MS


def forecasts(games: Games, variance: float, drift: float) -> np.ndarray:
    """p_a, p_draw and p_b of each game from earlier days. `variance` is a newcomer's, and `drift` is per game."""
    pairs, signs = games.members.reshape(-1, 2), games.result - 1.0
    p_a = ndtr(_leads(pairs, signs, games.time // DAY_MS, np.full(len(games.players), variance), drift))
    return np.column_stack((p_a, np.zeros(len(games)), 1.0 - p_a))


def tune(games: Games) -> dict[str, float]:
    def loss(values: dict[str, float]) -> float:
        return float(scores.log_losses(forecasts(games, **values), games.result).mean())

    return minimise_positive(loss, {"variance": 0.5, "drift": 1e-3}, {"variance": (0.01, 10.0), "drift": (1e-6, 1.0)})


@kernel
def _leads(pairs: np.ndarray, signs: np.ndarray, days: np.ndarray, variance: np.ndarray, drift: float) -> np.ndarray:
    mean, leads, foreseen = np.zeros(len(variance)), np.empty(len(days)), 0
    for game in range(len(days)):
        while foreseen < len(days) and days[foreseen] == days[game]:
            a, b = pairs[foreseen]
            leads[foreseen] = (mean[a] - mean[b]) / math.sqrt(2.0 + variance[a] + variance[b] + 2.0 * drift)
            foreseen += 1
        a, b = pairs[game]
        total = 2.0 + variance[a] + variance[b] + 2.0 * drift
        lead = signs[game] * (mean[a] - mean[b]) / math.sqrt(total)
        push = math.sqrt(2.0 / math.pi) * math.exp(-0.5 * lead**2) / math.erfc(-lead / math.sqrt(2.0))
        for player, sign in ((a, signs[game]), (b, -signs[game])):
            before = variance[player] + drift
            mean[player] += sign * before * push / math.sqrt(total)
            variance[player] = before * (1.0 - before / total * push * (push + lead))
    return leads
