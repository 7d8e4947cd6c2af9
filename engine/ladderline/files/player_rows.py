"""Files with a row for each player or team of a game: which rows belong together, and the event that they make."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise, repeat
from typing import Any

import numpy as np

from ladderline import limits
from ladderline.errors import EventError
from ladderline.files.cells import EMPTY, CellReader
from ladderline.files.layout import Layout
from ladderline.files.outcomes import matched_sides, read_venue, result_of
from ladderline.files.places import UNPLACED, finish_fields, read_rank, read_score
from ladderline.files.rows import Fields, game_details, no_game_by_status, player_in
from ladderline.files.spellings import is_gap, word_result
from ladderline.files.statuses import NoGame, no_game_in_result
from ladderline.files.table import Cells, Header, Table
from ladderline.files.whole_columns import combined, count_distinct, first_rows, numbered, whole_columns

_RANK_BY_RESULT = {"a": 1.0, "draw": 2.0, "b": 3.0}


def gathered_rows(
    table: Table, header: Header, layout: Layout, also: Iterable[int] = ()
) -> Iterator[tuple[int, list[Cells]]]:
    """The rows of each game, wherever they lie, with the number of the first.

    Columns with no role come empty, unless they are among `also`.
    """
    numbers, columns = whole_columns(table, header, sorted({*layout.read_columns(), *layout.labels.values(), *also}))
    keys = _game_keys(layout, {position: numbered(column, {}) for position, column in columns.items()})
    if "venue" in layout.at and not {"game", "id"} & layout.at.keys():
        # `A vs. B` and `B @ A` are one game of the day.
        venue = columns[layout.at["venue"]]
        keys = combined([keys, numbered(venue._replace(cells=list(map(matched_sides, venue.cells))), {})])
    games = first_rows([keys])[1]
    order = np.argsort(games, kind="stable")
    for start, stop in pairwise([0, *np.cumsum(np.bincount(games)).tolist()]):
        # One row past the limit is enough to be refused.
        rows = order[start : min(stop, start + limits.GAME_PLAYERS + 1)]
        cells: list[Any] = [repeat(None)] * len(header)
        for position, column in columns.items():
            cells[position] = map(column.cells.__getitem__, column.codes[rows].tolist())
        yield int(numbers[rows[0]]), list(zip(*cells, strict=False))


def team_finishes(reader: CellReader, layout: Layout, rows: Sequence[Cells]) -> Fields | NoGame:
    """Only how the sides finished, each known by its number."""
    marks = _marks(reader, layout, teams := _teams(layout, rows))
    return finish_fields(range(len(teams)), marks, "rank" in layout.at or "result" in layout.at)


def game_fields(reader: CellReader, header: Header, layout: Layout, rows: Sequence[Cells]) -> Fields | NoGame:
    at = layout.at
    if no_game := _no_game(layout, rows):
        return no_game
    teams = _teams(layout, rows)
    sides = [_players(reader, layout, team) for team in teams]
    fields = finish_fields(sides, _marks(reader, layout, teams), "rank" in at or "result" in at)
    if isinstance(fields, NoGame):
        return fields
    if len(teams) == 2 == len(fields["sides"]):
        fields |= _of_two_sides(reader, layout, teams, fields.get("ranks"))
    details = game_details(reader, header, layout, _earliest(reader, header, layout, rows))
    if "share" in at:
        shares = {str(player_in(reader, layout, row, at["player"])): row[at["share"]] for row in rows}
        details["rating_shares"] = {player: reader.number(cell, "rating_shares") for player, cell in shares.items()}
    return fields | details


def _game_keys(layout: Layout, codes: dict[int, np.ndarray]) -> np.ndarray:
    """A game's number may come again on another day or in another event, but a time may also be each player's own."""
    at, players = layout.at, codes[layout.at["player"]]
    keys = combined([np.zeros_like(players), *(codes[at[role]] for role in ("pool", "game", "id") if role in at)])
    times = layout.time_columns()
    for position in (*times, *layout.labels.values()):
        finer = combined([keys, codes[position]])
        sizes = np.unique(finer, return_counts=True)[1]
        if np.count_nonzero(sizes == 1) > len(sizes) / 2:
            continue
        if position in times or "game" not in at or count_distinct([finer, players]) > count_distinct([keys, players]):
            keys = np.unique(finer, return_inverse=True)[1]
    return keys


def _no_game(layout: Layout, rows: Sequence[Cells]) -> NoGame | None:
    """One player's status says nothing of a race, so all must agree."""
    no_game = no_game_by_status(layout, rows[0])
    if no_game and all(no_game_by_status(layout, row) for row in rows):
        return no_game
    return no_game_in_result(rows[0][layout.at["result"]]) if "result" in layout.at and len(rows) <= 2 else None


def _teams(layout: Layout, rows: Sequence[Cells]) -> list[list[Cells]]:
    if "team" not in layout.at:
        return [[row] for row in rows]
    teams: dict[Any, list[Cells]] = {}
    for number, row in enumerate(rows):
        cell = row[layout.at["team"]]
        teams.setdefault(number if is_gap(cell) else str(cell).strip(), []).append(row)
    # A row that names no player holds its team's totals.
    return [[row for row in team if row[layout.at["player"]] not in EMPTY] or team for team in teams.values()]


def _players(reader: CellReader, layout: Layout, team: Sequence[Cells]) -> Any:
    if len(team) == 1:
        return player_in(reader, layout, team[0], layout.at["player"])
    names = [player_in(reader, layout, row, layout.at["player"]) for row in team]
    return [player for name in names for player in (name if type(name) is list else [name])]


def _marks(reader: CellReader, layout: Layout, teams: Sequence[Sequence[Cells]]) -> list[float | None]:
    role = next(role for role in ("rank", "result", "score") if role in layout.at)
    read, position = {"rank": read_rank, "result": _read_result, "score": read_score}[role], layout.at[role]
    if role == "result" and not is_gap(winner := teams[0][0][position]) and not word_result(winner):
        positions = [layout.at[own] for own in ("player", "team") if own in layout.at]
        names = [[row[at] for row in team for at in positions] for team in teams]
        if any(winner in own for own in names):
            return [_RANK_BY_RESULT["a" if winner in own else "b"] for own in names]
    marks = [[read(reader, row[position]) for row in team] for team in teams]
    split = next((team for team, own in zip(teams, marks, strict=True) if own.count(own[0]) < len(own)), None)
    if split is None:
        return [own[0] for own in marks]
    if role == "score":
        return [sum(mark for mark in own if mark is not None and mark != UNPLACED) for own in marks]
    name = str(split[0][layout.at["team"]])[:40]
    raise EventError("team", f"the players of {name!r} finish differently")


def _read_result(reader: CellReader, cell: Any) -> float:
    if is_gap(cell):
        return UNPLACED
    if (result := word_result(cell)) is None:
        raise EventError("result", f"{str(cell)[:40]!r} is not a result: write win, draw or loss")
    return _RANK_BY_RESULT[result]


def _of_two_sides(reader: CellReader, layout: Layout, teams: Sequence[Sequence[Cells]], ranks: Any) -> Fields:
    """The advantage, and the scores if they bear out the result."""
    at = layout.at
    fields: Fields = {}
    rows = [team[0] for team in teams]
    if "result" in at and ranks == [_RANK_BY_RESULT["a"]] * 2:
        raise EventError("result", "both sides are said to have won")
    if ranks and "score" in at and len(teams[0]) == len(teams[1]) == 1:
        scores = [read_score(reader, row[at["score"]]) for row in rows]
        if UNPLACED not in scores and result_of(*scores) == result_of(*ranks[::-1]):
            fields["scores"] = scores
    venues = [read_venue(row[at["venue"]]) for row in rows] if "venue" in at else []
    if venues and venues[0] != venues[1] and "neutral" not in venues:
        fields["advantage"] = "a" if venues[0] == "a" or venues[1] == "b" else "b"
    return fields


def _earliest(reader: CellReader, header: Header, layout: Layout, rows: Sequence[Cells]) -> Cells:
    """The row that gives the game its time, whatever the order of the rows."""
    if "time" not in layout.at or all(row[layout.at["time"]] == rows[0][layout.at["time"]] for row in rows):
        return rows[0]
    return min(rows, key=lambda row: reader.time(header, layout.at, row) or "")
