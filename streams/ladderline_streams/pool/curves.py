"""Smoothed histories, stored in compressed blocks of players."""

from collections.abc import Iterator

import numpy as np

from ladderline.models.base import Curves
from ladderline_streams.encoding import packing

BLOCK_PLAYERS = 32
_UNITS_IN_A_POINT = 100
_PLAYERS_AT_ONCE = 64 * BLOCK_PLAYERS


Point = tuple[int, float, float]
"""Time, rating and deviation."""


def block_name(model: str, player: int) -> str:
    return f"{model}:{player // BLOCK_PLAYERS}"


def pack_blocks(model: str, curves: Curves) -> Iterator[tuple[str, bytes]]:
    for first in range(0, len(curves.start) - 1, _PLAYERS_AT_ONCE):
        start = curves.start[first : first + _PLAYERS_AT_ONCE + 1]
        points = slice(start[0], start[-1])
        if not len(time := curves.time[points]):
            continue
        unit_ms = int(np.gcd.reduce(time)) or 1
        rating, deviation = (np.rint(each[points] * _UNITS_IN_A_POINT) for each in (curves.rating, curves.deviation))
        columns = {"time": time // unit_ms, "rating": rating.astype(np.int64), "deviation": deviation.astype(np.int64)}
        start = start - start[0]
        steps = {name: _folded_steps(column, start[:-1:BLOCK_PLAYERS]) for name, column in columns.items()}
        for player in range(0, len(start) - 1, BLOCK_PLAYERS):
            own = start[player : player + BLOCK_PLAYERS + 1]
            if own[-1] > own[0]:
                header = {"unit_ms": unit_ms, "start": (own - own[0]).tolist()}
                arrays = {name: column[own[0] : own[-1]] for name, column in steps.items()}
                yield block_name(model, first + player), packing.pack(header, arrays)


def unpack_curve(block: bytes, player: int) -> list[Point]:
    """Oldest first."""
    header, arrays = packing.unpack(block, "a stored history")
    bounds = header["start"][player % BLOCK_PLAYERS :][:2]
    if len(bounds) < 2:
        return []
    time, rating, deviation = (_summed(arrays[name])[slice(*bounds)] for name in ("time", "rating", "deviation"))
    columns = (time * header["unit_ms"], rating / _UNITS_IN_A_POINT, deviation / _UNITS_IN_A_POINT)
    return list(zip(*(column.tolist() for column in columns), strict=True))


def only(curves: Curves, points: np.ndarray) -> Curves:
    """The points that a mask chooses."""
    return Curves(np.append(0, points.cumsum())[curves.start], *(column[points] for column in curves[1:]))


def _folded_steps(column: np.ndarray, firsts: np.ndarray) -> np.ndarray:
    """Differences with the sign in the lowest bit, so that small steps down also have high bytes of zero.

    At `firsts`, where blocks begin, the step is from 0.
    """
    steps, firsts = np.diff(column, prepend=0), firsts[firsts < len(column)]
    steps[firsts] = column[firsts]
    folded = (steps << 1) ^ (steps >> 63)
    return folded.astype(np.int32) if folded.min() >= 0 and folded.max() < 2**31 else folded


def _summed(folded: np.ndarray) -> np.ndarray:
    return ((folded >> 1) ^ -(folded & 1)).cumsum(dtype=np.int64)
