"""A table of games as the named arrays in which checkpoints and the archive store it."""

from collections.abc import Mapping, Sequence

import numpy as np

from ladderline.games.columns import from_arrays
from ladderline.games.table import Games


def game_arrays(games: Games) -> dict[str, np.ndarray]:
    arrays = games.arrays() | {"members": games.members, "sizes": np.diff(games.sides).astype(np.uint8)}
    arrays["time_steps"] = np.diff(arrays.pop("time"), prepend=0)
    return arrays


def games_from_arrays(arrays: Mapping[str, np.ndarray], players: Sequence[str] = ()) -> Games:
    sides = np.concatenate(([0], arrays["sizes"]), dtype=np.int32).cumsum(dtype=np.int32)
    columns = from_arrays({**arrays, "time": arrays["time_steps"].cumsum()}, sides)
    return Games(**columns, members=arrays["members"], players=players)
