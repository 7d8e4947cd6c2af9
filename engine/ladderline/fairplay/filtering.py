"""What honest play would have given: a Gaussian filter over ratings, in natural units.

The detectors keep ratings of their own because they need what no fit gives: each player's rating around some games,
from all their other games.
"""

import math
from typing import NamedTuple

import numpy as np

from ladderline.fairplay.seats import Seats
from ladderline.games.table import Games
from ladderline.kernels import kernel, kernel_inline_early
from ladderline.scale import CENTRE, ELO

_DRIFTS = tuple(each / ELO**2 for each in (3.0, 14.0, 60.0))
_PRIORS = (2.0, 6.0)
_DRIFT_A_GAME = 6.0 / ELO**2
_TUNING_SEATS = 100_000
_BACKWARD_PRIOR = 4.0
"""Times the prior's variance: the backward filter starts vague, so that the prior hardly counts twice."""


class Walk(NamedTuple):
    """By player: the prior, and the variance that a day and a game add. An anchor's never moves."""

    mean: np.ndarray
    variance: np.ndarray
    daily: float


class Filtered(NamedTuple):
    """Just before each game."""

    mean: np.ndarray
    variance: np.ndarray
    """These two are by seat, and the rest by side."""
    value: np.ndarray
    """The mean of its players' ratings, with any edge."""
    value_variance: np.ndarray
    lead: np.ndarray
    """Over the mean of the other sides."""
    lead_variance: np.ndarray


def tuned_filter(games: Games, seats: Seats) -> tuple[Walk, Filtered]:
    """With the drift and the prior that best predict the newest games."""
    first = int(seats.game[seats.side[max(len(seats.side) - _TUNING_SEATS, 0)]])
    sizes = (len(seats.side),) * 2 + (len(seats.score),) * 4
    filtered = Filtered(*(np.empty(size, np.float32) for size in sizes))

    def walk(prior: float, daily: float) -> Walk:
        mean, variance = np.zeros(len(games.players)), np.full(len(games.players), prior)
        for player, (rating, deviation) in games.seeds.items():
            mean[player], variance[player] = (rating - CENTRE) / ELO, max(deviation / ELO, 1e-3) ** 2
        return Walk(mean, variance, daily)

    daily = min(_DRIFTS, key=lambda each: _filter(seats, walk(_PRIORS[0], each), first, filtered))
    best = min((walk(each, daily) for each in _PRIORS), key=lambda each: _filter(seats, each, first, filtered))
    _filter(seats, best, 0, filtered)
    return best, filtered


def left_out(
    seats: Seats, walk: Walk, filtered: Filtered, chosen: np.ndarray, group: np.ndarray | int, *, no_rise: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance at these seats, from their players' earlier and later games outside the seat's group.

    The seats are in rising order. One player's groups may not overlap in time. With `no_rise`, later games can confirm
    the earlier rating or lower it, but not raise it.
    """
    is_concerned, group_of = np.zeros(len(walk.mean), np.bool_), np.full(len(seats.player), -1, np.int32)
    is_concerned[seats.player[chosen]], group_of[chosen] = True, group
    own = np.flatnonzero(is_concerned[seats.player])
    before = _own_filter(seats, walk, filtered, own, group_of)
    vague = walk._replace(variance=walk.variance * _BACKWARD_PRIOR)
    after = _own_filter(seats, vague, filtered, own[::-1].copy(), group_of)[::-1]
    if no_rise:
        after[:, 0] = np.minimum(after[:, 0], before[:, 0])
    variance = 1.0 / (1.0 / before[:, 1] + 1.0 / after[:, 1])
    return variance * (before[:, 0] / before[:, 1] + after[:, 0] / after[:, 1]), variance


def attenuation(variance: np.ndarray) -> np.ndarray:
    """A lead with this variance predicts as a certain lead does that is this many times as large."""
    return 1.0 / np.sqrt(1.0 + math.pi / 8.0 * variance)


@kernel_inline_early
def _evidence(lead: float, variance: float, score: float, sides: int) -> tuple[float, float, float]:
    """The surprise of a score, and the gradient and the curvature of its log-likelihood in the lead."""
    slope = 1.0 / math.sqrt(1.0 + math.pi / 8.0 * variance)
    chance = 1.0 / (1.0 + math.exp(-slope * lead))
    # A place in a large field has a third of the variance of a duel's result.
    weight, curvature = 3.0 * (sides - 1) / (sides + 1), slope * slope * chance * (1.0 - chance)
    weight /= 1.0 + (weight - 1.0) * curvature * variance
    return score - chance, weight * slope * (score - chance), weight * curvature


@kernel_inline_early
def _aged(state: np.ndarray, player: int, day: float, daily: float) -> float:
    """The player's variance on that day. `state` holds their mean, variance and last day, which starts as NaN."""
    if state[player, 2] == state[player, 2] and state[player, 1] > 1e-5:
        state[player, 1] += daily * abs(day - state[player, 2]) + _DRIFT_A_GAME
    state[player, 2] = day
    return state[player, 1]


@kernel
def _start(walk: Walk) -> np.ndarray:
    state = np.empty((len(walk.mean), 3))
    for player in range(len(state)):
        state[player, 0], state[player, 1], state[player, 2] = walk.mean[player], walk.variance[player], np.nan
    return state


@kernel
def _filter(seats: Seats, walk: Walk, first_game: int, out: Filtered) -> float:
    """Assumed-density filtering from one game on. Returns the sum of the squared surprises."""
    state, error = _start(walk), 0.0
    for game in range(first_game, len(seats.day)):
        first, last = seats.first_side[game], seats.first_side[game + 1]
        total, total_variance, others = 0.0, 0.0, last - first - 1
        for side in range(first, last):
            value, variance, size = 0.0, 0.0, seats.first_seat[side + 1] - seats.first_seat[side]
            for seat in range(seats.first_seat[side], seats.first_seat[side + 1]):
                player = seats.player[seat]
                out.variance[seat] = _aged(state, player, seats.day[game], walk.daily)
                out.mean[seat] = state[player, 0]
                value, variance = value + state[player, 0] / size, variance + state[player, 1] / size**2
            out.value[side] = value + (seats.edge[game] if side == first else 0.0)
            out.value_variance[side] = variance
            total, total_variance = total + out.value[side], total_variance + variance
        for side in range(first, last):
            lead = out.value[side] - (total - out.value[side]) / others
            variance = out.value_variance[side] + max(total_variance - out.value_variance[side], 0.0) / others**2
            out.lead[side], out.lead_variance[side] = lead, variance
            surprise, gradient, curvature = _evidence(lead, variance, seats.score[side], others + 1)
            error, size = error + surprise * surprise, seats.first_seat[side + 1] - seats.first_seat[side]
            for seat in range(seats.first_seat[side], seats.first_seat[side + 1]):
                player = seats.player[seat]
                gain = state[player, 1] / size
                state[player, 0] += gain * gradient
                state[player, 1] -= gain * gain * curvature
    return error


@kernel
def _own_filter(seats: Seats, walk: Walk, filtered: Filtered, order: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Each player alone, with everyone else as `filtered` has them. Returns the mean and variance at grouped seats."""
    # A player's first row takes in every game. The second skips their latest group, once they have one.
    state, latest = np.concatenate((_start(walk), _start(walk))), np.full(len(walk.mean), -1, np.int32)
    found, count = np.empty((len(order), 2)), 0
    for seat in order:
        player, side = seats.player[seat], seats.side[seat]
        game, size = seats.game[side], seats.first_seat[side + 1] - seats.first_seat[side]
        if group[seat] >= 0 and group[seat] != latest[player]:
            latest[player] = group[seat]
            for column in range(3):
                state[player + len(latest), column] = state[player, column]
        noise = max(filtered.lead_variance[side] - filtered.variance[seat] / size**2, 0.0)
        sides = seats.first_side[game + 1] - seats.first_side[game]
        for is_without in range(2 if latest[player] >= 0 else 1):
            row = player + is_without * len(latest)
            own = _aged(state, row, seats.day[game], walk.daily)
            if is_without and group[seat] >= 0:
                found[count, 0], found[count, 1] = state[row, 0], own
                count += 1
                continue
            lead = filtered.lead[side] + (state[row, 0] - filtered.mean[seat]) / size
            _, gradient, curvature = _evidence(lead, noise + own / size**2, seats.score[side], sides)
            state[row, 0] += own / size * gradient
            state[row, 1] -= (own / size) ** 2 * curvature
    return found[:count]
