"""The rows of one game, one for each player or side, into the fields of an event."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from ladderline.errors import EventError
from ladderline.files.layout import Layout
from ladderline.files.rows import RowReader
from ladderline.files.spellings import GAPS
from ladderline.files.table import Header

Cells = Sequence[Any]

_PLACE = re.compile(r"[t=#]?-?([0-9]{1,9})(?:st|nd|rd|th|[.=t]|-[0-9]+)?")
_UNPLACED = GAPS | {"dnf", "dsq", "dq", "ret", "retired", "nc", "mc", "cut", "wd", "otl", "r", "d", "e", "n"}
_ABSENT = frozenset({"dns", "dnq", "dnp", "dnpq", "f", "w"})
_LAST = float("inf")


def game_fields(reader: RowReader, header: Header, layout: Layout, rows: Sequence[Cells]) -> dict[str, Any] | None:
    """None for a game that has not been played."""
    at, first = layout.at, rows[0]
    by_rank = "rank" in at
    read = _rank if by_rank else _score
    marks = [read(reader, row[at["rank" if by_rank else "score"]]) for row in rows]
    if not any(mark is not None and mark != _LAST for mark in marks):
        return None
    sides: dict[Any, list[Any]] = {}
    side_marks: dict[Any, float] = {}
    shares = {}
    for number, (row, mark) in enumerate(zip(rows, marks, strict=True)):
        if mark is None:
            continue
        player = reader.side(row[at["player"]])
        team = str(row[at["team"]]).strip() if "team" in at and row[at["team"]] is not None else ""
        sides.setdefault(team or number, []).extend(player if isinstance(player, list) else [player])
        if side_marks.setdefault(team or number, mark) != mark:
            raise EventError(
                "team", f"the players of {team!r} finish differently: if it is no side, give --column team="
            )
        if "share" in at and (share := reader.number(row[at["share"]], "rating_shares")) is not None:
            shares[str(player)] = share
    fields: dict[str, Any] = {"sides": list(sides.values()), "rating_shares": shares or None}
    values = list(side_marks.values())
    if by_rank or _LAST in values:
        values = values if by_rank else [value if value == _LAST else -value for value in values]
        last = max(value for value in values if value != _LAST) + 1
        fields["ranks"] = [min(value, last) for value in values]
    else:
        fields["scores"] = values
    if "rating_weight" in at:
        fields["rating_weight"] = reader.number(first[at["rating_weight"]], "rating_weight")
    return reader.with_shared_fields(fields, header, at, first)


def _rank(reader: RowReader, cell: Any) -> float | None:
    """None for one who did not start. Those who did not finish tie for last."""
    if cell is None:
        return _LAST
    mark = _worded_rank(cell) if isinstance(cell, str) else ""
    return _plain(reader.number(cell, "rank"), "rank") if isinstance(mark, str) else mark


@lru_cache(maxsize=4096)
def _worded_rank(cell: str) -> float | str | None:
    word = cell.strip().lower()
    if word in _UNPLACED:
        return _LAST
    if word in _ABSENT:
        return None
    return float(place[1]) if not word.startswith("-") and (place := _PLACE.fullmatch(word)) else word


def _score(reader: RowReader, cell: Any) -> float:
    return _LAST if (score := reader.number(cell, "score")) is None else _plain(score, "score")


def _plain(number: Any, field: str) -> float:
    if type(number) not in (int, float) or not abs(number) < 1e18:
        raise EventError(field, "must be a number")
    return number
