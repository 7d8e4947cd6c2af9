"""The games of the open periods, as the arrays in which a live filter stores them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ladderline.games.columns import EXTRA_TYPES
from ladderline.games.table import NEVER, Games


def pack_games(games: Games) -> dict[str, np.ndarray]:
    """Of games whose times are the starts of their periods, and whose `handicap` is their whole offset."""
    run_starts = np.flatnonzero(np.diff(games.time, prepend=NEVER))
    no_teams = len(games.members) == len(games.sides) - 1
    return {
        "open.times": games.time[run_starts],
        "open.counts": np.diff(run_starts, append=len(games)),
        "open.sizes": np.zeros(0, np.uint8) if no_teams else np.diff(games.sides).astype(np.uint8),
        "open.members": games.members.copy(),
        "open.result": games.result.copy(),
        "open.offset": np.zeros(0) if games.handicap is None else games.handicap.copy(),
        **{f"open.{name}": values.copy() for name, values in games.extra_arrays().items()},
    }


def unpack_games(arrays: Mapping[str, np.ndarray]) -> Games:
    result, members, offset = arrays["open.result"], arrays["open.members"], arrays["open.offset"]
    sizes = arrays["open.sizes"] if len(arrays["open.sizes"]) else np.ones(len(members), np.uint8)
    sides = np.concatenate(([0], np.cumsum(sizes, dtype=np.int64))).astype(np.int32)
    time = np.repeat(arrays["open.times"], arrays["open.counts"])
    extras: dict[str, Any] = {name: arrays.get(f"open.{name}") for name in EXTRA_TYPES}
    return Games(time, sides, result, result * 0, None, offset if len(offset) else None, {}, members, (), **extras)
