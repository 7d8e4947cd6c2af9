"""Layouts tried on the sample or on the whole table, and compared by who they say won."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ladderline.errors import EventError
from ladderline.files.cells import CellReader
from ladderline.files.inference.sample import Sample
from ladderline.files.layout import Layout, RowPer
from ladderline.files.outcomes import result_of
from ladderline.files.player_rows import gathered_rows, team_finishes
from ladderline.files.rows import ranked_game, two_sided_game
from ladderline.files.statuses import NoGame
from ladderline.files.table import Table
from ladderline.files.whole_columns import first_rows, numbered, whole_columns

_ROWS_TRIED = 300
Result = str | frozenset[str] | NoGame | EventError
"""A set holds the winners of a game whose sides are ranked. It is empty if more than two all tie."""


def results_by(sample: Sample, layout: Layout) -> list[Result]:
    reader, layout = CellReader(sample.table, sample.options, sample.header, layout), layout._replace(statuses=())
    if layout.row_per == RowPer.PLAYER:
        return [results[0] for _, results in results_of_every_kind(sample.table, sample, layout)]
    return [_result(reader, layout, cells) for cells in sample.cells[:_ROWS_TRIED]]


def results_of_every_kind(table: Table, sample: Sample, *layouts: Layout) -> Iterator[tuple[int, list[Result]]]:
    """The number and the results of one game of each kind. Games of a kind differ only in who played."""
    marks = [at for layout in layouts for at in (*layout.outcome_columns(), *layout.statuses)]
    readers = [CellReader(table, sample.options, sample.header, layout) for layout in layouts]
    if layouts[0].row_per == RowPer.PLAYER:
        games: Iterator[tuple[int, Any]] = gathered_rows(table, sample.header, layouts[0]._replace(statuses=(*marks,)))
    else:
        players, names = layouts[0].player_columns(), dict[str, int]()
        numbers, columns = whole_columns(table, sample.header, [*players, *marks])
        codes = {at: numbered(column, names) + len(players) for at, column in columns.items()}
        keys = [np.select([codes[at] == codes[own] for own in players], range(len(players)), codes[at]) for at in marks]
        keys += [codes[at] for at in players if any(each.names_loosely or each.owner for each in layouts)]
        wide = [columns.get(at) for at in range(len(sample.header))]
        rows = first_rows(keys)[0].tolist()
        games = ((numbers[row], [each and each.cells[each.codes[row]] for each in wide]) for row in rows)
    for number, cells in games:
        yield number, [_result(reader, layout, cells) for reader, layout in zip(readers, layouts, strict=True)]


def fails_less(sample: Sample, *layouts: Layout) -> bool:
    one, other = (sum(isinstance(result, EventError) for result in results_by(sample, each)) for each in layouts)
    return one < other


def reads(sample: Sample, layout: Layout) -> bool:
    """Whether half or more of the rows that say anything give a result, be it an ambiguous one."""
    results = [result for result in results_by(sample, layout) if not isinstance(result, NoGame)]
    failed = [each for each in results if isinstance(each, EventError) and "ambiguous" not in each.reason]
    return bool(results) and 2 * len(failed) <= len(results)


def disagreement(sample: Sample, one: Layout, other: Layout) -> float:
    """Among rows in which both name a winner."""
    pairs = zip(results_by(sample, one), results_by(sample, other), strict=True)
    differ = [pair[0] != pair[1] for pair in pairs if {*pair} <= {"a", "b"} or {*map(type, pair)} == {frozenset}]
    return sum(differ) / max(len(differ), 1)


def contradict(own: Result, other: Result, by_name: bool) -> bool:
    """A column such as `home_win` is false for a draw too, so only a winner's name counts against a draw."""
    if type(other) is frozenset:
        return own == "draw" or (type(own) is frozenset and not other <= own)
    return own != other and {own, other} <= ({"a", "b", "draw"} if by_name else {"a", "b"})


def _result(reader: CellReader, layout: Layout, cells: Any) -> Result:
    read = team_finishes if layout.row_per == RowPer.PLAYER else ranked_game if layout.entrants else two_sided_game
    try:
        game = read(reader, layout, cells)
    except EventError as error:
        return error
    if isinstance(game, NoGame):
        return game
    if "sides" not in game:
        return game["result"] or result_of(game["score_a"], game["score_b"]) or NoGame.UNPLAYED
    ranks = game.get("ranks") or [-score for score in game.get("scores", ())] or range(len(game["sides"]))
    best = min(ranks)
    winners = frozenset(str(side) for side, rank in zip(game["sides"], ranks, strict=True) if rank == best)
    return winners if len(winners) < len(ranks) else ("draw" if len(ranks) == 2 else frozenset() if ranks[1:] else "")
