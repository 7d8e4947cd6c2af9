"""A table without its outliers, to tune on. Ratings are always fitted to all games."""

from dataclasses import replace
from typing import Any

import numpy as np

from ladderline.games.columns import COLUMNS
from ladderline.games.detail_columns import stat_table
from ladderline.games.table import Games
from ladderline.times import DAY_MS

_TAIL = 0.1
_SHORTEST_GAP_MS = 30 * DAY_MS


def without_outlying_dates(games: Games) -> Games:
    """`games` is sorted by time. Its oldest and newest tenths end at any gap that is longer than the time between."""
    time, tail = games.time, int(_TAIL * len(games))
    if not tail:
        return games
    longest = max(time[-tail - 1] - time[tail], _SHORTEST_GAP_MS)
    first = np.flatnonzero(np.diff(time[: tail + 1]) > longest).max(initial=-1) + 1
    last = len(games) - tail + np.flatnonzero(np.diff(time[-tail - 1 :]) > longest).min(initial=tail)
    return games if last - first == len(games) else games.take(np.arange(first, last))


def without_players(games: Games, players: np.ndarray) -> Games:
    """Without their sides. A game goes on among the others, if two are left."""
    clear = ~np.logical_or.reduceat(np.isin(games.members, players), games.sides[:-1])
    goes_on = np.add.reduceat(clear, games.side_bounds()[:-1], dtype=np.int32) >= 2
    kept = clear[games.per_side(goes_on)]
    return games.take(goes_on) if kept.all() else only_sides(games.take(goes_on), kept)


def only_sides(games: Games, kept: np.ndarray) -> Games:
    """With the sides in the mask `kept`, ranked among themselves. Each game must keep two."""
    counts = np.add.reduceat(kept, games.side_bounds()[:-1], dtype=np.int32)
    first_side, entries = np.append(0, np.cumsum(counts)).astype(np.int32), games.side_to_entries(kept)
    places = (games.per_side(games.side_bounds()[:-1]) + games.side_ranks())[kept]
    ranks = (np.searchsorted(np.sort(places), places) - np.repeat(first_side[:-1], counts) + 1).astype(np.int32)
    columns: dict[str, Any] = {
        name: values[kept if column.per == "side" else entries]
        for name, column in COLUMNS.items()
        if column.per != "game" and (values := getattr(games, name)) is not None
    }
    if games.stat_names is not None and games.stat_values is not None:
        stats = stat_table(games.stat_names, games.stat_values)
        sizes = np.diff(stats.bounds)
        ends = np.cumsum(sizes * entries)[games.entry_bounds()[1:-1] - 1]
        by_game = np.split(stats.values[np.repeat(entries, sizes)], ends)
        columns["stat_values"] = np.array([each.tobytes() for each in by_game], object)
    is_ranked = counts.max() > 2
    return replace(
        games,
        **columns,
        first_side=first_side if is_ranked else None,
        ranks=ranks if is_ranked else None,
        result=(1 + np.sign(ranks[first_side[:-1] + 1] - ranks[first_side[:-1]])).astype(np.int8),
        sides=np.append(0, np.cumsum(np.diff(games.sides)[kept])).astype(np.int32),
        members=games.members[entries],
    )
