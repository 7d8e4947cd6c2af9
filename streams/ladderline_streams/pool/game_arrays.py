"""A table of games as the named arrays in which checkpoints and the archive store it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ladderline.games.columns import EXTRA_TYPES
from ladderline.games.table import Games

_COVARIATE = "covariate."


def game_arrays(games: Games) -> dict[str, np.ndarray]:
    arrays = {"time_steps": np.diff(games.time, prepend=0), "sizes": np.diff(games.sides).astype(np.uint8)}
    for name in ("members", "result", "advantage", "scores", "handicap"):
        if (column := getattr(games, name)) is not None:
            arrays[name] = column
    return arrays | games.extra_arrays() | {_COVARIATE + name: each for name, each in games.covariates.items()}


def games_from_arrays(arrays: Mapping[str, np.ndarray], players: Sequence[str] = ()) -> Games:
    extras: dict[str, Any] = {name: arrays[name] for name in EXTRA_TYPES if name in arrays}
    return Games(
        time=arrays["time_steps"].cumsum(),
        sides=np.concatenate(([0], arrays["sizes"]), dtype=np.int32).cumsum(dtype=np.int32),
        result=arrays["result"],
        advantage=arrays["advantage"],
        scores=arrays.get("scores"),
        handicap=arrays.get("handicap"),
        covariates={name.removeprefix(_COVARIATE): arrays[name] for name in arrays if name.startswith(_COVARIATE)},
        members=arrays["members"],
        players=players,
        **extras,
    )
