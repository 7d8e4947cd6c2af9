"""Who is ranked, and the scores that order a leaderboard.

A score is a whole number below 2^53, so Redis holds it exactly. From the top its bits are the player's band, the rating
in thousandths, and the player's number reversed. No two players share a score, which makes ranks, ties and cursors
plain range queries, and moving between bands is one ZADD.
"""

from bisect import bisect_right

import numpy as np

from ladderline.games.table import NEVER, Games
from ladderline.models.registry import LADDER, SKILL_MODEL
from ladderline.times import DAY_MS
from ladderline_streams.limits import PLAYERS_PER_POOL
from ladderline_streams.pool.rows import FLAGGED, SEEDED, Summary, listed, placements_left, ratings, values

ABSENT, UNRANKED, RANKED = 0, 1, 2
"""Hidden or without games; provisional, idle or held; on the default board."""
BAND = 1 << 51
_RATING_ZERO = 1 << 24
_IDLE_DAYS = (30, 365)
_REGULAR_GAMES, _REGULAR_DAYS = 30, 31


def scores(rows: np.ndarray, summary: Summary) -> np.ndarray:
    """One column for each of the pool's models."""
    band = bands(rows, summary)
    on_ladder = np.minimum(band, RANKED - (placements_left(rows, summary) > 0)) * (rows["newest_receipt"] > 0)
    by_band = np.column_stack([on_ladder if model == LADDER.name else band for model in summary.models])
    by_model = np.column_stack([ratings(rows, summary, model) for model in summary.models])
    return score(by_band, by_model, rows["number"][:, None])


def score(band: np.ndarray, rating: np.ndarray, number: np.ndarray) -> np.ndarray:
    thousandths = np.rint(rating * 1000.0).clip(-_RATING_ZERO, _RATING_ZERO - 1).astype(np.int64)
    return (
        band * BAND + (thousandths + _RATING_ZERO) * PLAYERS_PER_POOL + (PLAYERS_PER_POOL - 1 - number.astype(np.int64))
    )


def rating_of(position: int) -> float:
    return (position % BAND // PLAYERS_PER_POOL - _RATING_ZERO) / 1000


def position_of(rating: int) -> int:
    """The lowest position that this rating can have."""
    return min(max(1000 * rating + _RATING_ZERO, 0), 2 * _RATING_ZERO) * PLAYERS_PER_POOL


def bands(rows: np.ndarray, summary: Summary) -> np.ndarray:
    present = listed(rows)
    return present.astype(np.int64) + (
        present & ~provisional(rows, summary) & ~idle(rows, summary) & ~held(rows, summary)
    )


def held(rows: np.ndarray, summary: Summary) -> np.ndarray:
    return (rows["flags"] & FLAGGED > 0) & summary.hold_flagged


def provisional(rows: np.ndarray, summary: Summary) -> np.ndarray:
    """Too few games, or too uncertain. A seed stands in for the games."""
    few = (rows["games"] < summary.board["min_games"]) & (rows["flags"] & SEEDED == 0)
    uncertain = values(rows, summary, SKILL_MODEL, clock_ms(summary))["deviation"] > summary.board["max_deviation"]
    if summary.regulars_rank:
        # Team games and one-sided results say little each, so a deviation can stay large however much a player plays.
        lately = rows["last_played"] >= clock_ms(summary) - _REGULAR_DAYS * DAY_MS
        uncertain &= ~(lately & (rows["games"] >= _REGULAR_GAMES))
    return few | uncertain


def idle(rows: np.ndarray, summary: Summary) -> np.ndarray:
    """Counted from a player's last game, or with none, from their seed."""
    since = np.where(rows["games"] > 0, rows["last_played"], np.where(rows["flags"] & SEEDED, rows["seeded_at"], NEVER))
    return since < (NEVER + 1 if summary.as_of_ms is None else clock_ms(summary) - summary.board["idle_days"] * DAY_MS)


def tiers(ladder: list[int], summary: Summary) -> list[str | None]:
    """The tier of each ladder rating."""
    names, lowest = [None, *(name for name, _ in summary.tiers)], [rating for _, rating in summary.tiers]
    return [names[bisect_right(lowest, rating)] for rating in ladder]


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
