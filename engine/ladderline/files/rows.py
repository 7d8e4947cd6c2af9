"""A row that holds a whole event, into its fields for the validator."""

from typing import Any

from ladderline.errors import EventError
from ladderline.files.cells import EMPTY, CellReader, read_object
from ladderline.files.layout import Layout, simplify
from ladderline.files.outcomes import read_advantage, read_outcome
from ladderline.files.places import finish_fields, read_rank, read_score
from ladderline.files.spellings import is_gap, read_truth
from ladderline.files.statuses import NoGame, is_bye, read_status
from ladderline.files.table import Cells, Header, is_blank

Fields = dict[str, Any]

_TEXT_FIELDS = ("type", "player", "into", "name", "since")
_TRUTH_FIELDS = ("hidden", "anchor", "linked", "reverse")
_NEEDED_ROLES = ("a", "b", "result", "score_a", "score_b", "player", "rank")


def row_fields(reader: CellReader, header: Header, layout: Layout, cells: Cells) -> Fields | NoGame:
    at = layout.at
    is_typed = "type" in at and "a" in at and reader.text(cells[at["type"]]) not in (*EMPTY, "game")
    if is_typed and is_blank(cells[at["a"]]) and is_blank(cells[at["b"]]):
        return _other_event(reader, header, layout, cells)
    fields = ranked_game(reader, layout, cells) if layout.entrants else two_sided_game(reader, layout, cells)
    return fields if isinstance(fields, NoGame) else fields | game_details(reader, header, layout, cells)


def game_details(reader: CellReader, header: Header, layout: Layout, cells: Cells) -> Fields:
    """All but who played, where, and how it ended."""
    at = layout.at
    fields: Fields = {
        role: reader.number(cells[at[role]], role) for role in ("handicap", "rating_weight") if role in at
    }
    if layout.covariates or "covariates" in at or "stones" in at:
        fields["covariates"] = _covariates(reader, layout, cells)
    if "rating_shares" in at:
        fields["rating_shares"] = _without_gaps(reader, read_object(cells[at["rating_shares"]], "rating_shares"))
    if "rating_leavers" in at and (leavers := reader.side(cells[at["rating_leavers"]])) not in EMPTY:
        fields["rating_leavers"] = leavers if type(leavers) is list else [leavers]
    return fields | reader.shared_fields(header, at, cells)


def fitted(cells: Cells, header: Header, layout: Layout) -> Cells:
    """Empty cells at the end may be left out or added. Any other difference means that the cells have shifted."""
    width = len(header)
    if len(cells) == width:
        return cells
    roles = _NEEDED_ROLES[: 5 if "b" in layout.at else None]
    needed = max((layout.at[role] for role in roles if role in layout.at), default=0)
    if len(cells) <= needed or not all(map(is_blank, cells[width:])):
        hint = ": put a cell that holds the delimiter in quotation marks" if len(cells) > width else ""
        raise EventError("", f"the row has {len(cells)} cells but the header has {width}{hint}")
    return [*cells[:width], *[""] * (width - len(cells))]


def player_in(reader: CellReader, layout: Layout, cells: Cells, position: int) -> Any:
    """The player or team in a cell, told apart from any namesake."""
    name = reader.side(cells[position])
    if layout.namesakes and type(name) in (str, int) and position in layout.ids:
        return layout.namesakes.get((str(name), str(cells[layout.ids[position]]).strip()), name)
    return layout.aliases.get(name, name) if layout.aliases and type(name) is str else name


def no_game_by_status(layout: Layout, cells: Cells) -> NoGame | None:
    statuses = (read_status(cells[position]) for position in layout.statuses)
    return next((status for status in statuses if isinstance(status, NoGame)), None)


def two_sided_game(reader: CellReader, layout: Layout, cells: Cells) -> Fields | NoGame:
    at = layout.at
    # In an export, every name is a player's.
    is_export = "type" in at and "rating" in map(simplify, reader.table.header or ())
    if not is_export and any(is_bye(cells[at[side]]) for side in "ab" if side in at):
        return NoGame.BYE
    a, b = _side(reader, layout, cells, "a"), _side(reader, layout, cells, "b")
    # A cell that names the winner spells the name as the side's own cell does.
    written = layout._replace(namesakes={}, aliases={}) if layout.namesakes or layout.aliases else None
    names = (a, b) if written is None else [_side(reader, written, cells, side) for side in "ab"]
    outcome = read_outcome(reader, layout, cells, *names)
    if isinstance(outcome, NoGame):
        return outcome
    advantage = read_advantage(reader, layout, cells, *names)
    return {"a": a, "b": b, "result": outcome[0], "score_a": outcome[1], "score_b": outcome[2], "advantage": advantage}


def _side(reader: CellReader, layout: Layout, cells: Cells, side: str) -> Any:
    first = player_in(reader, layout, cells, layout.at[side]) if side in layout.at else layout.own_name
    partners = [player_in(reader, layout, cells, at) for at in layout.partners[side == "b"] if not is_gap(cells[at])]
    if not partners:
        return first
    players = [first, *partners] if first not in EMPTY else partners
    return [player for each in players for player in (each if type(each) is list else [each])]


def ranked_game(reader: CellReader, layout: Layout, cells: Cells) -> Fields | NoGame:
    if no_game := no_game_by_status(layout, cells):
        return no_game
    present = [(name, mark) for name, mark in layout.entrants if not is_gap(cells[name]) and not is_bye(cells[name])]
    sides = [player_in(reader, layout, cells, name) for name, _ in present]
    if layout.entrant_names:
        sides = [name for name, each in zip(layout.entrant_names, layout.entrants, strict=True) if each in present]
    if layout.entrants_by == "order":
        return {"sides": sides} if sides else NoGame.UNPLAYED
    if layout.entrants_by == "winner":
        return _won_by_one(reader.side(cells[layout.at["victor"]]), sides)
    read = read_rank if layout.entrants_by == "rank" else read_score
    marks = [read(reader, cells[mark]) for _, mark in present if mark is not None]
    return finish_fields(sides, marks, layout.entrants_by == "rank")


def _won_by_one(winner: Any, sides: list[Any]) -> Fields | NoGame:
    if winner not in sides and is_gap(winner):
        return NoGame.UNPLAYED
    if winner not in sides and read_status(winner) != "draw":
        raise EventError("result", f"the winner, {str(winner)[:40]!r}, is none of the players")
    return {"sides": sides, "ranks": [1 if side == winner else 2 for side in sides]}


def _covariates(reader: CellReader, layout: Layout, cells: Cells) -> Any:
    at = layout.at
    given = _without_gaps(reader, read_object(cells[at["covariates"]], "covariates")) if "covariates" in at else None
    if given is not None and not isinstance(given, dict):
        return given
    columns = {name: reader.number(cells[each], f"covariates.{name}") for name, each in layout.covariates.items()}
    if "stones" in at and (stones := reader.number(cells[at["stones"]], "stones")):
        # Black places them, and a covariate favours side A.
        columns["stones"] = stones if layout.turned or type(stones) not in (int, float) else -stones
    return (given or {}) | {name: value for name, value in columns.items() if value is not None}


def _without_gaps(reader: CellReader, given: Any) -> Any:
    """In Parquet, every row has all the keys that any has."""
    if isinstance(given, dict) and not reader.table.is_json:
        return {name: value for name, value in given.items() if value is not None}
    return given


def _other_event(reader: CellReader, header: Header, layout: Layout, cells: Cells) -> Fields:
    """Any event but a game. Names and times are text, and each other field is whatever its cell spells."""
    fields = {name: _value(reader, cell, name) for name, cell in zip(map(str.lower, header), cells, strict=True)}
    return fields | reader.shared_fields(header, layout.at, cells)


def _value(reader: CellReader, cell: Any, field: str) -> Any:
    if field in _TRUTH_FIELDS:
        return read_truth(cell, field)
    if field in _TEXT_FIELDS or type(cell) is not str:
        return _without_gaps(reader, reader.text(cell))
    try:
        return read_object(cell, field) if cell.lstrip().startswith("{") else reader.number(cell, field)
    except EventError:
        return reader.text(cell)
