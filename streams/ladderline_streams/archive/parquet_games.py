"""Sealed games as Parquet, with the columns of an exported CSV file. Every file has them all, so they can be joined."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ladderline.files.names import read_name, write_json, write_name
from ladderline.games.batch import SEPARATOR
from ladderline.games.detail_columns import labels
from ladderline.games.details import Details, party_lists
from ladderline.games.events import RESULT_NAMES
from ladderline.games.table import Games

SCHEMA = pa.schema(
    {
        **dict.fromkeys(("id", "pool"), pa.string()),
        "time": pa.timestamp("ms", "UTC"),
        **dict.fromkeys(("a", "b", "result"), pa.string()),
        **dict.fromkeys(("score_a", "score_b"), pa.float64()),
        "advantage": pa.string(),
        "handicap": pa.float64(),
        "covariates": pa.string(),
        "rating_weight": pa.float64(),
        **dict.fromkeys(("rating_shares", "game", "player"), pa.string()),
        **dict.fromkeys(("rank", "team"), pa.int32()),
        "rating_share": pa.float64(),
        "rating_leavers": pa.string(),
        "rating_revision": pa.int32(),
        **dict.fromkeys(Details._fields, pa.string()),
    }
)
_MAY_BE_MISREAD = r"^[^!-&(-Z\\-~]|[^!-~]$"


def text_array(packed: Any) -> pa.Array:
    """From packed strings."""
    text = np.frombuffer(packed, np.uint8)
    ends = np.flatnonzero(text == SEPARATOR[0])
    offsets = np.append(0, ends - np.arange(len(ends)))
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(text[text != SEPARATOR[0]])]
    return pa.Array.from_buffers(pa.large_string(), len(ends), buffers)


def as_cells(names: pa.Array) -> pa.Array:
    """Names as they are, except the few that a reader would trim or take for a team: those become JSON lists."""
    doubtful = pc.match_substring_regex(names, _MAY_BE_MISREAD)
    cells = [name if read_name(name) == name else write_name(name) for name in names.filter(doubtful).to_pylist()]
    return pc.replace_with_mask(names, doubtful, pa.array(cells, names.type))


def games_table(pool: str, games: Games, ids: bytes, players: Sequence[str], cells: pa.Array) -> pa.Table:
    """A row for each game of two sides, and for each player of any other. `cells` is `as_cells` of the players."""
    bounds, first_side, two = games.entry_bounds(), games.side_bounds()[:-1], games.side_counts() == 2
    game = np.repeat(np.arange(len(games)), np.where(two, 1, np.diff(bounds)))
    ranked, id_cells = ~two[game], as_cells(text_array(ids)).take(game)
    columns: dict[str, Any] = {
        "id": id_cells,
        "pool": pa.repeat(pool, len(game)),
        "time": games.time[game],
        "a": _sides(games, first_side[game], ranked, players, cells),
        "b": _sides(games, first_side[game] + 1, ranked, players, cells),
        "result": pa.array(RESULT_NAMES).take(pa.array(games.result[game], mask=ranked)),
        "advantage": pa.array(["b", None, "a"]).take(games.advantage[game] + 1),
    }
    if games.scores is not None:
        columns["score_a"], columns["score_b"] = (pa.array(each, from_pandas=True) for each in games.scores[game].T)
    for name, values, usual in (("handicap", games.handicap, 0.0), ("rating_weight", games.weight, 1.0)):
        if values is not None:
            columns[name] = pa.array(values[game], mask=values[game] == usual)
    if games.covariates:
        rows = zip(*(values.tolist() for values in games.covariates.values()), strict=True)
        given = ({name: value for name, value in zip(games.covariates, row, strict=True) if value} for row in rows)
        columns["covariates"] = pa.array([write_json(each) if each else None for each in given], pa.string()).take(game)
    if games.shares is not None:
        columns["rating_shares"] = _shares(games, two, players).take(game)
    if games.leavers is not None:
        columns["rating_leavers"] = _leavers(games, games.leavers, players).take(game)
    if games.revision is not None:
        columns["rating_revision"] = pa.array(games.revision[game], mask=games.revision[game] == 0)
    if games.mode is not None:
        codes, modes = labels(games.mode)
        columns["mode"] = as_cells(pa.array(modes, pa.string())).take(pa.array(codes[game], mask=codes[game] < 0))
    if games.context is not None:
        columns["context"] = pa.array(games.context[game], pa.binary(), mask=games.context[game] == b"")
    if any(each is not None for each in (games.picks, games.stat_names, games.parties)):
        columns |= _by_player(replace(games, players=players))
    if games.ranked:
        entry = bounds[game] + np.arange(len(game)) - np.searchsorted(game, game)
        has_teams = ranked & (np.diff(bounds) > games.side_counts())[game]
        columns["game"] = pc.if_else(ranked, id_cells, None)
        columns["player"] = cells.take(pa.array(games.members[entry], mask=~ranked))
        columns["rank"] = pa.array(games.entry_ranks()[entry], mask=~ranked)
        columns["team"] = pa.array(games.entry_sides()[entry] + 1, mask=~has_teams)
        if games.shares is not None:
            columns["rating_share"] = pa.array(games.shares[entry], mask=~ranked | (games.shares[entry] == 1.0))
    return pa.table({name: columns.get(name, pa.nulls(len(game))) for name in SCHEMA.names}).cast(SCHEMA)


def _sides(games: Games, sides: np.ndarray, absent: np.ndarray, players: Sequence[str], cells: pa.Array) -> pa.Array:
    """A player, or a team as a JSON list."""
    first, last = games.sides[sides], games.sides[sides + 1]
    column, is_team = cells.take(pa.array(games.members[first], mask=absent)), (last - first > 1) & ~absent
    members = (games.members[low:high].tolist() for low, high in zip(first[is_team], last[is_team], strict=True))
    teams = [write_json([players[each] for each in team]) for team in members]
    return pc.replace_with_mask(column, pa.array(is_team), pa.array(teams, column.type)) if teams else column


def _by_player(games: Games) -> dict[str, pa.Array]:
    """`picks`, `stats` and `parties` as JSON. A row for one player holds their part, and a party is on its first's."""
    cells: dict[str, list[Any]] = {"picks": [], "stats": [], "parties": []}
    for event in map(games.event, range(len(games))):
        rows = [player for side in event.sides for player in side]
        for name, given in (("picks", event.picks or {}), ("stats", event.stats or {})):
            cells[name] += [each in given and {each: given[each]} for each in rows] if event.others else [given]
        parties = party_lists(event.parties or {}, event.sides)
        led = {party[0]: [party] for party in parties}
        cells["parties"] += map(led.get, rows) if event.others else [parties]
    return {
        name: pa.array([write_json(each) if each else None for each in own], pa.string()) for name, own in cells.items()
    }


def _leavers(games: Games, leavers: np.ndarray, players: Sequence[str]) -> pa.Array:
    given: dict[int, list[str]] = {}
    for row, player in zip(
        games.per_entry(np.arange(len(games)))[leavers].tolist(), games.members[leavers], strict=True
    ):
        given.setdefault(row, []).append(players[player])
    return pa.array([write_json(given[row]) if row in given else None for row in range(len(games))], pa.string())


def _shares(games: Games, two: np.ndarray, players: Sequence[str]) -> pa.Array:
    assert games.shares is not None
    given: dict[int, dict[str, float]] = {}
    game = games.per_entry(np.arange(len(games)))
    for entry in np.flatnonzero((games.shares != 1.0) & two[game]).tolist():
        given.setdefault(int(game[entry]), {})[players[games.members[entry]]] = float(games.shares[entry])
    return pa.array([write_json(given[row]) if row in given else None for row in range(len(games))], pa.string())
