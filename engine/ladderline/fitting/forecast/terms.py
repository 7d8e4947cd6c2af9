"""The forecast's fitted terms, each with the prior that holds it where games say little."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np


class Prior(NamedTuple):
    default: float
    spread: float
    """The standard deviation; of the logarithm, for a positive term."""
    positive: bool = True


FILTER = {
    "entry_deviation": Prior(0.8, 0.6),
    "drift": Prior(0.015, 1.0),
    "game_drift": Prior(0.015, 1.0),
    "pull": Prior(3e-5, 1.5),
    "form_deviation": Prior(0.15, 0.8),
    "form_days": Prior(100, 1.2),
    "growth": Prior(0.0, 0.5, False),
    "growth_games": Prior(20, 1.0),
    "layoff": Prior(0.0, 0.1, False),
    "lapse": Prior(0.005, 1.0),
    "effect_drift": Prior(0.001, 1.0),
    "draw_days": Prior(2000, 1.0),
    "margin_odds": Prior(2, 1.2),
    "margin_scale": Prior(1.6, 0.4),
    "margin_noise": Prior(1.7, 0.4),
}
CALIBRATION = {
    "scale": Prior(1.0, 0.2),
    "caution": Prior(0.3, 0.8),
}
PRIORS = FILTER | CALIBRATION
TERMS = np.dtype([(name, np.float64) for name in PRIORS])
REACH = 5.0
"""How many of its prior's deviations a term may move."""

_DEFAULT, _SPREAD, _POSITIVE = (np.array(column) for column in zip(*PRIORS.values(), strict=True))


def terms_at(position: np.ndarray) -> np.ndarray:
    """The terms that lie `position` prior deviations from their defaults."""
    shift = _SPREAD * position
    return np.where(_POSITIVE, _DEFAULT * np.exp(shift), _DEFAULT + shift)


def position_of(terms: np.ndarray) -> np.ndarray:
    ratio = np.divide(terms, _DEFAULT, out=np.ones(len(terms)), where=_POSITIVE)
    return np.where(_POSITIVE, np.log(ratio), terms - _DEFAULT) / _SPREAD


def read_terms(named: Mapping[str, float]) -> np.ndarray:
    """Terms from their names. One that is not named has its default."""
    return np.array([named.get(name, prior.default) for name, prior in PRIORS.items()], np.float64)
