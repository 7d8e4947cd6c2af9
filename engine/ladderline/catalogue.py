"""Models by name, built from parameters spelt as in `--set`."""

import inspect
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ladderline.errors import InputError

if TYPE_CHECKING:
    from ladderline.models.fit import Model

MODELS = {
    "forecast": "ladderline.fitting.forecast:Forecast",
    "whr": "ladderline.models.whr:Whr",
    "glicko": "ladderline.models.glicko:Glicko",
    "kalman": "ladderline.models.kalman:Kalman",
    "elo": "ladderline.models.baselines:Elo",
    "bayeselo": "ladderline.models.baselines:Bayeselo",
    "decayed": "ladderline.models.baselines:DecayedHistory",
    "reward": "ladderline.models.baselines:Reward",
}


def model_class(name: str) -> type["Model"]:
    if name not in MODELS:
        raise unknown("model", name, MODELS)
    module, _, attribute = MODELS[name].partition(":")
    return getattr(import_module(module), attribute)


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


def unknown(what: str, name: str, known: Iterable[str]) -> InputError:
    names = list(known)
    close = get_close_matches(name, names, 1) or [each for each in names if each.endswith(f".{name}")]
    hint = f"did you mean {close[0]}?" if close else f"choose from {', '.join(names)}"
    return InputError(f"there is no {what} {name!r}: {hint}")


def _names(model: str) -> list[str]:
    return [f"{model}.{name}" for name in inspect.signature(model_class(model)).parameters if name != "period"]
