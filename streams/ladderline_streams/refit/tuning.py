"""When a refit tunes its models, and on which games."""

import math
from collections.abc import Callable
from enum import Enum, auto

import numpy as np

from ladderline.evaluation.retune import retune
from ladderline.games.table import Games
from ladderline.models.base import Model
from ladderline.models.forecast.fitted import FittedForecast
from ladderline.models.registry import FORECAST_MODEL, LIVE_MODELS
from ladderline.models.sealing import Fitted
from ladderline.models.shared.walk import WalkModel

_ALWAYS_TUNED_BELOW = 2000
_LARGE_FROM = 4_000_000
_TESTING_STEP, _TUNING_STEP, _LARGE_STEP = 1.01, 1.1, 2.0


class Tuning(Enum):
    NONE = auto()
    IF_MOVED = auto()
    """A model is tuned only if a cheap test finds that the games now speak against its parameters."""
    ALL = auto()


def tuning_due(games: int, refitted_on: int, tuned_on: int) -> Tuning:
    """From the numbers of games now, at the last refit with these settings, and when all models were last tuned.

    Tuning costs many times the rest of a refit. So it is considered once for each step in a pool's size, of 1% or
    later 100%. No test sees every way in which parameters can be off, so after 10% it is done in any case.
    """
    if min(games, refitted_on) < _ALWAYS_TUNED_BELOW:
        return Tuning.ALL
    step = _TESTING_STEP if min(games, refitted_on) < _LARGE_FROM else _LARGE_STEP
    if int(math.log(games, step)) == int(math.log(refitted_on, step)):
        return Tuning.NONE
    return Tuning.IF_MOVED if tuned_on < games < _TUNING_STEP * tuned_on else Tuning.ALL


def tuned_fit(
    model: Model, games: Games, fit: Callable[[Model], Fitted], tuning: Tuning, tuned_on: int
) -> tuple[Model, Fitted]:
    """The model as tuning leaves it, and its `fit`."""
    if tuning is Tuning.NONE:
        return model, fit(model)
    if isinstance(model, WalkModel):
        model = retune(model, games, only_if_moved=tuning is Tuning.IF_MOVED)
        return model, fit(model)
    if tuning is Tuning.IF_MOVED and model.name == FORECAST_MODEL:
        as_it_stands = fit(model)
        if isinstance(as_it_stands, FittedForecast) and as_it_stands.suits_newest(len(games) - tuned_on):
            return model, as_it_stands
    # Tuning the forecast takes several passes over its games, so of a large pool it gets only the newest.
    if len(games) > _LARGE_FROM and LIVE_MODELS[model.name].live:
        games = games.take(games.time >= np.partition(games.time, -_LARGE_FROM)[-_LARGE_FROM])
    model = model.tuned(games)
    return model, fit(model)
