"""The `mode`, `context`, `picks` and `parties` of a game that is to be forecast."""

from collections.abc import Mapping, Sequence
from typing import Any

from ladderline.games.details import Details, parse_details, party_lists
from ladderline.models.conditions import Conditions
from ladderline_streams import limits

_FIELDS = frozenset(Details._fields) - {"stats"}


def read_conditions(
    fields: Mapping[str, Any], sides: Sequence[Sequence[str]], warnings: list[str], place: str = ""
) -> Conditions | None:
    """With a row for each player, side after side. What does not fit is ignored, as in a game, and warned of."""
    if _FIELDS.isdisjoint(fields):
        return None
    details, faults = parse_details({name: fields.get(name) for name in _FIELDS}, sides)
    warnings += [f"{place}{each}, and was ignored" for each in faults][: limits.LISTED_WARNINGS - len(warnings)]
    if details == Details():
        return None
    names, parties = [name for side in sides for name in side], party_lists(details.parties or {}, sides)
    return Conditions.of(names, details.mode, details.context, details.picks, parties)
