"""The filter: read what is known before each game, then learn from its result."""

import math
from typing import Any

import numpy as np

from ladderline.fitting.forecast.state import UNDATED, Records, Stream
from ladderline.kernels import inlined, kernel
from ladderline.models.response import attenuation, interval_slopes, outcome_probabilities
from ladderline.scale import ELO
from ladderline.times import DAY_MS

SIGNALS = 3


@kernel
def age(player: Any, day: float, terms: Any, pool: Any) -> None:
    if player.games == 0:
        player.level, player.level_variance = pool.entry, terms.entry_deviation**2
        player.form_variance = terms.form_deviation**2
    elif day > player.day:
        gap = day - player.day
        kept, lasting = math.exp(-gap * terms.pull), math.exp(-gap / terms.form_days)
        player.level = pool.mean + (player.level - pool.mean) * kept - terms.layoff * gap / (gap + 200)
        player.level_variance = min(player.level_variance * kept**2 + terms.drift**2 * gap, 36.0)
        player.form *= lasting
        player.covariance *= kept * lasting
        player.form_variance += (terms.form_deviation**2 - player.form_variance) * (1 - lasting**2)
    if player.games == 0 or player.day == UNDATED or day > player.day:
        player.day = day


@inlined
def _weight(sides: np.ndarray, game: int, entry: int) -> float:
    first, middle, last = sides[2 * game], sides[2 * game + 1], sides[2 * game + 2]
    return 1.0 / (middle - first) if entry < middle else -1.0 / (last - middle)


@inlined
def _cause(stream: Stream, game: int, effect: int) -> float:
    if effect == 0:
        return float(stream.advantage[game])
    if effect == 1:
        first, middle, last = stream.sides[2 * game], stream.sides[2 * game + 1], stream.sides[2 * game + 2]
        return 4.0 * (2 * middle - first - last) / (last - first)
    return stream.covariates[game, effect - 2]


@kernel
def run(stream: Stream, records: Records, span_ms: int, learning: bool, signals: np.ndarray) -> None:
    """Fill `signals` for each game. Games within one span of time are all read before any is learned from."""
    terms, pool, players, effects = records.terms[0], records.pool[0], records.players, records.effects
    spare = np.empty(1, players.dtype)
    first = 0
    while first < len(stream.time):
        last = first + 1
        while span_ms and last < len(stream.time) and stream.time[last] // span_ms == stream.time[first] // span_ms:
            last += 1
        for learn in range(1 + learning):
            for game in range(first, last):
                day = stream.time[game] / DAY_MS
                difference = stream.handicap[game] / ELO if len(stream.handicap) else 0.0
                variance = 0.0
                for entry in range(stream.sides[2 * game], stream.sides[2 * game + 2]):
                    player = players[stream.members[entry]]
                    if not learn:
                        spare[0] = player
                        player = spare[0]
                    age(player, day, terms, pool)
                    weight = _weight(stream.sides, game, entry)
                    difference += weight * (player.level + player.form)
                    variance += weight**2 * (player.level_variance + 2 * player.covariance + player.form_variance)
                for effect in range(len(effects)):
                    difference += min(max(effects[effect].size * _cause(stream, game, effect), -10.0), 10.0)
                threshold = 0.5 * math.log1p((pool.draws + 0.01) / (pool.draw_exposure + 0.25))
                if not learn:
                    signals[game, 0], signals[game, 1], signals[game, 2] = difference, variance, threshold
                    continue
                result = stream.result[game]
                margin = stream.scores[game, 0] - stream.scores[game, 1] if len(stream.scores) else math.nan
                slope, curvature = _observe(difference, variance, threshold, result, margin, day, terms, pool)
                for entry in range(stream.sides[2 * game], stream.sides[2 * game + 2]):
                    weight = _weight(stream.sides, game, entry)
                    _learn(players[stream.members[entry]], weight * slope, weight**2 * curvature, terms, pool)
                for effect in range(len(effects)):
                    cause, known = _cause(stream, game, effect), effects[effect]
                    if abs(cause) > 1e-100:
                        known.games += 1
                        known.square += (cause**2 - known.square) / known.games
                        known.information += curvature * cause**2
                        known.information /= 1 + known.information * terms.effect_drift**2 / known.square
                        known.size += slope * cause / (known.information + 8 * max(known.square, cause**2))
        first = last


@kernel
def _observe(
    difference: float, variance: float, threshold: float, result: int, margin: float, day: float, terms: Any, pool: Any
) -> tuple[float, float]:
    shrink = attenuation(variance)
    centre = min(max(difference * shrink, -30.0), 30.0)
    low = -math.inf if result == 0 else threshold if result == 2 else -threshold
    high = math.inf if result == 2 else -threshold if result == 0 else threshold
    slope, curvature = interval_slopes(centre, low, high)
    p_a, _, p_b = outcome_probabilities(centre, threshold)
    chance = p_a if result == 2 else p_b if result == 0 else 1.0
    trust = (chance + 1e-3) / (chance + terms.lapse + 1e-3)
    slope, curvature = trust * shrink * slope, trust * shrink**2 * curvature
    if not math.isnan(margin):
        pool.margins = min(pool.margins + 1, 2000.0)
        pool.margin += (min(abs(margin), 6 * pool.margin if pool.margin else math.inf) - pool.margin) / pool.margins
        seen = terms.margin_scale * 2 * math.asinh(margin / (2 * pool.margin + 1e-100))
        spread = terms.margin_noise**2 + variance
        share = terms.margin_odds / (1 + terms.margin_odds)
        precision = 1.2 / (spread + (seen - difference) ** 2 / 8)
        slope += share * (precision * (seen - difference) - slope)
        curvature += share * (precision - curvature)
    gap = max(day - pool.day, 0.0) if pool.games else 0.0
    kept = math.exp(-min(gap, 30.0) / terms.draw_days)
    pool.draws = pool.draws * kept + (result == 1)
    pool.draw_exposure = pool.draw_exposure * kept + p_a * p_b
    pool.day = max(day, pool.day) if pool.games else day
    pool.games += 1
    return slope, min(curvature, 0.9 / variance)


@kernel
def _learn(player: Any, slope: float, curvature: float, terms: Any, pool: Any) -> None:
    level_gain, form_gain = player.level_variance + player.covariance, player.form_variance + player.covariance
    if player.games == 0:
        pool.entry += 0.05 * slope
    player.level += level_gain * slope
    player.form += form_gain * slope
    player.level_variance += terms.game_drift**2 - level_gain**2 * curvature
    player.covariance -= level_gain * form_gain * curvature
    player.form_variance -= form_gain**2 * curvature
    passed = player.games + terms.growth_games
    player.level += terms.growth * terms.growth_games / (passed * (passed + 1))
    player.games += 1
    pool.mean += (player.level - pool.mean) / min(2 * pool.games, 2000.0)


@kernel
def calibrate(signals: np.ndarray, all_terms: np.ndarray) -> np.ndarray:
    """p_a, p_draw and p_b for each row of signals."""
    terms = all_terms[0]
    chances = np.empty((len(signals), 3))
    for game in range(len(signals)):
        centre = terms.scale * signals[game, 0] / math.sqrt(1 + terms.caution * signals[game, 1])
        p_a, p_draw, p_b = outcome_probabilities(min(max(centre, -12.0), 12.0), signals[game, 2])
        chances[game, 0], chances[game, 1], chances[game, 2] = p_a, p_draw, p_b
    return chances


def read_signals(stream: Stream, records: Records, span_ms: int, learning: bool = True) -> np.ndarray:
    signals = np.empty((len(stream.time), SIGNALS))
    run(stream, records, span_ms, learning, signals)
    return signals


def forecast(stream: Stream, records: Records, span_ms: int, learning: bool = True) -> np.ndarray:
    return calibrate(read_signals(stream, records, span_ms, learning), records.terms)
