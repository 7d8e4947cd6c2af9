"""Where each side of a ranked game finished."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from ladderline.errors import EventError
from ladderline.files.cells import CellReader
from ladderline.files.spellings import GAPS
from ladderline.files.statuses import NoGame

UNPLACED = float("inf")
"""The mark of one who started and did not finish. They tie for last. One who did not start has None."""

_PLACE = re.compile(r"[t=#p]?([0-9]{1,9})(?:st|nd|rd|th|[.=t着位위ºª°]|-[0-9]+)?")
_UNPLACED = GAPS | {"dnf", "dsq", "dq", "ret", "retired", "nc", "mc", "cut", "wd", "otl", "r", "d", "e", "n"}
_ABSENT = frozenset({"dns", "dnq", "dnp", "dnpq", "f", "w"})


def read_rank(reader: CellReader, cell: Any) -> float | None:
    if cell is None:
        return UNPLACED
    mark = _worded_rank(cell[:40]) if isinstance(cell, str) else ""
    return _checked(reader.number(cell, "rank"), "rank") if isinstance(mark, str) else mark


def read_score(reader: CellReader, cell: Any) -> float | None:
    if isinstance(cell, str) and (word := cell.strip().lower()) not in GAPS and (word in _UNPLACED or word in _ABSENT):
        return _worded_rank(word)  # type: ignore[return-value]
    return UNPLACED if (score := reader.number(cell, "score")) is None else _checked(score, "score")


def is_rank(cell: Any) -> bool:
    return type(cell) is int or not isinstance(_worded_rank(str(cell)[:40].removesuffix(".0")), str)


def finish_fields(sides: Sequence[Any], marks: Sequence[float | None], are_ranks: bool) -> dict[str, Any] | NoGame:
    """The `sides` of an event, with their `ranks` or `scores`."""
    started = [side for side, mark in zip(sides, marks, strict=True) if mark is not None]
    values = [mark for mark in marks if mark is not None]
    placed = [value for value in values if value != UNPLACED]
    if not placed:
        return NoGame.UNPLAYED
    if len(placed) == len(values):
        return {"sides": started, "ranks" if are_ranks else "scores": values}
    sign = 1 if are_ranks else -1
    last = max(sign * value for value in placed) + 1
    return {"sides": started, "ranks": [last if value == UNPLACED else sign * value for value in values]}


@lru_cache(maxsize=4096)
def _worded_rank(cell: str) -> float | str | None:
    """The text itself, if it is no place."""
    word = cell.strip().lower()
    if word in _UNPLACED:
        return UNPLACED
    if word in _ABSENT:
        return None
    return float(place[1]) if (place := _PLACE.fullmatch(word)) else word


def _checked(number: Any, field: str) -> float:
    if type(number) not in (int, float) or not abs(number) < 1e18:
        raise EventError(field, "must be a number")
    return number
