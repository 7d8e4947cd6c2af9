"""Who is ranked, and the scores that order a leaderboard.

A score is a whole number below 2^53, so Redis holds it exactly. From the top its bits are the player's band, the rating
in thousandths, and the player's number reversed. No two players share a score, which makes ranks, ties and cursors
plain range queries, and moving between bands is one ZADD.
"""

import numpy as np

from ladderline.games.table import Games
from ladderline.models.registry import SKILL_MODEL
from ladderline.times import DAY_MS
from ladderline_streams.limits import PLAYERS_PER_POOL
from ladderline_streams.pool.rows import HIDDEN, SEEDED, Summary, counted, ratings, values

ABSENT, UNRANKED, RANKED = 0, 1, 2
"""Hidden or without games; provisional or idle; on the default board."""
BAND = 1 << 51
_RATING_ZERO = 1 << 24
_IDLE_DAYS = (30, 365)


def scores(rows: np.ndarray, summary: Summary) -> np.ndarray:
    """One column for each of the pool's models."""
    base = bands(rows, summary) * BAND + (PLAYERS_PER_POOL - 1 - rows["number"].astype(np.int64))
    by_model = np.column_stack([ratings(rows, summary, model) for model in summary.models])
    thousandths = np.rint(by_model * 1000).clip(-_RATING_ZERO, _RATING_ZERO - 1).astype(np.int64)
    return base[:, None] + (thousandths + _RATING_ZERO) * PLAYERS_PER_POOL


def bands(rows: np.ndarray, summary: Summary) -> np.ndarray:
    present = counted(rows) & (rows["flags"] & HIDDEN == 0)
    return present.astype(np.int64) + (present & ~provisional(rows, summary) & ~idle(rows, summary))


def provisional(rows: np.ndarray, summary: Summary) -> np.ndarray:
    """Too few games, or too uncertain. A seed stands in for the games."""
    few = (rows["games"] < summary.board["min_games"]) & (rows["flags"] & SEEDED == 0)
    return few | (values(rows, summary, SKILL_MODEL, clock_ms(summary))["deviation"] > summary.board["max_deviation"])


def idle(rows: np.ndarray, summary: Summary) -> np.ndarray:
    return (rows["games"] == 0) | (rows["last_played"] < clock_ms(summary) - summary.board["idle_days"] * DAY_MS)


def clock_ms(summary: Summary) -> int:
    """The pool's clock, moving in steps: every step means one look at all players' bands."""
    step_ms = int(min(DAY_MS, max(1000, summary.board["idle_days"] * DAY_MS // 8)))
    return (summary.as_of_ms or 0) // step_ms * step_ms


def usual_idle_days(games: Games) -> int:
    """Twice the longest breaks that are usual in the pool: a month on a busy platform, a year in a seasonal sport."""
    if not len(games):
        return _IDLE_DAYS[1]
    day = games.per_entry(games.time // DAY_MS)
    gaps = np.diff(np.sort((games.members.astype(np.int64) << 32) + (day - day.min())))
    gaps = gaps[(gaps > 0) & (gaps < 1 << 31)]
    return int(np.clip(2 * np.quantile(gaps, 0.98), *_IDLE_DAYS)) if len(gaps) else _IDLE_DAYS[0]
