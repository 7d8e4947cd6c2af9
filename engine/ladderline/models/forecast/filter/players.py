"""One player's strength: how it moves between games, and how a game changes it.

Level and form are a two-state Kalman filter. The smaller parts each keep one sum of information, and no covariance.
"""

import math
from typing import Any, NamedTuple

from ladderline.kernels import kernel_inline
from ladderline.models.forecast.filter.state import STYLES, UNDATED
from ladderline.models.forecast.filter.teams import team_curvature

_LARGEST_VARIANCE = 36.0
_LAYOFF_DAYS = 200.0
_RUST_DAYS = 60.0
_ACTIVITY_DAYS = 14.0
_OPPOSITION_GAMES = 30.0
_HABIT_GAMES = 80.0
_FADING = 0.998
"""What is left of the information on a player's style and home strength after one more game."""


class Projection(NamedTuple):
    level: float
    """With the circle's."""
    form: float
    variance: float
    """Of the level."""
    activity: float
    gap: float
    form_kept: float


class Update(NamedTuple):
    """What a game changes one of its players by."""

    slope: float
    curvature: float
    """The log-likelihood's derivative in the player's strength, and minus its second derivative."""
    part: float
    """The player's coefficient in their side's strength."""
    advantage: float
    own_level: float
    """Of the player's side."""
    opposition: float
    drawishness: float
    week: int


@kernel_inline
def is_anchor(player: Any) -> bool:
    return player.level_variance == 0 and player.games > 0


@kernel_inline
def project(player: Any, day: float, terms: Any, pool: Any) -> Projection:
    """The player's values, carried forward to `day`."""
    if player.games == 0:
        return Projection(pool.entry, 0.0, terms.entry_deviation**2, 0.0, 0.0, 0.0)
    level, gap = player.level + pool.circle_level[int(player.circle)], day - player.day
    if gap <= 0:
        return Projection(level, player.form, player.level_variance, player.activity, 0.0, 1.0)
    activity = player.activity / (1 + gap / _ACTIVITY_DAYS / 2) ** 2
    if is_anchor(player):
        return Projection(level, 0.0, 0.0, activity, gap, 1.0)
    kept, form_kept = 1 / (1 + gap * terms.pull), 1 / (1 + gap / terms.form_days * (1 + gap / terms.form_days / 2))
    level = pool.mean + (level - pool.mean) * kept - terms.layoff * gap / (gap + _LAYOFF_DAYS)
    level -= terms.ageing * seniority(player.career) * min(gap / 365, 1.0)
    form = player.form * form_kept - terms.rust * gap**2 / (gap**2 + _RUST_DAYS**2)
    drift = terms.drift**2 + terms.beginner_drift**2 * terms.growth_games / (player.games + terms.growth_games)
    variance = min(player.level_variance * kept**2 + drift * gap, _LARGEST_VARIANCE)
    return Projection(level, form, variance, activity, gap, form_kept)


@kernel_inline
def seniority(career_days: float) -> float:
    """Rises like the logarithm of a career's length over the first decades, then levels off."""
    return 3 * career_days / (career_days + 3500)


@kernel_inline
def seasonal(player: Any, week: int, pool: Any) -> float:
    strength = 0.0
    for style in range(STYLES):
        strength += player.style[style] * pool.calendar[week, style]
    return strength


@kernel_inline
def advance(player: Any, day: float, terms: Any, pool: Any) -> None:
    """Bring the player's record to `day`. It never goes back: a late game counts as played now."""
    now = project(player, day, terms, pool)
    player.day = day if player.games == 0 or player.day == UNDATED else max(day, player.day)
    player.career += now.gap
    player.level = now.level - pool.circle_level[int(player.circle)]
    player.form, player.level_variance, player.activity = now.form, now.variance, now.activity
    player.covariance *= now.form_kept / (1 + now.gap * terms.pull)
    player.form_variance += (terms.form_deviation**2 - player.form_variance) * (1 - now.form_kept**2)
    if now.variance == _LARGEST_VARIANCE:
        # The variance was cut, and the covariance must stay within what it allows.
        player.covariance = max(player.covariance, -0.99 * math.sqrt(now.variance * player.form_variance))


@kernel_inline
def total_variance(player: Any) -> float:
    """Of level and form together."""
    return player.level_variance + 2 * player.covariance + player.form_variance


@kernel_inline
def update_player(player: Any, update: Update, terms: Any, pool: Any) -> None:
    if not is_anchor(player):
        _update_prior(player, update, terms, pool)
        _update_strength(player, update, terms, pool)
    player.opposition += (update.opposition - player.opposition) / min(player.games + 1, _OPPOSITION_GAMES)
    player.draw_habit += (update.drawishness - player.draw_habit) / _HABIT_GAMES
    player.activity += 1
    player.games += 1


@kernel_inline
def _update_prior(player: Any, update: Update, terms: Any, pool: Any) -> None:
    """Like tends to meet like and to team up with like, which says most about a newcomer. And beginners improve."""
    level, novelty = player.level + pool.circle_level[int(player.circle)], 1 / (1 + player.games) ** 2
    doubt, passed = player.level_variance / (1 + player.level_variance), player.games + terms.growth_games
    matching = terms.matching * doubt + terms.entry_matching * novelty
    player.level += matching * min(max(update.opposition - level, -5.0), 5.0)
    player.level += terms.team_matching * novelty * min(max(update.own_level - level, -5.0), 5.0)
    player.level += terms.growth * terms.growth_games / (passed * (passed + 1))


@kernel_inline
def _update_strength(player: Any, update: Update, terms: Any, pool: Any) -> None:
    slope, curvature = update.slope, update.curvature
    level_gain, form_gain = player.level_variance + player.covariance, player.form_variance + player.covariance
    if player.cohesion > 0:
        shared = team_curvature(player, curvature, update.part, level_gain + form_gain, terms)
        player.hidden_variance += level_gain**2 * (shared - curvature)
        curvature = shared
    player.level += level_gain * slope
    player.form += form_gain * slope
    player.level_variance += terms.game_drift**2 - level_gain**2 * curvature
    player.covariance -= level_gain * form_gain * curvature
    player.form_variance -= form_gain**2 * curvature

    player.style_information = player.style_information * _FADING + curvature / 2
    gain = slope / (1 / terms.season_deviation**2 + player.style_information)
    for style in range(STYLES):
        player.style[style] += gain * pool.calendar[update.week, style]
    if update.advantage:
        player.home_information = player.home_information * _FADING + curvature
        player.home += update.advantage * slope / (1 / terms.home_deviation**2 + player.home_information)
