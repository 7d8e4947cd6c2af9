"""How simulated games end, as columns of the game table."""

import math
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.stats import rankdata

from ladderline.scale import ELO

NOISES = ("normal", "logistic", "gumbel")
_LATENT_PER_GOAL = 1.2
_TRIAL_PAIRS = 100_000


def two_sided_results(random: np.random.Generator, leads: np.ndarray, draws: float, scores: bool) -> dict[str, Any]:
    """By the ordinal logistic response, from side A's lead in Elo."""
    latent, threshold = leads / ELO + random.logistic(size=len(leads)), 2.0 * math.atanh(draws)
    return {
        "result": (latent > threshold).astype(np.int8) + (latent > -threshold),
        "scores": _scores(random, latent, threshold) if scores else None,
    }


def ranked_results(random: np.random.Generator, strengths: np.ndarray, draws: float, noise: str) -> dict[str, Any]:
    """Sides finish in order of strength plus noise. `strengths` is games by sides, in Elo.

    For ties, performances are rounded to a grid on which two equals meet with the chance `draws`.
    """
    games, sides = strengths.shape
    performance = strengths / ELO + _noise(random, noise, strengths.shape)
    if draws:
        gaps = np.abs(np.subtract(*_noise(random, noise, (2, _TRIAL_PAIRS))))
        width = brentq(lambda width: np.maximum(1.0 - gaps / width, 0.0).mean() - draws, 1e-300, 1e4)
        performance = np.floor(performance / width + random.random((games, 1)))
    ranks = rankdata(-performance, "min", axis=1).astype(np.int32)
    return {
        "result": (1 + np.sign(ranks[:, 1] - ranks[:, 0])).astype(np.int8),
        "scores": None,
        "first_side": np.arange(0, ranks.size + 1, sides, dtype=np.int32) if games else None,
        "ranks": ranks.ravel() if games else None,
    }


def _noise(random: np.random.Generator, kind: str, shape: tuple[int, ...]) -> np.ndarray:
    """Of every kind, the difference of two has the logistic's variance. With Gumbel's it is the logistic itself."""
    if kind == "gumbel":
        return random.gumbel(size=shape)
    if kind == "logistic":
        return random.logistic(scale=math.sqrt(0.5), size=shape)
    return random.normal(scale=math.pi / math.sqrt(6.0), size=shape)


def _scores(random: np.random.Generator, latent: np.ndarray, threshold: float) -> np.ndarray:
    """Football-like scores whose margin grows with the latent value, so that margins carry information."""
    margin = np.ceil(np.maximum(np.abs(latent) - threshold, 0.0) / _LATENT_PER_GOAL)
    shared = random.poisson(0.8, len(latent))
    return np.column_stack((shared + margin * (latent > 0), shared + margin * (latent <= 0)))
