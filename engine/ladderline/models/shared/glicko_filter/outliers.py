"""Outliers as one pass of the filter sees them, for a tuner that has no smoother of its own."""

from ladderline.games.table import Games
from ladderline.games.trimming import without_outlying_dates, without_players
from ladderline.models.shared.effects import Effects
from ladderline.models.shared.glicko_filter.history import History, results_under
from ladderline.models.shared.glicko_filter.rows import Method
from ladderline.models.shared.glicko_filter.runs import period_runs
from ladderline.periods import Period
from ladderline.scale import ELO

_ORDINARY_POOL = Method((250.0 / ELO) ** 2, 20.0 / ELO**2)
_MOST_ENTRIES = 1_000_000
"""Among more, one player sways nothing, and none is looked for."""


def without_outliers(games: Games) -> Games:
    """`games`, which is sorted by time, without the games of outlying dates and players."""
    games = without_outlying_dates(games)
    if not 0 < len(games.members) <= _MOST_ENTRIES:
        return games
    history = History(games, period_runs(games.time, Period(1, "d")), Effects.of(games, None))
    outliers = history.drift_evidence(results_under({}, games), _ORDINARY_POOL).outliers()
    return without_players(games, outliers) if len(outliers) else games
