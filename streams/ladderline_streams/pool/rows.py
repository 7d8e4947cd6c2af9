"""A player's row and a pool's summary as Redis holds them, and the values that readers work out from the two."""

from collections.abc import Sequence
from functools import cache, cached_property, lru_cache
from typing import Any

import msgspec
import numpy as np

from ladderline.games.table import NEVER
from ladderline.models.registry import LADDER, LIVE_MODELS, SKILL_MODEL, boards
from ladderline.models.specs import Board
from ladderline.periods import Period
from ladderline.scale import CENTRE
from ladderline.times import DAY_MS, format_time

RECENT = 8
MOST_OPPONENTS = 2**14 - 1
HIDDEN, SEEDED, ANCHOR, FLAGGED, MERGED, LINKED = 1, 2, 4, 8, 16, 32
"""A seed from a linked pool sets LINKED in place of SEEDED, and so neither lists nor ranks its player."""
FORMAT = 3
TAGGED = "tagged:"
"""Before a board's name, the part that holds all of its boards by tag."""


_PAIR = ("rating", "deviation")
_HEAD = [("version", "<i8"), ("number", "<i4"), ("games", "<i4"), ("last_played", "<i8"), ("flags", "u1")]
_RECENT = [("recent_minute", "<i4", RECENT), ("recent_opponent", "<i4", RECENT), ("recent_code", "<u2", RECENT)]
_SINCE_VERSION_2 = [
    *((name, "<i4") for name in ("ladder", "peak", "wins", "draws", "losses", "carried")),
    ("seeded_at", "<i8"),
    ("newest_receipt", "<i8"),
]
_SINCE_VERSION_3 = [(f"season_{name}", "<i4") for name in ("losses", "draws", "wins", "peak")]
_IN_EVERY_ROW = 4
"""This many of the registry's models have their fields in every row, whether the pool runs them or not."""


@cache
def row_type(models: tuple[str, ...] = ()) -> np.dtype:
    """The row of a pool that runs these models. The fields up to `newest_receipt` are at the same offsets in all."""
    specs = list(LIVE_MODELS.values())
    first = [field for spec in specs[:_IN_EVERY_ROW] for field in spec.fields]
    later = [field for spec in specs[_IN_EVERY_ROW:] if spec.name in models for field in spec.fields]
    return np.dtype([*_HEAD, *first, *_RECENT, *_SINCE_VERSION_2, *later, *_SINCE_VERSION_3])


class Summary(msgspec.Struct, frozen=True, dict=True):
    """A pool as of one version."""

    pool: str
    version: int
    games: int
    players: int
    as_of_ms: int | None
    """The pool's clock: the time of its newest game."""
    period: str
    first_open: int
    """The number of the oldest rating period that is still open."""
    refit_version: int
    """The version at which the last refit went live, or -1. A refit renews every row, so none is older."""
    refit_covers: int
    restating: bool
    params: dict[str, Any]
    """By model, for those that the pool runs."""
    newcomer: dict[str, tuple[float, float]]
    settings: dict[str, Any]
    board: dict[str, Any]
    """`min_games`, `max_deviation` and `idle_days` as they apply now."""
    refit: dict[str, Any] | None
    """`finished_ms`, `seconds`, `depth`, `games`, `groups` (that never met), `notes`, and any `MODEL_error`."""
    forecast: dict[str, Any]
    """Log-loss and calibration of recent forecasts."""
    forecast_params: dict[str, Any]
    """What `predict_states` needs beside the rows. Unlike `params`, these move with every game."""

    format: int = 1
    """A row of one version is the start of one of the next. At 1, the pool has no ladder until its worker loads it."""
    pending_since: int | None = None
    """The offset of the oldest record whose receipts are still to come."""
    receipt_bytes: int = 1
    season: str | None = None
    tiers: tuple[tuple[str, int], ...] = ()
    regulars_rank: bool = False
    overrides: dict[str, Any] = {}
    full_covers: int | None = None
    """As `refit_covers`, for the last full refit. It and `hot_games` are None where an earlier release wrote this."""
    hot_games: int | None = None
    sealed_games: int = 0
    clash: str | None = None
    placements: int = 0
    upcoming_seasons: list[dict[str, str]] = []
    """Each one's `name` and `start`, soonest first."""
    ignored_season: str | None = None
    """Why the last `season` event had no effect, if it had none."""
    last_restated: tuple[int, int] = (-1, 0)
    """As `Ladder.last_restated`."""
    hold_flagged: bool = False

    @cached_property
    def models(self) -> tuple[str, ...]:
        """The names of the pool's boards."""
        return _board_names((*self.params, LADDER.name) if self.format > 1 else tuple(self.params))

    @cached_property
    def row_type(self) -> np.dtype:
        return row_type(tuple(self.params))

    @cached_property
    def as_of(self) -> str | None:
        return None if self.as_of_ms is None else format_time(self.as_of_ms)

    @cached_property
    def newcomer_row(self) -> bytes:
        row = np.zeros(1, self.row_type)
        row["number"], row["ladder"], row["peak"], row["season_peak"] = -1, CENTRE, CENTRE, CENTRE
        for model in self.models:
            if model != LADDER.name:
                spec, board = boards()[model]
                row[model] = self.newcomer[spec.name]
                for extra in board.extras:
                    row[f"{model}_{extra}"] = self.params[spec.name].get(extra, 0.0)
        return row.tobytes()


@cache
def _board_names(models: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name for name, (spec, _) in boards().items() if spec.name in models)


def ratings(rows: np.ndarray, summary: Summary, model: str) -> np.ndarray:
    """To a thousandth."""
    if model == LADDER.name:
        return rows["ladder"].astype(np.int64)
    return _field(rows, summary, boards()[model][1], "")[:, 0].astype(np.float64).round(3)


def values(rows: np.ndarray, summary: Summary, model: str, as_of_ms: int | None) -> dict[str, np.ndarray]:
    """`rating`, `deviation` and the board's extras. Deviations are aged to `as_of_ms`, unless that is None."""
    if model == LADDER.name:
        return values(rows, summary, SKILL_MODEL, as_of_ms) | {"rating": ratings(rows, summary, model)}
    spec, board = boards()[model]
    pair = _field(rows, summary, board, "").astype(np.float64)
    extras = {name: _field(rows, summary, board, f"_{name}").astype(np.float64).round(8) for name in board.extras}
    if as_of_ms is not None and board.drift is not None:
        if board.step == "day":
            now, since = as_of_ms // DAY_MS, rows["last_played"] // DAY_MS
        else:
            now, since = _period_number(summary.period, as_of_ms), _field(rows, summary, board, "_period")
            now = min(now, summary.first_open - 1) if board.settles else now
        deviation = pair[:, 1]
        ageing = (rows["games"] > 0) & (since != NEVER) & (deviation > 0)
        idle = np.maximum(now - since, 0) * ageing
        pair[:, 1] = np.sqrt(deviation**2 + board.drift(summary.params[spec.name], extras) * idle)
    pair = pair.round(3)
    return {"rating": pair[:, 0], "deviation": pair[:, 1], **extras}


@lru_cache(maxsize=256)
def _period_number(period: str, time_ms: int) -> int:
    return int(Period.parse(period).index(time_ms))


def _field(rows: np.ndarray, summary: Summary, board: Board, suffix: str) -> np.ndarray:
    found = rows[board.name + suffix]
    if board.settles is None:
        return found
    # Closing a period settles the live value of those who played in it, so their rows need not be written again.
    closed = rows[f"{board.settles}_period"] < summary.first_open
    return np.where(closed, rows[board.settles + suffix].T, found.T).T


def describe(rows: np.ndarray, names: Sequence[str], summary: Summary, *, aged: bool) -> list[dict[str, Any]]:
    """Players as JSON objects. Not aged, they are messages of the ratings topic, which has no settled values."""
    pool = summary.pool
    versions = np.maximum(rows["version"], summary.refit_version).tolist()
    players = [
        {"pool": pool, "player": name, "version": version, "games": games, "last_played": last}
        for name, version, games, last in zip(names, versions, games_shown(rows), last_played(rows), strict=True)
    ]
    for model in summary.models:
        if model == LADDER.name:
            for player, rating in zip(players, rows["ladder"].tolist(), strict=True):
                player[model] = {"rating": rating}
        elif aged or boards()[model][1].settles is None:
            columns = values(rows, summary, model, summary.as_of_ms if aged else None)
            for player, rating, deviation in zip(players, *(columns.pop(each).tolist() for each in _PAIR), strict=True):
                player[model] = {"rating": rating, "deviation": deviation}
            for name, column in columns.items():
                for player, value in zip(players, column.tolist(), strict=True):
                    player[model][name] = value
    for position in np.flatnonzero(rows["flags"] & HIDDEN).tolist():
        players[position]["hidden"] = True
    return players


def games_shown(rows: np.ndarray) -> list[int]:
    """With the count that a seed carries over."""
    return (rows["games"] + rows["carried"]).tolist()


def season_games(rows: np.ndarray) -> np.ndarray:
    return rows["season_losses"] + rows["season_draws"] + rows["season_wins"]


def placements_left(rows: np.ndarray, summary: Summary) -> np.ndarray:
    return np.maximum(summary.placements - season_games(rows), 0)


def season_records(rows: np.ndarray, summary: Summary) -> list[dict[str, int]]:
    """Each player's `season`."""
    columns = {"games": season_games(rows), **{name: rows[f"season_{name}"] for name in ("wins", "draws", "losses")}}
    columns["peak"] = rows["season_peak" if summary.format > 2 else "ladder"]
    columns["placements_left"] = placements_left(rows, summary)
    return [dict(zip(columns, each, strict=True)) for each in np.column_stack(list(columns.values())).tolist()]


def last_played(rows: np.ndarray) -> list[str | None]:
    """As `format_time` writes them, but for all rows at once."""
    played = rows["games"] > 0
    times = np.datetime_as_string(np.where(played, rows["last_played"], 0).astype("datetime64[ms]")).tolist()
    return [text.removesuffix(".000") + "Z" if has else None for text, has in zip(times, played.tolist(), strict=True)]


def counted(rows: np.ndarray) -> np.ndarray:
    """Who is a player of the pool: anyone with a game that counts, or a seed."""
    return (rows["games"] > 0) | (rows["flags"] & SEEDED > 0)


def listed(rows: np.ndarray) -> np.ndarray:
    """Who may be on a board or be found. A merged id keeps the count of its sealed games until the next refit."""
    return counted(rows) & (rows["flags"] & (HIDDEN | MERGED) == 0)


def headline(summary: Summary) -> dict[str, Any]:
    """What the pool's route and a snapshot's manifest both say."""
    opened = summary.first_open != NEVER
    return {
        "pool": summary.pool,
        "version": summary.version,
        "games": summary.games,
        "players": summary.players,
        "as_of": summary.as_of,
        "period": summary.period,
        "settled_until": format_time(Period.parse(summary.period).start(summary.first_open)) if opened else None,
        "params": summary.params,
        "restating": summary.restating,
    }
