"""What one result says about the lead of side A, and about the pool as a whole."""

import math
from typing import Any, NamedTuple

from ladderline.games.events import A_WINS, B_WINS, DRAW
from ladderline.kernels import kernel_inline
from ladderline.models.forecast.filter.state import STYLES, WEEKS
from ladderline.models.shared.response import attenuation, outcome_probabilities

MEAN_GAMES = 1000.0
"""The pool's mean level is that of about this many games of two sides."""
_SCORED_GAMES = 2000.0
_FIRST_SCORES = 20.0
_LARGEST_SCORE_RATIO = 6.0
"""A score counts towards the usual one as at most this many times that."""
_EFFECT_PRIOR = 8.0
"""The precision of an effect, for a cause of the usual size, before any game: a deviation of 60 Elo."""
_CALENDAR_PRIOR = 0.5
_CALENDAR_FADING = 0.9995
_PACE_PAUSES = 50.0
_LARGEST_EFFECT = 10.0
_LARGEST_REPEATED_STEP = 1.0
_YEAR_DAYS = 365.2425


class Evidence(NamedTuple):
    slope: float
    curvature: float
    """The log-likelihood's derivative in the lead, and minus its second derivative."""
    drawishness: float
    """How much more like a draw the game was than expected."""


@kernel_inline
def draw_threshold(pool: Any) -> float:
    """The threshold that would have given the recent number of draws, since p_draw = p_a p_b (exp(2θ) - 1)."""
    return 0.5 * math.log1p((pool.draws + 0.01) / (pool.draw_exposure + 0.25))


class Result(NamedTuple):
    """Of a game of two sides."""

    outcome: int
    scores: tuple[float, float]
    weight: float


@kernel_inline
def weigh(lead: float, variance: float, result: Result, terms: Any, pool: Any) -> Evidence:
    """Also counts the game towards the pool's draw rate and usual scores."""
    slope, curvature, drawishness, kept, done = 0.0, 0.0, 0.0, 1.0, 0.0
    while done < result.weight:
        part, now = next_part(done, result.weight), variance * kept
        once = _weigh_result(lead + variance * slope, now, result.outcome, part, terms, pool)
        if not math.isnan(result.scores[0]):
            once = _weigh_scores(once, lead + variance * slope, now, result.scores, terms, pool)
        drawishness = drawishness if done else once.drawishness
        slope, curvature, kept = accumulate(slope, curvature, kept, once, part, now)
        done += part
    return Evidence(slope, curvature, drawishness)


@kernel_inline
def next_part(done: float, weight: float) -> float:
    """A game of some weight is learned as if repeated: once at a time at first, then in steps that grow."""
    return min(max(done / 2, 1.0), weight - done)


@kernel_inline
def accumulate(
    slope: float, curvature: float, kept: float, once: Evidence, part: float, variance: float
) -> tuple[float, float, float]:
    """Add `part` repeats of a game to the slope and curvature so far. `variance` is the share `kept` of the first."""
    # More curvature than 1 / variance would leave a negative variance.
    single = min(once.curvature, 0.9 / (variance + 1e-300))
    times = part / (1 + (part - 1) * single * variance)
    # The curvature here may be far less than further on, so repeats are not followed past `_LARGEST_REPEATED_STEP`.
    times = min(times, max(_LARGEST_REPEATED_STEP / (abs(once.slope) * variance + 1e-300), 1.0))
    slope += kept * times * once.slope
    curvature += kept**2 * times * single
    return slope, curvature, kept * (1 - variance * times * single)


@kernel_inline
def _weigh_result(lead: float, variance: float, result: int, part: float, terms: Any, pool: Any) -> Evidence:
    """The ordinal logistic response, trusted less where a lapse explains the result better than the lead does."""
    shrink = attenuation(variance)
    p_a, p_draw, p_b = outcome_probabilities(min(max(lead * shrink, -12.0), 12.0), draw_threshold(pool))
    if result == A_WINS:
        chance, slope, curvature = p_a, 1 - p_a, p_a * (1 - p_a)
    elif result == B_WINS:
        chance, slope, curvature = p_b, p_b - 1, p_b * (1 - p_b)
    else:
        chance, slope, curvature = 1.0, p_b - p_a, p_a * (1 - p_a) + p_b * (1 - p_b)
    # The floor lets a rating that is far off, as from a wrong seed, still be put right.
    trust = max(chance / (chance + terms.lapse), 0.25)
    pool.draws += part * (result == DRAW)
    pool.draw_exposure += part * p_a * p_b
    return Evidence(trust * shrink * slope, trust * shrink**2 * curvature, (result == DRAW) - p_draw)


@kernel_inline
def _weigh_scores(
    plain: Evidence, lead: float, variance: float, scores: tuple[float, float], terms: Any, pool: Any
) -> Evidence:
    """Blend in the margin, as a Student-t reading of the lead. Its unit is the pool's usual margin."""
    margin, total = scores[0] - scores[1], abs(scores[0]) + abs(scores[1])
    pool.scored = min(pool.scored + 1, _SCORED_GAMES)
    pool.margin = _usual(pool.margin, abs(margin), pool.scored)
    pool.total = _usual(pool.total, total, pool.scored)
    # Points that both sides scored make a margin less telling, and later draws less likely.
    shared = min((total - abs(margin)) / (pool.total + 1e-100), _LARGEST_SCORE_RATIO)
    shared -= max(1 - pool.margin / (pool.total + 1e-100), 0.0)
    size = margin / (2 * pool.margin + 1e-100) * math.exp(-terms.margin_scoring * shared / 2)
    surprise = 2 * terms.margin_scale * math.asinh(size) - lead
    precision = 1.2 / (terms.margin_noise**2 + variance + surprise**2 / 8)
    share = terms.margin_odds / (1 + terms.margin_odds)
    return Evidence(
        plain.slope + share * (precision * surprise - plain.slope),
        plain.curvature + share * (precision - plain.curvature),
        plain.drawishness - terms.draw_scoring * shared,
    )


@kernel_inline
def _usual(usual: float, value: float, count: float) -> float:
    """A running mean that one outlier cannot upset, even if it comes first."""
    if count < _FIRST_SCORES and value > 0:
        usual = min(max(usual, value / _LARGEST_SCORE_RATIO**2), value * _LARGEST_SCORE_RATIO**2) if usual > 0 else 0.0
    return usual + ((min(value, _LARGEST_SCORE_RATIO * usual) if usual > 0 else value) - usual) / count


@kernel_inline
def effect_of(effect: Any, cause: float) -> float:
    return min(max(effect.size * cause, -_LARGEST_EFFECT), _LARGEST_EFFECT)


@kernel_inline
def learn_effect(effect: Any, cause: float, evidence: Evidence, terms: Any) -> None:
    """A one-state Kalman step, scaled by the usual size of the cause so that its unit does not matter."""
    if abs(cause) < 1e-100:
        return
    effect.games += 1
    effect.mean_square += (cause**2 - effect.mean_square) / effect.games
    effect.information += evidence.curvature * cause**2
    effect.information /= 1 + effect.information * terms.effect_drift**2 / effect.mean_square
    effect.size += evidence.slope * cause / (effect.information + _EFFECT_PRIOR * max(effect.mean_square, cause**2))


@kernel_inline
def week_of(day: float) -> int:
    years = day / _YEAR_DAYS
    return int((years - math.floor(years)) * WEEKS) % WEEKS


@kernel_inline
def learn_calendar(pool: Any, week: int, contrast: Any, evidence: Evidence) -> None:
    """Learn which styles this week of the year favours. `contrast.style` is side A's less side B's."""
    square = 0.0
    for style in range(STYLES):
        square += contrast.style[style] ** 2
    known = pool.calendar_information[week] * _CALENDAR_FADING + evidence.curvature * square / STYLES
    pool.calendar_information[week] = known
    for style in range(STYLES):
        pool.calendar[week, style] += evidence.slope * contrast.style[style] / (known + _CALENDAR_PRIOR)


@kernel_inline
def advance_clock(pool: Any, day: float, terms: Any) -> None:
    """Move the pool's clock to a game, and let old draws fade. A long break counts as a month."""
    if pool.games == 0:
        pool.day = day
    elif day > pool.day:
        pause = min(day - pool.day, 30.0)
        kept = 1 / (1 + pause / terms.draw_days)
        pool.draws *= kept
        pool.draw_exposure *= kept
        pool.pace += (pause - pool.pace) / (_PACE_PAUSES if pool.pace else 1.0)
        pool.day = day
    pool.games += 1
