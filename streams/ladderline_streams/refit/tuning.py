"""When a refit tunes its models, and on which games."""

import math
from collections.abc import Callable
from enum import Enum, auto
from typing import Any, NamedTuple, cast

import msgspec
import numpy as np

from ladderline.errors import ConvergenceError
from ladderline.evaluation.retune import SMALLEST_CHANGE, retune
from ladderline.games.table import Games
from ladderline.models.base import Model
from ladderline.models.forecast.fitted import FittedForecast
from ladderline.models.registry import FORECAST_MODEL, LIVE_MODELS, SKILL_MODEL
from ladderline.models.sealing import Fitted
from ladderline.models.shared.walk import WalkModel
from ladderline.models.whr import Whr
from ladderline.models.whr.fitted import FittedWhr

_ALWAYS_TUNED_BELOW = 2000
_LARGE_FROM = 4_000_000
_TESTING_STEP, _TUNING_STEP, _LARGE_STEP = 1.01, 1.1, 2.0
_FEWEST_TESTED = 5000


class Tuning(Enum):
    NONE = auto()
    IF_MOVED = auto()
    """A model is tuned only if a cheap test finds that the games now speak against its parameters."""
    ALL = auto()


class EmBand(NamedTuple):
    """While the step that EM asks of w² stays within `width` of `step`, its solution has moved too little to matter.

    The step is that of a fit of all games. It need not be 0 where tuning ended, as that takes a sample of large pools.
    """

    step: float
    width: float
    """How much the step changes with the smallest change of w² that is ever made."""


class LastTuning(NamedTuple):
    """It goes among the skill model's parameters, since both the journal and the priors record those."""

    games: int = 0
    """At the last tuning of `ALL`, or 0 if that is not known."""
    em_band: EmBand | None = None

    @classmethod
    def of(cls, params: dict[str, Any]) -> "LastTuning":
        """One that is missing, or that another release wrote in another form, is as good as an empty one."""
        try:
            return msgspec.convert(params[SKILL_MODEL]["memo"][0], cls)
        except (LookupError, msgspec.ValidationError):
            return cls()

    def added_to(self, params: dict[str, Any]) -> dict[str, Any]:
        return params | {SKILL_MODEL: params[SKILL_MODEL] | {"memo": msgspec.json.decode(msgspec.json.encode([self]))}}


class Tuned(NamedTuple):
    model: Model
    fit: Fitted
    em_band: EmBand | None = None


def tuning_due(games: int, refitted_on: int, tuned_on: int) -> Tuning:
    """From the numbers of games now, at the last refit with these settings, and at the last tuning of `ALL`.

    Tuning costs many times the rest of a refit. So it is considered once for each step in a pool's size, of 1% or
    later 100%. The tests of WHR and the forecast see only some changes, so after 10% they are not relied on.
    """
    if min(games, refitted_on) < _ALWAYS_TUNED_BELOW:
        return Tuning.ALL
    step = _TESTING_STEP if min(games, refitted_on) < _LARGE_FROM else _LARGE_STEP
    if int(math.log(games, step)) == int(math.log(refitted_on, step)):
        return Tuning.NONE
    return Tuning.IF_MOVED if tuned_on < games < _TUNING_STEP * tuned_on else Tuning.ALL


def tuned_fit(model: Model, games: Games, fit: Callable[[Model], Fitted], tuning: Tuning, last: LastTuning) -> Tuned:
    """The model as tuning leaves it, and its `fit`."""
    if tuning is Tuning.NONE:
        return Tuned(model, fit(model), last.em_band)
    if isinstance(model, Whr) and _can_read_em_step(model, len(games)):
        return _tuned_whr(model, games, fit, last.em_band if tuning is Tuning.IF_MOVED else None)
    if isinstance(model, WalkModel):
        # Glicko's test takes in all games and every free value, so once it has been tuned nothing overrules the test.
        model = retune(model, games, only_if_moved=min(len(games), last.games) >= _ALWAYS_TUNED_BELOW)
        return Tuned(model, fit(model))
    if tuning is Tuning.IF_MOVED and model.name == FORECAST_MODEL:
        tested = max(len(games) - math.ceil(len(games) / _TESTING_STEP), _FEWEST_TESTED)
        if (standing := cast(FittedForecast, fit(model))).suits_newest(min(tested, len(games) - last.games)):
            return Tuned(model, standing)
    # Tuning the forecast takes several passes over its games, so of a large pool it gets only the newest.
    if len(games) > _LARGE_FROM and LIVE_MODELS[model.name].live:
        games = games.take(games.time >= np.partition(games.time, -_LARGE_FROM)[-_LARGE_FROM])
    model = model.tuned(games)
    return Tuned(model, fit(model))


def _can_read_em_step(model: Whr, games: int) -> bool:
    return bool(model.free) and model.w2 > 0 and not model.beginners and _ALWAYS_TUNED_BELOW <= games < _LARGE_FROM


def _tuned_whr(model: Whr, games: Games, fit: Callable[[Model], Fitted], band: EmBand | None) -> Tuned:
    standing = cast(FittedWhr, fit(model)) if band else None
    if band and standing and (standing.stays_at_default() or abs(standing.em_step() - band.step) <= band.width):
        return Tuned(model, standing, band)
    tuned = retune(model, games)
    if band and standing and tuned.values == model.values and not tuned.notes:
        return Tuned(model, standing, band._replace(step=standing.em_step()))
    found = cast(FittedWhr, fit(tuned))
    try:
        lower = cast(FittedWhr, fit(tuned.with_params({"w2": tuned.w2 * (1 - SMALLEST_CHANGE)})))
    except ConvergenceError:
        return Tuned(tuned, found)
    return Tuned(tuned, found, EmBand(step := found.em_step(), abs(lower.em_step() - step)))
