"""Runs of one-sided results: how they are found, and how strongly they speak against honest play."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ladderline.arrays import distinct, for_kernel
from ladderline.fairplay.filtering import Filtered, Walk, attenuation, left_out
from ladderline.fairplay.seats import Seats
from ladderline.kernels import kernel, kernel_inline_early
from ladderline.scale import ELO

_FIXED_SHARES, _LOG_PRIORS = np.array([1.0, 0.9, 0.7]), np.log([0.6, 0.3, 0.1])
"""The share of a run's games that an abuser fixes, with the prior chance of each."""
_SEARCH_SHARE, _SEARCH_CHANCE = 0.75, 0.67
"""The search takes no result as likelier than this, since the filter soon comes to expect what an abuser does."""
_LARGEST_FALL = 8.0
_PAUSE_COST, _PAUSE_DAYS = 0.5, 7.0
"""Abuse tends to come in a burst, so a pause counts against a run. That parts it from honest results nearby."""
_FORM = (45.0 / ELO) ** 2
"""The variance of an honest spell of good or bad form."""
_MATCH_UP = (70.0 / ELO) ** 2
"""The variance of one player's honest edge over another, beyond their ratings."""
_NEWTON_STEPS = 20


class History(NamedTuple):
    seats: Seats
    walk: Walk
    filtered: Filtered
    is_open: np.ndarray
    """By seat: whether it may enter a flag on its player."""


class Trials(NamedTuple):
    """Seats in which something that an abuser wants either happened or did not."""

    seat: np.ndarray
    hit: np.ndarray
    power: np.ndarray
    """The chance of a hit is that of the same result in a duel, to this power."""
    rival: np.ndarray | None = None
    """The one seat that each is compared with. Without, it is compared with all the other sides."""

    def take(self, chosen: np.ndarray) -> "Trials":
        rival = None if self.rival is None else self.rival[chosen]
        return Trials(self.seat[chosen], self.hit[chosen], self.power[chosen], rival)


@dataclass(frozen=True)
class Runs:
    trials: Trials
    run: np.ndarray
    """By trial, rising from 0. Runs are in order of player, and their trials in order of time."""
    sign: int
    """1 if a hit is a good result for the player, and -1 if it is a bad one."""

    @cached_property
    def bounds(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.run, prepend=-1, append=-1))

    @property
    def first_seats(self) -> np.ndarray:
        return self.trials.seat[self.bounds[:-1]]

    def days(self, seats: Seats) -> np.ndarray:
        """How long each took, at the pace of its middle half: either end may have taken in honest games."""
        quarter = np.diff(self.bounds) // 4
        return 2 * seats.days_between(*self.trials.seat[[self.bounds[:-1] + quarter, self.bounds[1:] - 1 - quarter]])

    def __len__(self) -> int:
        return int(self.run[-1]) + 1 if len(self.run) else 0

    def total(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.run, values, len(self))

    def mean(self, values: np.ndarray) -> np.ndarray:
        return self.total(values) / np.diff(self.bounds)


class Weighed(NamedTuple):
    """By run."""

    log_odds: np.ndarray
    """The log of the Bayes factor of fixed results against honest ones."""
    points: np.ndarray
    """How far the run moved its player's rating, in Elo, in the direction of its hits."""
    expected: np.ndarray
    """The hits that the players' other games lead one to expect."""


def find_runs(
    history: History,
    trials: Trials,
    group: np.ndarray,
    sign: int,
    fewest_hits: int,
    least_sum: float = 4.0,
    pause_cost: float = _PAUSE_COST,
) -> Runs:
    """Page's cumulative sum test, within each group. It lets many honest runs through, for `weigh` to tell apart."""
    side, filtered = history.seats.side[trials.seat], history.filtered
    if trials.rival is None:
        lead = filtered.lead[side]
    else:
        lead = filtered.value[side] - filtered.value[history.seats.side[trials.rival]]
    chance = np.clip(np.exp(-trials.power * np.log(1 + np.exp(np.minimum(-sign * lead, 30)))), 0.05, _SEARCH_CHANCE)
    gain = np.log(np.float32(_SEARCH_SHARE) * trials.hit / chance + (1 - _SEARCH_SHARE))
    day = history.seats.day[history.seats.game[side]]
    group, gain = for_kernel(group, np.int32), for_kernel(gain, np.float32)
    run = _cumulative_sums(group, gain, day, fewest_hits, least_sum, pause_cost)
    return Runs(trials.take(inside := np.flatnonzero(run >= 0)), run[inside], sign)


def weigh(history: History, runs: Runs, same_opponent: np.ndarray | float) -> Weighed:
    """Honest play gives a run one unknown offset: errors in the ratings, form, and the edge over one opponent.

    `same_opponent` is the chance that two of a run's games have the same opponent.
    """
    trials = runs.trials
    lead, shared, noise, gain = _leads_left_out(history, runs)
    variance, damping = runs.mean(shared) + 1e-9, attenuation(noise)
    # Real ratings have heavier tails than the prior, which matters where little else is known.
    honest = variance * (1 + variance) + _FORM + _MATCH_UP * same_opponent
    power = trials.power.astype(np.float64)
    found = _weigh(runs.bounds, runs.sign * damping * lead, damping, power, trials.hit, honest, variance)
    return Weighed(found[0], ELO * runs.mean(gain) * found[1], found[2])


def _leads_left_out(history: History, runs: Runs) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """By trial: the lead without the runs; its variance from their players, and from others; the player's gain."""
    seats, filtered, trials = history.seats, history.filtered, runs.trials
    chosen = distinct(trials.seat if trials.rival is None else np.concatenate((trials.seat, trials.rival)))
    # Runs of wins are left out together, as several accomplices may take turns. Without all their runs of defeats, a
    # weak player would seem strong, so each of those is left out alone. Nor does a later rise make it a fall.
    group = 0 if runs.sign > 0 else runs.run[np.argsort(trials.seat)]
    mean, variance = left_out(seats, history.walk, filtered, chosen, group, no_rise=runs.sign < 0)
    sides, side = seats.side[chosen], seats.side[trials.seat]
    size = seats.size_of(sides)
    parts = ((mean - filtered.mean[chosen]) / size, variance / size**2, filtered.variance[chosen] / size**2)
    by_side = [np.bincount(sides, each, len(seats.score)) for each in parts]
    if trials.rival is None:
        game, games = seats.game[side], seats.game[sides]
        others, lead, lead_variance = seats.sides_in(game) - 1, filtered.lead[side], filtered.lead_variance[side]
        against = [np.bincount(games, each)[game] - own[side] for each, own in zip(parts, by_side, strict=True)]
    else:
        others, rival = np.ones(1, np.int32), seats.side[trials.rival]
        lead = filtered.value[side] - filtered.value[rival]
        lead_variance = filtered.value_variance[side] + filtered.value_variance[rival]
        against = [each[rival] for each in by_side]
    shared, replaced = (by_side[at][side] + against[at] / others**2 for at in (1, 2))
    gain = (variance / size)[np.searchsorted(chosen, trials.seat)]
    return lead + by_side[0][side] - against[0] / others, shared, np.maximum(lead_variance - replaced, 0), gain


@kernel
def _weigh(
    bounds: np.ndarray,
    lead: np.ndarray,
    damping: np.ndarray,
    power: np.ndarray,
    hit: np.ndarray,
    honest: np.ndarray,
    certain: np.ndarray,
) -> np.ndarray:
    """Rows of log-odds, with an offset of variance `honest`; of gradients, with `certain`; and of expected hits."""
    found, fixed = np.zeros((3, len(bounds) - 1)), np.empty(len(_FIXED_SHARES))
    for run in range(len(bounds) - 1):
        own = slice(bounds[run], bounds[run + 1])
        fixed[:] = _LOG_PRIORS
        for at in range(bounds[run], bounds[run + 1]):
            chance = _chances(lead[at], power[at])[1]
            found[2, run] += chance
            result = chance if hit[at] else 1.0 - chance
            for each in range(len(fixed)):
                fixed[each] += math.log(_FIXED_SHARES[each] * hit[at] + (1.0 - _FIXED_SHARES[each]) * result + 1e-300)
        best = fixed.max()
        abuse = best + math.log(np.exp(fixed - best).sum())
        found[0, run] = abuse - _marginal(lead[own], damping[own], power[own], hit[own], honest[run])[0]
        found[1, run] = _marginal(lead[own], damping[own], power[own], hit[own], certain[run])[1]
    return found


@kernel_inline_early
def _chances(lead: float, power: float) -> tuple[float, float]:
    """Of the result in a duel, and of a hit."""
    duel = min(max(1.0 / (1.0 + math.exp(min(-lead, 30.0))), 1e-6), 1.0 - 1e-6)
    return duel, duel if power == 1.0 else min(duel**power, 1.0 - 1e-6)


@kernel
def _marginal(
    lead: np.ndarray, damping: np.ndarray, power: np.ndarray, hit: np.ndarray, variance: float
) -> tuple[float, float]:
    """By Laplace's method, the log-likelihood with a normal offset integrated out; and its gradient at the mode."""
    offset, curvature, likelihood = 0.0, 0.0, 0.0
    for turn in range(_NEWTON_STEPS):
        gradient, curvature = -offset / variance, 1.0 / variance
        for at in range(len(hit)):
            duel, chance = _chances(lead[at] + damping[at] * offset, power[at])
            rise, odds = damping[at] * power[at] * (1.0 - duel), chance / (1.0 - chance)
            if hit[at]:
                gradient, curvature = gradient + rise, curvature + rise * damping[at] * duel
            else:
                gradient -= rise * odds
                curvature += max(rise * odds * (rise * (1.0 + odds) - damping[at] * duel), 0.0)
        limit = 2.0 * 0.85**turn
        offset += min(max(gradient / curvature, -limit), limit)
        if gradient**2 < 0.01 * curvature:
            break
    for at in range(len(hit)):
        chance = _chances(lead[at] + damping[at] * offset, power[at])[1]
        likelihood += math.log(chance if hit[at] else 1.0 - chance)
    return likelihood - offset**2 / (2.0 * variance) - math.log(curvature * variance) / 2.0, offset / variance


@kernel
def _cumulative_sums(
    group: np.ndarray, gain: np.ndarray, day: np.ndarray, fewest_hits: int, least_sum: float, pause_cost: float
) -> np.ndarray:
    """By trial, its run or -1. A run goes from where the sum leaves zero to its peak."""
    run, count = np.full(len(gain), -1, np.int32), 0
    start, end, hits, peak_hits, total, peak = 0, 0, 0, 0, 0.0, 0.0
    for at in range(len(gain)):
        total, hits = total + gain[at], hits + (gain[at] > 0)
        if total > peak:
            peak, end, peak_hits = total, at + 1, hits
        is_last = at + 1 == len(gain) or group[at + 1] != group[at]
        if total > 0.0 and not is_last:
            total -= pause_cost * math.log1p((day[at + 1] - day[at]) / _PAUSE_DAYS)
        if is_last or total <= max(peak - _LARGEST_FALL, 0.0):
            if peak >= least_sum and peak_hits >= fewest_hits:
                run[start:end] = count
                count += 1
            start, hits, total, peak = at + 1, 0, 0.0, 0.0
    return run
