"""Checks for parameters, which may come as Python values or as the text of `--set NAME=VALUE`."""

import math
from collections.abc import Collection, Iterable
from difflib import get_close_matches
from typing import Any

from ladderline.errors import InputError

_MOST_CUT_POINTS = 20
_TRUTHS = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}


def number(name: str, value: Any, lowest: float, highest: float) -> float:
    try:
        parsed = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        parsed = math.nan
    if not lowest <= parsed <= highest:
        raise InputError(f"{name} must be a number from {lowest:g} to {highest:g}, not {value!r}")
    return parsed


def choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return value


def flag(name: str, value: Any) -> bool:
    if str(value).lower() not in _TRUTHS:
        raise InputError(f"{name} must be true or false, not {value!r}")
    return _TRUTHS[str(value).lower()]


def cut_points(name: str, value: Any) -> tuple[float, ...]:
    """Rising positive numbers, from `"2,4"`, a list, or one number."""
    pieces = [piece for piece in value.split(",") if piece.strip()] if isinstance(value, str) else value
    points = tuple(
        number(name, piece, 1e-9, 1e9) for piece in (pieces if isinstance(pieces, list | tuple) else [value])
    )
    if len(points) > _MOST_CUT_POINTS or sorted(set(points)) != list(points):
        raise InputError(f"{name} must be up to {_MOST_CUT_POINTS} rising numbers such as 2,4, not {value!r}")
    return points


def unknown(what: str, name: str, known: Iterable[str]) -> InputError:
    names = list(known)
    close = get_close_matches(name, names, 1) or [each for each in names if each.endswith(f".{name}")]
    hint = f"did you mean {close[0]}?" if close else f"choose from {', '.join(names)}"
    return InputError(f"there is no {what} {name!r}: {hint}")
