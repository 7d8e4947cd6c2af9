"""A player's row and a pool's summary as Redis holds them, and the values that readers work out from the two."""

from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

from ladderline.games import NEVER
from ladderline.periods import Period
from ladderline.times import DAY_MS, format_time

RECENT = 8
FORECAST_WIDTH = 16
HIDDEN, SEEDED = 1, 2
MODELS = ("whr", "glicko", "glicko_settled", "kalman")

ROW = np.dtype(
    [
        ("version", "<i8"),
        ("number", "<i4"),
        ("games", "<i4"),
        ("last_played", "<i8"),
        ("flags", "u1"),
        # A rating and a deviation in Elo, as of the player's last game or the period named beside them.
        ("whr", "<f4", 2),
        ("glicko", "<f4", 2),
        ("glicko_period", "<i8"),
        ("glicko_settled", "<f4", 2),
        ("glicko_settled_period", "<i8"),
        ("kalman", "<f4", 2),
        ("forecast", "<f4", FORECAST_WIDTH),
        ("recent_minute", "<i4", RECENT),
        ("recent_opponent", "<i4", RECENT),
        ("recent_code", "<u2", RECENT),
    ]
)


class Summary(msgspec.Struct, frozen=True):
    """A pool as of one version."""

    pool: str
    version: int
    games: int
    players: int
    as_of_ms: int | None
    """The pool's clock: the time of its newest game."""
    period: str
    first_open: int
    """The number of the oldest Glicko period that is still open."""
    refit_version: int
    """The version at which the last refit went live, or -1. A refit renews every row, so none is older."""
    refit_covers: int
    restating: bool
    params: dict[str, Any]
    """By model: `glicko`, `whr`, `forecast`, and `kalman` where it runs."""
    newcomer: dict[str, tuple[float, float]]
    settings: dict[str, Any]
    board: dict[str, Any]
    """`min_games`, `max_deviation` and `idle_days` as they apply now."""
    refit: dict[str, Any] | None
    """`finished_ms`, `seconds`, `games`, `groups` (that never met each other), `notes`, and `kalman_error` if any."""
    forecast: dict[str, Any]
    """Log-loss and calibration of recent forecasts."""
    forecast_params: dict[str, Any]
    """What `predict_states` needs beside the rows. Unlike `params`, these move with every game."""

    @property
    def models(self) -> tuple[str, ...]:
        return MODELS if "kalman" in self.params else MODELS[:-1]


def values(rows: np.ndarray, summary: Summary, model: str, as_of_ms: int | None) -> tuple[np.ndarray, np.ndarray]:
    """Ratings and deviations to a thousandth, the deviations aged to `as_of_ms` unless that is None."""
    pairs, since = rows[model].astype(np.float64), rows["glicko_period"]
    if model == "glicko_settled":
        # Closing a period settles the live value of those who played in it, so their rows need not be written again.
        closed = since < summary.first_open
        pairs[closed] = rows["glicko"][closed]
        since = np.where(closed, since, rows["glicko_settled_period"])
    deviation = pairs[:, 1]
    if as_of_ms is not None and model != "kalman":
        if model == "whr":
            now, since, variance = as_of_ms // DAY_MS, rows["last_played"] // DAY_MS, summary.params["whr"]["w2"]
        else:
            now, variance = int(Period.parse(summary.period).index(as_of_ms)), summary.params["glicko"]["nu"] ** 2
            now = min(now, summary.first_open - 1) if model == "glicko_settled" else now
        idle = np.where((rows["games"] > 0) & (since != NEVER), np.maximum(now - since, 0), 0)
        deviation = np.sqrt(deviation**2 + variance * idle)
    return pairs[:, 0].round(3), deviation.round(3)


def describe(rows: np.ndarray, names: Sequence[str], summary: Summary, *, aged: bool) -> list[dict[str, Any]]:
    """Players as JSON objects. Not aged, they are messages of the ratings topic, which has no settled Glicko value."""
    pool = summary.pool
    versions = np.maximum(rows["version"], summary.refit_version).tolist()
    players = [
        {"pool": pool, "player": name, "version": version, "games": games, "last_played": last}
        for name, version, games, last in zip(names, versions, rows["games"].tolist(), last_played(rows), strict=True)
    ]
    for model in summary.models:
        if aged or model != "glicko_settled":
            ratings, deviations = values(rows, summary, model, summary.as_of_ms if aged else None)
            for player, rating, deviation in zip(players, ratings.tolist(), deviations.tolist(), strict=True):
                player[model] = {"rating": rating, "deviation": deviation}
    for position in np.flatnonzero(rows["flags"] & HIDDEN).tolist():
        players[position]["hidden"] = True
    return players


def last_played(rows: np.ndarray) -> list[str | None]:
    """As `format_time` writes them, but for all rows at once."""
    played = rows["games"] > 0
    times = np.datetime_as_string(np.where(played, rows["last_played"], 0).astype("datetime64[ms]")).tolist()
    return [text.removesuffix(".000") + "Z" if has else None for text, has in zip(times, played.tolist(), strict=True)]


def counted(rows: np.ndarray) -> np.ndarray:
    """Who is a player of the pool: anyone with a game that counts, or a seed."""
    return (rows["games"] > 0) | (rows["flags"] & SEEDED > 0)


def headline(summary: Summary) -> dict[str, Any]:
    """What the pool's route and a snapshot's manifest both say."""
    opened = summary.first_open != NEVER
    return {
        "pool": summary.pool,
        "version": summary.version,
        "games": summary.games,
        "players": summary.players,
        "as_of": None if summary.as_of_ms is None else format_time(summary.as_of_ms),
        "period": summary.period,
        "settled_until": format_time(Period.parse(summary.period).start(summary.first_open)) if opened else None,
        "params": summary.params,
        "restating": summary.restating,
    }
