"""The pass over games: read what is known before each, then learn from its result."""

import math
from typing import Any, NamedTuple

import numpy as np

from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline.models.forecast.calibration import SIGNALS, calibrate
from ladderline.models.forecast.circles import circles, inform, join, shift, vote
from ladderline.models.forecast.evidence import (
    Evidence,
    draw_threshold,
    learn_calendar,
    learn_effect,
    tick,
    weigh,
)
from ladderline.models.forecast.players import (
    Lesson,
    advance,
    learn,
    seasonal,
    seniority,
    standing,
)
from ladderline.models.forecast.rounds import order_by_round
from ladderline.models.forecast.state import (
    ADVANTAGE,
    FIRST_COVARIATE,
    OUTNUMBERING,
    PLAYER,
    SEEDED_ORIGIN,
    STYLES,
    WEEKS,
    Records,
    Stream,
)
from ladderline.scale import ELO
from ladderline.times import DAY_MS

# Spans of time, in milliseconds, within which no game informs the forecast of another.
NO_LEARNING, EACH_GAME, EACH_INSTANT, EACH_DAY = -1, 0, 1, DAY_MS

_YEAR_DAYS = 365.2425
_LARGEST_EFFECT = 10.0
_SETTLING_GAMES = 10.0
_MEAN_GAMES = 1000.0


class _Game(NamedTuple):
    first: int
    middle: int
    last: int
    """Side A is entries first:middle of `members`, and side B middle:last."""
    day: float
    week: int
    advantage: float
    offset: float
    """What the handicap and the effects add to the lead."""
    result: int
    scores: tuple[float, float]


class _Match(NamedTuple):
    lead: float
    variance: float
    level_a: float
    level_b: float
    origin: float


class _Spare(NamedTuple):
    """Room for a pass to work in."""

    order: np.ndarray
    contrast: np.ndarray
    causes: np.ndarray


class Copies(NamedTuple):
    """Asks a pass to keep players' records as they stood before some games."""

    slots: np.ndarray
    """For each entry of `members`, where in `players` to keep it, or -1. Empty to keep none."""
    players: np.ndarray


_NO_COPIES = Copies(np.zeros(0, np.int32), np.zeros(0, PLAYER))


def forecast(stream: Stream, records: Records, span_ms: int, last: int | None = None) -> np.ndarray:
    """Go through the games, and return the chances that were given to each of the `last` ones (default: all)."""
    return calibrate(read_signals(stream, records, span_ms, last), records.terms)


def read_signals(
    stream: Stream, records: Records, span_ms: int, last: int | None = None, copies: Copies = _NO_COPIES
) -> np.ndarray:
    signals = np.zeros(len(stream.time) if last is None else min(last, len(stream.time)), SIGNALS)
    spare = _Spare(np.arange(len(stream.time)), np.zeros(1, PLAYER), np.zeros(len(records.effects)))
    _run(stream, records, span_ms, signals, copies, spare)
    return signals


@kernel_no_alloc
def _run(stream: Stream, records: Records, span_ms: int, signals: np.ndarray, copies: Copies, spare: _Spare) -> None:
    count, first = len(stream.time), 0
    unread = count - len(signals)
    terms, pool, players, members = records.terms[0], records.pool[0], records.players, stream.members
    order, contrast, causes = spare
    if span_ms != NO_LEARNING:
        order_by_round(stream, players, order)
    while first < count:
        last = first + 1
        while span_ms > 0 and last < count and stream.time[last] // span_ms == stream.time[first] // span_ms:
            last += 1
        for position in range(first, last):
            row = order[position]
            if row >= unread:
                _read(_game(stream, row, records.effects, causes), members, players, terms, pool, signals[row - unread])
        if len(copies.slots):
            _copy(copies, stream.sides[2 * first], stream.sides[2 * last], members, players, pool)
        for position in range(first, first if span_ms == NO_LEARNING else last):
            game = _game(stream, order[position], records.effects, causes)
            tick(pool, game.day, terms)
            match = _line_up(game, members, players, terms, pool, contrast[0])
            evidence = weigh(match.lead, match.variance, game.result, game.scores, terms, pool)
            _teach(game, match, evidence, members, players, terms, pool)
            learn_calendar(pool, game.week, contrast[0], evidence)
            for effect in range(len(causes)):
                learn_effect(records.effects[effect], causes[effect], evidence, terms)
        first = last


@kernel_inline
def _game(stream: Stream, row: int, effects: np.ndarray, causes: np.ndarray) -> _Game:
    """One game's facts. The value of each effect's cause is left in `causes`."""
    first, middle, last = stream.sides[2 * row], stream.sides[2 * row + 1], stream.sides[2 * row + 2]
    day, advantage = stream.time[row] / DAY_MS, float(stream.advantage[row])
    causes[ADVANTAGE], causes[OUTNUMBERING] = advantage, (2 * middle - first - last) / (last - first)
    offset = stream.handicap[row] / ELO if len(stream.handicap) else 0.0
    for effect in range(len(causes)):
        if effect >= FIRST_COVARIATE:
            causes[effect] = stream.covariates[row, effect - FIRST_COVARIATE]
        offset += min(max(effects[effect].size * causes[effect], -_LARGEST_EFFECT), _LARGEST_EFFECT)
    scores = (stream.scores[row, 0], stream.scores[row, 1]) if len(stream.scores) else (math.nan, math.nan)
    return _Game(first, middle, last, day, _week(day), advantage, offset, stream.result[row], scores)


@kernel_inline
def _read(game: _Game, members: np.ndarray, players: np.ndarray, terms: Any, pool: Any, signal: Any) -> None:
    """Fill in a blank record of signals. Nothing else is changed."""
    signal.lead, signal.advantage, signal.threshold = game.offset, game.advantage, draw_threshold(pool)
    for entry in range(game.first, game.last):
        # The first player of a side stands for its circle and origin.
        player, rival = players[members[entry]], players[members[game.middle if entry < game.middle else game.first]]
        now, weight = standing(player, game.day, terms, pool), _weight(game, entry)
        share = abs(weight) / 2
        signal.lead += weight * (now.level + now.form + seasonal(player, game.week, pool))
        signal.lead += abs(weight) * game.advantage * player.home
        signal.variance += weight**2 * now.variance
        signal.novelty += weight / (1 + player.games)
        signal.career += weight * seniority(player.career + now.gap)
        signal.opposition += weight * (player.opposition if player.games else pool.entry)
        signal.idleness += weight * (3 * now.gap / (now.gap + 60) if player.games else 2.0)
        signal.activity += weight * now.activity / (1 + now.activity)
        signal.level += share * (now.level - pool.mean)
        signal.draw_habit += abs(weight) * player.draw_habit
        signal.travel += share * game.advantage * (player.circle != rival.circle)
        if player.origin * rival.origin > 0 and player.origin != rival.origin:
            signal.strangeness += share * player.games / (player.games + _SETTLING_GAMES)


@kernel_inline
def _line_up(game: _Game, members: np.ndarray, players: np.ndarray, terms: Any, pool: Any, contrast: Any) -> _Match:
    """Bring the players to the game's day and sum them up. Side A's style less side B's is left in `contrast`."""
    lead, variance, level_a, level_b, origin = game.offset, 0.0, 0.0, 0.0, SEEDED_ORIGIN + pool.games
    for style in range(STYLES):
        contrast.style[style] = 0.0
    for entry in range(game.first, game.last):
        player, weight = players[members[entry]], _weight(game, entry)
        advance(player, game.day, terms, pool)
        level = player.level + pool.circle_level[int(player.circle)]
        level_a, level_b = level_a + max(weight, 0.0) * level, level_b - min(weight, 0.0) * level
        lead += weight * (level + player.form) + abs(weight) * game.advantage * player.home
        variance += weight**2 * (player.level_variance + 2 * player.covariance + player.form_variance)
        if 0 < player.origin < origin:
            origin = player.origin
        for style in range(STYLES):
            contrast.style[style] += weight * player.style[style]
    return _Match(lead + seasonal(contrast, game.week, pool), variance, level_a, level_b, origin)


@kernel_inline
def _teach(
    game: _Game, match: _Match, evidence: Evidence, members: np.ndarray, players: np.ndarray, terms: Any, pool: Any
) -> None:
    circle_a, circle_b = circles(players[members[game.first]], players[members[game.middle]], pool)
    # Each loop ends before the next moves the circles, or it would matter which side is called A.
    for entry in range(game.first, game.last):
        player, weight = players[members[entry]], _weight(game, entry)
        advantage, opposition = (game.advantage, match.level_b) if weight > 0 else (-game.advantage, match.level_a)
        slope, curvature = weight * evidence.slope, weight**2 * evidence.curvature
        learn(player, Lesson(slope, curvature, advantage, opposition, evidence.drawishness, game.week), terms, pool)
        inform(player, circle_b if weight > 0 else circle_a, curvature, terms, pool)
        player.origin = match.origin
    for entry in range(game.first, game.last):
        weight = _weight(game, entry)
        shift(players[members[entry]], circle_b if weight > 0 else circle_a, weight * evidence.slope, terms, pool)
    for entry in range(game.first, game.last):
        vote(players[members[entry]], circle_b if entry < game.middle else circle_a, pool)
    pool.mean += ((match.level_a + match.level_b) / 2 - pool.mean) / min(pool.games, _MEAN_GAMES)


@kernel_inline
def _copy(copies: Copies, first: int, last: int, members: np.ndarray, players: np.ndarray, pool: Any) -> None:
    """A copy belongs to no circle, and so has its circle's level added to its own."""
    for entry in range(first, last):
        if copies.slots[entry] >= 0:
            copies.players[copies.slots[entry]] = players[members[entry]]
            join(copies.players[copies.slots[entry]], 0, pool)


@kernel_inline
def _weight(game: _Game, entry: int) -> float:
    """A player's part in side A's mean less side B's."""
    return 1.0 / (game.middle - game.first) if entry < game.middle else -1.0 / (game.last - game.middle)


@kernel_inline
def _week(day: float) -> int:
    years = day / _YEAR_DAYS
    return int((years - math.floor(years)) * WEEKS) % WEEKS
