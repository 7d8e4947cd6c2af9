"""Ratings from game results: Glicko, Whole-History Rating, a Kalman smoother and a calibrated forecast."""

from importlib import import_module
from typing import Any

__version__ = "0.3.0"

# Loaded on first use, so that importing the package does not load Numba.
_HOMES = {
    "ConvergenceError": "ladderline.errors",
    "Fit": "ladderline.models.base",
    "Forecast": "ladderline.models.forecast",
    "Games": "ladderline.games.table",
    "Glicko": "ladderline.models.glicko",
    "Glicko2": "ladderline.models.glicko2",
    "InputError": "ladderline.errors",
    "Kalman": "ladderline.models.kalman",
    "Period": "ladderline.periods",
    "Whr": "ladderline.models.whr",
    "evaluate": "ladderline.evaluation.walk_forward",
    "load_fit": "ladderline.models.registry",
    "read_games": "ladderline.files",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ladderline' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
