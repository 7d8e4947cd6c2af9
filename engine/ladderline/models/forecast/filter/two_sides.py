"""A game of two sides: reading what is known before it, and learning from its result."""

import math
from typing import Any, NamedTuple

import numpy as np

from ladderline.kernels import kernel_inline
from ladderline.models.forecast.filter.circles import add_circle_information, circles, move_circle, vote_for_circle
from ladderline.models.forecast.filter.evidence import (
    MEAN_GAMES,
    Evidence,
    Result,
    advance_clock,
    draw_threshold,
    effect_of,
    learn_calendar,
    learn_effect,
    week_of,
    weigh,
)
from ladderline.models.forecast.filter.game_arrays import GameArrays, first_side_of, share_of, size_of, weight_of
from ladderline.models.forecast.filter.players import (
    Update,
    advance,
    seasonal,
    total_variance,
    update_player,
)
from ladderline.models.forecast.filter.signals import read_player, settledness
from ladderline.models.forecast.filter.state import (
    ADVANTAGE,
    FIRST_COVARIATE,
    OUTNUMBERING,
    SEEDED_ORIGIN,
    STYLES,
    Records,
)
from ladderline.models.forecast.filter.teams import note_line_up
from ladderline.scale import ELO
from ladderline.times import DAY_MS


class _Game(NamedTuple):
    first: int
    middle: int
    last: int
    """Side A is entries first:middle of `members`, and side B middle:last."""
    part_a: float
    part_b: float
    """The coefficient, in side A's strength less side B's, of a player with a full share."""
    day: float
    week: int
    advantage: float
    offset: float
    """What the handicap and the effects add to the lead."""


class _Totals(NamedTuple):
    lead: float
    variance: float
    level_a: float
    level_b: float
    origin: float


@kernel_inline
def read_two_sides(
    games: GameArrays, row: int, records: Records, causes: np.ndarray, signal: Any, shifts: np.ndarray
) -> None:
    """Fill in a blank record of signals. No record of the state is changed."""
    terms, pool, players, members = records.terms[0], records.pool[0], records.players, games.members
    game = _game(games, row, records.effects, causes)
    signal.lead, signal.advantage, signal.threshold = game.offset, game.advantage, draw_threshold(pool)
    for entry in range(game.first, game.last):
        # The first player of a side stands for its circle and origin.
        player, rival = players[members[entry]], players[members[game.middle if entry < game.middle else game.first]]
        part = _part(games, game, entry)
        read_player(signal, player, part, game.day, game.week, terms, pool)
        signal.lead += abs(part) * game.advantage * player.home
        signal.travel += abs(part) / 2 * game.advantage * (player.circle != rival.circle)
        if player.origin * rival.origin > 0 and player.origin != rival.origin:
            signal.strangeness += abs(part) / 2 * settledness(player)
    if len(shifts):
        signal.lead, signal.variance = _shifted(signal.lead, signal.variance, game, shifts)


@kernel_inline
def learn_two_sides(
    games: GameArrays, row: int, records: Records, causes: np.ndarray, contrast: Any, shifts: np.ndarray
) -> None:
    """`causes` and `contrast`, a player's record, are scratch space. Any `shifts` are given the result's evidence."""
    terms, pool = records.terms[0], records.pool[0]
    game = _game(games, row, records.effects, causes)
    advance_clock(pool, game.day, terms)
    if game.last - game.first > 2:
        note_line_up(games.members[game.first : game.middle], records.players, terms)
        note_line_up(games.members[game.middle : game.last], records.players, terms)
    totals = _advance_sides(games, game, records, contrast)
    scores = (games.scores[row, 0], games.scores[row, 1]) if len(games.scores) else (math.nan, math.nan)
    lead, variance = totals.lead, totals.variance
    if len(shifts):
        lead, variance = _shifted(lead, variance, game, shifts)
    evidence = weigh(lead, variance, Result(games.result[row], scores, weight_of(games, row)), terms, pool)
    if len(shifts):
        scale = shifts[0].scale
        evidence = Evidence(scale * evidence.slope, scale**2 * evidence.curvature, evidence.drawishness)
        shifts[0].slope, shifts[1].slope = evidence.slope, -evidence.slope
        shifts[0].curvature = shifts[1].curvature = evidence.curvature
    _update_players(games, game, totals, evidence, records)
    learn_calendar(pool, game.week, contrast, evidence)
    for effect in range(len(causes)):
        learn_effect(records.effects[effect], causes[effect], evidence, terms)


@kernel_inline
def _shifted(lead: float, variance: float, game: _Game, shifts: np.ndarray) -> tuple[float, float]:
    """With the game's items. The mode's scale leaves the handicap and the effects as they are."""
    a, b = shifts[0], shifts[1]
    a.scaled = lead - game.offset + a.lead - b.lead
    return game.offset + a.scale * a.scaled, a.scale**2 * (variance + a.variance + b.variance)


@kernel_inline
def _game(games: GameArrays, row: int, effects: np.ndarray, causes: np.ndarray) -> _Game:
    """One game's facts. The value of each effect's cause is left in `causes`."""
    side = first_side_of(games, row)
    size_a, size_b = size_of(games, side), size_of(games, side + 1)
    day, advantage = games.time[row] / DAY_MS, float(games.advantage[row])
    # Shares that add up to the same size need not do so exactly.
    surplus = (size_a - size_b) / (size_a + size_b)
    causes[ADVANTAGE], causes[OUTNUMBERING] = advantage, surplus if abs(surplus) > 1e-9 else 0.0
    offset = games.handicap[row] / ELO if len(games.handicap) else 0.0
    for effect in range(len(causes)):
        if effect >= FIRST_COVARIATE:
            causes[effect] = games.covariates[row, effect - FIRST_COVARIATE]
        offset += effect_of(effects[effect], causes[effect])
    first, middle, last = games.sides[side], games.sides[side + 1], games.sides[side + 2]
    return _Game(first, middle, last, 1 / size_a, -1 / size_b, day, week_of(day), advantage, offset)


@kernel_inline
def _advance_sides(games: GameArrays, game: _Game, records: Records, contrast: Any) -> _Totals:
    """Bring the players to the game's day and sum them up. Side A's style less side B's is left in `contrast`."""
    terms, pool = records.terms[0], records.pool[0]
    lead, variance, level_a, level_b, origin = game.offset, 0.0, 0.0, 0.0, SEEDED_ORIGIN + pool.games
    for style in range(STYLES):
        contrast.style[style] = 0.0
    for entry in range(game.first, game.last):
        player, part = records.players[games.members[entry]], _part(games, game, entry)
        advance(player, game.day, terms, pool)
        level = player.level + pool.circle_level[int(player.circle)]
        level_a, level_b = level_a + max(part, 0.0) * level, level_b - min(part, 0.0) * level
        lead += part * (level + player.form) + abs(part) * game.advantage * player.home
        variance += part**2 * total_variance(player)
        if 0 < player.origin < origin:
            origin = player.origin
        for style in range(STYLES):
            contrast.style[style] += part * player.style[style]
    return _Totals(lead + seasonal(contrast, game.week, pool), variance, level_a, level_b, origin)


@kernel_inline
def _update_players(games: GameArrays, game: _Game, totals: _Totals, evidence: Evidence, records: Records) -> None:
    terms, pool, players, members = records.terms[0], records.pool[0], records.players, games.members
    circle_a, circle_b = circles(players[members[game.first]], players[members[game.middle]], pool)
    # Each loop ends before the next moves the circles, or it would matter which side is called A.
    for entry in range(game.first, game.last):
        player, part = players[members[entry]], _part(games, game, entry)
        own, other = (totals.level_a, totals.level_b) if part > 0 else (totals.level_b, totals.level_a)
        slope, curvature = part * evidence.slope, part**2 * evidence.curvature
        if player.games == 0:
            pool.entry += terms.entry_gain * slope
        advantage = game.advantage if part > 0 else -game.advantage
        update = Update(slope, curvature, abs(part), advantage, own, other, evidence.drawishness, game.week)
        update_player(player, update, terms, pool)
        add_circle_information(player, circle_b if part > 0 else circle_a, curvature, terms, pool)
        player.origin = totals.origin
    for entry in range(game.first, game.last):
        part = _part(games, game, entry)
        move_circle(players[members[entry]], circle_b if part > 0 else circle_a, part * evidence.slope, terms, pool)
    for entry in range(game.first, game.last):
        vote_for_circle(players[members[entry]], circle_b if entry < game.middle else circle_a, pool)
    pool.mean += ((totals.level_a + totals.level_b) / 2 - pool.mean) / min(pool.games, MEAN_GAMES)


@kernel_inline
def _part(games: GameArrays, game: _Game, entry: int) -> float:
    """A player's coefficient in side A's strength less side B's."""
    return share_of(games, entry) * (game.part_a if entry < game.middle else game.part_b)
