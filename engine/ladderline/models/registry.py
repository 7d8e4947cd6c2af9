"""Models by name. They are imported when first used, so that reading this table loads neither NumPy nor Numba."""

import inspect
from collections.abc import Iterable, Mapping
from functools import cache
from os import PathLike
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from ladderline.models.specs import Board, LiveSpec
from ladderline.parameters import unknown
from ladderline.scale import ELO

if TYPE_CHECKING:
    from ladderline.models.base import Fit, Model

MODELS = {
    "forecast": "ladderline.models.forecast:Forecast",
    "whr": "ladderline.models.whr:Whr",
    "glicko": "ladderline.models.glicko:Glicko",
    "glicko2": "ladderline.models.glicko2:Glicko2",
    "kalman": "ladderline.models.kalman:Kalman",
    "elo": "ladderline.models.baselines:Elo",
    "bayeselo": "ladderline.models.baselines:Bayeselo",
    "decayed": "ladderline.models.baselines:DecayedHistory",
    "reward": "ladderline.models.baselines:Reward",
}

_WHR = Board("whr", "WHR", "The best estimate of skill, from the whole history", "day", lambda params, _: params["w2"])
_GLICKO = Board("glicko", "Glicko", "Follows every game of the open period", "period", lambda p, _: p["nu"] ** 2)
_SETTLED = _GLICKO._replace(
    name="glicko_settled", label="Glicko, settled", description="As of the last period boundary", settles="glicko"
)
_KALMAN = Board("kalman", "Kalman", "The ordinal smoother, as of the last refit")
_GLICKO2 = Board(
    "glicko2",
    "Glicko-2",
    "Glicko with a volatility for each player",
    "period",
    lambda _, extras: (ELO * extras["volatility"]) ** 2,
    ("volatility",),
)

LIVE_MODELS = {
    spec.name: spec
    for spec in (
        LiveSpec("whr", "ladderline.models.whr:LiveWhr", (_WHR,)),
        LiveSpec("glicko", "ladderline.models.glicko:LiveGlicko", (_GLICKO, _SETTLED), periodic=True),
        LiveSpec("kalman", "ladderline.models.kalman:LiveKalman", (_KALMAN,), optional=True, periodic=True, live=False),
        LiveSpec("forecast", "ladderline.models.forecast:LiveForecast", state_width=16, kept=("format", "terms")),
        LiveSpec("glicko2", "ladderline.models.glicko2:LiveGlicko2", (_GLICKO2,), optional=True, periodic=True),
    )
}
"""The models that a pool can run, in the order of their fields in a stored row. A new one goes last."""

LADDER = Board("ladder", "Ladder", "The rating that players see: it moves only by receipts")
"""No model is fitted for it. A pool keeps it from its receipts, as one whole number."""

SKILL_MODEL = "whr"
"""Its board is the default, and its deviation says who is provisional."""
FORECAST_MODEL = "forecast"


def register(name: str, model: str, live: LiveSpec | None = None) -> None:
    """Add a model. `model` is its class, as `module:Class`. Every process of a service must do so before it starts."""
    MODELS[name] = model
    if live is not None:
        LIVE_MODELS[name] = live
        boards.cache_clear()


@cache
def boards() -> dict[str, tuple[LiveSpec, Board]]:
    """Every leaderboard by name, with the model that fills it."""
    fitted = {board.name: (spec, board) for spec in LIVE_MODELS.values() for board in spec.boards}
    return fitted | {LADDER.name: (LiveSpec(LADDER.name, "", (LADDER,)), LADDER)}


def model_class(name: str) -> type["Model"]:
    if name not in MODELS:
        raise unknown("model", name, MODELS)
    return resolve_name(MODELS[name])


def build_model(name: str, parameters: Mapping[str, Any], period: str | None = None) -> "Model":
    """The model `name`, with those of `parameters` that carry its prefix pinned."""
    kind = model_class(name)
    arguments = {key.partition(".")[2]: value for key, value in parameters.items() if key.startswith(f"{name}.")}
    if period is not None and "period" in inspect.signature(kind).parameters:
        arguments["period"] = period
    return kind(**arguments)


def check_parameters(parameters: Mapping[str, Any], other_names: Iterable[str] = ()) -> None:
    """Refuse a name that is neither a model's parameter nor one of `other_names`, and any bad value."""
    others = list(other_names)
    for key in parameters:
        model = key.partition(".")[0]
        if key not in others and (model not in MODELS or key not in _names(model)):
            raise unknown("setting", key, others + [name for each in MODELS for name in _names(each)])
    for model in {key.partition(".")[0] for key in parameters if key not in others}:
        build_model(model, {key: value for key, value in parameters.items() if key not in others})


def load_fit(path: str | PathLike[str]) -> "Fit":
    """Read a fit that `fit.save` wrote. Nothing in the file is ever run."""
    from ladderline.models.fit_file import read_fit

    return read_fit(path, _fit_class)


def _fit_class(model: str) -> type["Fit"]:
    from ladderline.models.base import Fit

    resolve_name(MODELS[model])
    kinds: list[Any] = [Fit]
    for kind in kinds:
        if vars(kind).get("model") == model:
            return kind
        kinds.extend(kind.__subclasses__())
    raise KeyError(model)


def _names(model: str) -> list[str]:
    return [f"{model}.{name}" for name in inspect.signature(model_class(model)).parameters if name != "period"]
