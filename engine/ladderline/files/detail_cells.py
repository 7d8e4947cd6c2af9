"""The columns that hold a game's details, and their cells. They are no part of the layout, so they change no id."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from ladderline.errors import EventError
from ladderline.files.cells import EMPTY, CellReader, read_object
from ladderline.files.layout import Layout, LayoutError, RowPer
from ladderline.files.options import ReadOptions, is_detail
from ladderline.files.rows import Fields, player_in
from ladderline.files.spellings import is_gap
from ladderline.files.table import Cells, Header
from ladderline.files.usual_names import ignored_positions, team_positions

DetailColumns = dict[str, list[int]]
"""By field, such as `context.map`: one column, or one for each player of a row."""


def detail_columns(header: Header, layout: Layout, options: ReadOptions) -> DetailColumns:
    """Those named as the fields are, unless they have another role, and those that the user chose."""
    taken = layout.read_columns() | ignored_positions(header, options)
    named = ((name if "." in name else name.strip().lower(), at) for at, name in enumerate(header) if at not in taken)
    columns = {name: [at] for name, at in named if is_detail(name)}
    if layout.row_per != RowPer.PLAYER:
        columns = {name: at for name, at in columns.items() if not name.startswith("stats.")}
    for field, name in options.columns.items():
        if is_detail(field):
            columns = {own: at for own, at in columns.items() if field not in (own, own.partition(".")[0]) or name}
            with suppress(LayoutError):  # A record of JSON may lack a key that others have.
                columns |= {field: team_positions(header, name)} if name else {}
    return columns


def check_chosen_details(header: Header, layout: Layout, options: ReadOptions) -> None:
    players = len(layout.entrant_names) or len(layout.player_columns()) + (layout.own_name is not None)
    for field, name in options.columns.items():
        if name and is_detail(field):
            counts = {players} if field.startswith("stats.") else {1, players} if field in ("picks", "parties") else {1}
            if len(team_positions(header, name)) not in counts:
                advice = f"give {max(counts)} column{'s, one for each player, joined by +' * (max(counts) > 1)}"
                raise LayoutError(f"'--column {field}={name}' does not fit {layout.shape()}", advice, None)


def detail_fields(
    reader: CellReader,
    layout: Layout,
    columns: DetailColumns,
    rows: Sequence[Cells],
    warn: Callable[[EventError], None],
) -> Fields:
    """From the rows of one game. A cell of another shape goes on as it is, for the validator to warn of."""
    fields: Fields = {}
    groups: dict[str, list[str]] = {}
    for field, positions in columns.items():
        name, _, key = field.partition(".")
        if name == "mode":
            fields[name] = reader.text(rows[0][positions[0]])
        elif name == "context":
            cell = rows[0][positions[0]]
            _add(fields, name, {key: reader.text(cell)} if key else _nested(cell))
        else:
            for player, cell in _by_player(reader, layout, positions, rows):
                if player is None:
                    _add(fields, name, _nested(cell))
                elif key:
                    _add(fields, name, {player: {key: _number(reader, cell, field, warn)}})
                elif isinstance(value := _nested(cell), list) or (type(value) is dict and _is_by_player(name, value)):
                    _add(fields, name, value)
                elif name != "parties":
                    _add(fields, name, {player: value if type(value) is dict else reader.text(cell)})
                elif not is_gap(cell):
                    groups.setdefault(str(cell).strip(), []).append(player)
    return fields | {"parties": list(groups.values())} if groups else fields


def _by_player(
    reader: CellReader, layout: Layout, positions: list[int], rows: Sequence[Cells]
) -> Iterator[tuple[str | None, Any]]:
    """Each cell, after its player, or None if it is the whole game's. A team's goes to each of its players."""
    for row in rows:
        own = [layout.at["player"]] if len(rows) > 1 else layout.player_columns()
        sides = [*filter(None, [layout.own_name]), *(player_in(reader, layout, row, at) for at in own)]
        if len(sides) != len(positions):
            yield None, row[positions[0]]
            continue
        for side, at in zip(layout.entrant_names or sides, positions, strict=True):
            yield from ((str(each), row[at]) for each in (side if type(side) is list else [side]) if each not in EMPTY)


def _is_by_player(name: str, value: dict[str, Any]) -> bool:
    return name != "stats" or any(type(each) is dict for each in value.values())


def _add(fields: Fields, name: str, value: Any) -> None:
    """Objects and lists from several cells add up, and stand before anything else."""
    held = fields.get(name)
    if type(held) is type(value) is dict:
        for key in value:
            _add(held, key, value[key])
    elif type(held) is type(value) is list:
        held += value if value != held else ()
    elif held is None or type(value) in (dict, list):
        fields[name] = _nested(value) if type(value) in (dict, list) else value


def _nested(cell: Any) -> Any:
    """A copy of what a cell holds as JSON text, as a struct or as a map of Parquet."""
    if type(cell) is str:
        with suppress(EventError):
            return read_object(cell, "") if cell.lstrip()[:1] in "[{" else cell
    if type(cell) is list and all(type(each) is tuple for each in cell):
        cell = dict(cell) or None
    if type(cell) is dict:
        return {key: each if type(each) is str else _nested(each) for key, each in cell.items()}
    return list(cell) if type(cell) is list else cell


def _number(reader: CellReader, cell: Any, field: str, warn: Callable[[EventError], None]) -> Any:
    try:
        return reader.number(cell, field)
    except EventError as fault:
        return warn(fault)
