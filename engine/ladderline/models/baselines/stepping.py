"""Coulom's way of keeping static ratings current (section 4.2), a day at a time.

A day's players each get one Newton step before its games are predicted and one after, and every 1,000 games
everyone gets one.
"""

import math
from typing import NamedTuple

import numpy as np

from ladderline.games.table import Games
from ladderline.kernels import kernel
from ladderline.models.baselines.maximum import Prior
from ladderline.models.baselines.table import Table, difference
from ladderline.models.shared.response import logistic

_GAMES_PER_SWEEP = 1000
# A sweep costs as much as the history is long, so in a long one it waits until the history has grown by this share.
_GROWTH_PER_SWEEP = 0.02
_SMALLEST_WEIGHT = 1e-3
_LONGEST_STEP = 1.0
_DAMPING = 0.8


class Careers(NamedTuple):
    """Each player's games, oldest first: player p's are start[p]:start[p + 1]."""

    start: np.ndarray
    game: np.ndarray
    weight: np.ndarray
    """The player's weight in the game's difference."""
    fade: np.ndarray
    """The factor by which a game's weight falls from the day of the player's game before to this one."""
    tau: float

    @classmethod
    def of(cls, games: Games, table: Table, tau: float) -> "Careers":
        seats = np.argsort(games.members, kind="stable")
        game = games.per_entry(np.arange(len(games)))[seats]
        fade = np.exp(-np.maximum(np.diff(table.day[game], prepend=0), 0) / tau)
        return cls(np.concatenate(([0], np.cumsum(games.games_played()))), game, table.weight[seats], fade, tau)


@kernel
def step_through(table: Table, careers: Careers, prior: Prior) -> np.ndarray:
    """Each game's difference as it stood when its day began."""
    games, ratings = len(table.score), prior.mean.copy()
    predicted, known = np.empty(games), careers.start[:-1].copy()
    first, swept = 0, 0
    while first < games:
        day = table.day[first]
        last = np.searchsorted(table.day, day, side="right")
        seated = table.player[table.start[first] : table.start[last]]
        players = np.unique(seated)
        _step(table, careers, prior, known, day, players, ratings)
        for game in range(first, last):
            predicted[game] = difference(table, ratings, game)
        for player in seated:
            known[player] += 1
        _step(table, careers, prior, known, day, players, ratings)
        if last - swept >= max(_GAMES_PER_SWEEP, _GROWTH_PER_SWEEP * last):
            _step(table, careers, prior, known, day, np.arange(len(ratings), dtype=np.int32), ratings)
            swept = last
        first = last
    return predicted


@kernel
def _step(
    table: Table, careers: Careers, prior: Prior, known: np.ndarray, day: int, players: np.ndarray, ratings: np.ndarray
) -> None:
    """One Newton step for each player, all from the same ratings so that their numbers do not matter.

    Opponents then move at once, so the step is damped, or two who meet only each other would swing for ever.
    """
    steps = np.zeros(len(players))
    for at, player in enumerate(players):
        if known[player] == careers.start[player]:
            continue
        gradient, curvature = prior.precision[player] * (prior.mean[player] - ratings[player]), prior.precision[player]
        if curvature == 0.0:
            own = logistic(ratings[player])
            gradient, curvature = prior.games * (1.0 - 2.0 * own), 2.0 * prior.games * own * (1.0 - own)
        weight = math.exp((table.day[careers.game[known[player] - 1]] - day) / careers.tau)
        for entry in range(known[player] - 1, careers.start[player] - 1, -1):
            if weight < _SMALLEST_WEIGHT:
                break
            game, share = careers.game[entry], careers.weight[entry]
            expected = logistic(difference(table, ratings, game))
            gradient += weight * share * (table.score[game] - expected)
            curvature += weight * abs(share) * expected * (1.0 - expected)
            weight *= careers.fade[entry]
        steps[at] = gradient / (curvature + 1e-9)
    for at, player in enumerate(players):
        ratings[player] += _DAMPING * min(max(steps[at], -_LONGEST_STEP), _LONGEST_STEP)
