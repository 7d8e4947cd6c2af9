"""What a game's items add to its sides, and what its result says of them.

Each item is a Kalman filter of one state, an Ornstein-Uhlenbeck process that fades back to its prior.
"""

import math
from typing import Any

import numpy as np

from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline.models.forecast.filter.game_arrays import GameArrays, first_side_of, side_count
from ladderline.models.forecast.filter.players import is_anchor
from ladderline.models.forecast.filter.state import UNDATED, Records
from ladderline.models.forecast.filter.terms import PLACES, PRIORS
from ladderline.times import DAY_MS

SHIFT = np.dtype([(name, "f8") for name in ("lead", "variance", "slope", "curvature", "scale", "scaled")])
"""By side: what the items add to its strength and variance; then the log-likelihood's derivative in that strength, and
minus its second derivative. In a game of two sides, A's also has the mode's factor on the lead, and that lead."""
HABIT_TERM, _SCALE_TERM = PLACES["stat_habit"], PLACES["mode_scale"]
_LARGEST_LOG_SCALE = 1.5
_RUST, _RUST_DAYS = 0.2, 60.0
_COMPANIONS = {
    "mode_deviation": ("mode_days", "mode_novelty"),
    "context_deviation": ("context_days", "context_novelty"),
    "pick_deviation": ("pick_days", "pick_novelty"),
    "pick_strength": ("balance_days", ""),
    "match_up_deviation": ("balance_days", ""),
    "stat_habit": ("stat_habit_days", ""),
}
COMPANIONS = np.array(
    [[PLACES.get(each, -1) for each in _COMPANIONS.get(name.partition(".")[0], ("", ""))] for name in PRIORS]
)
"""At the place of each deviation among the terms: the places of its items' time scale and novelty, or -1."""
_LASTING_DAYS = 10_000.0
"""For the items that have no term of their own for it."""


@kernel_inline
def project_item(item: Any, term: int, day: float, values: np.ndarray) -> tuple[float, float, float]:
    """The item's mean and variance on `day`, and the share of its mean that is kept."""
    prior = values[term] ** 2
    if item.games == 0:
        return 0.0, prior, 0.0
    days = values[COMPANIONS[term, 0]] if COMPANIONS[term, 0] >= 0 else _LASTING_DAYS
    kept = 1 / (1 + max(day - item.day, 0.0) / days)
    return item.mean * kept, prior + (item.variance - prior) * kept**2, kept


@kernel_inline
def unfamiliarity(item: Any, player: Any, term: int, values: np.ndarray) -> float:
    """What a player loses by having had fewer games with this mode, context or pick than in all, and none lately."""
    lack = max(1 / math.sqrt(1 + item.games) - 1 / math.sqrt(1 + player.games), 0.0)
    away = max(player.day - item.day, 0.0) if item.games and player.day != UNDATED else 0.0
    return values[COMPANIONS[term, 1]] * values[term] * (lack + _RUST * away / (away + _RUST_DAYS))


@kernel_no_alloc
def sum_items(games: GameArrays, row: int, records: Records, shifts: np.ndarray) -> None:
    """Fill in each side's `lead`, and the `variance` of its players' offsets. No record of the state is changed."""
    day, first_entry = games.time[row] / DAY_MS, games.sides[first_side_of(games, row)]
    for side in range(side_count(games, row)):
        shifts[side].lead, shifts[side].variance, shifts[side].scale = 0.0, 0.0, 1.0
    for at in range(games.first_link[row], games.first_link[row + 1]):
        link = games.links[at]
        mean, variance, _ = project_item(records.items[link.item], link.term, day, records.values)
        if link.term == _SCALE_TERM:
            shifts[0].scale = math.exp(min(max(mean, -_LARGEST_LOG_SCALE), _LARGEST_LOG_SCALE))
            continue
        if link.entry >= 0:
            player = records.players[games.members[first_entry + link.entry]]
            if link.term == HABIT_TERM or is_anchor(player):
                continue
            mean -= unfamiliarity(records.items[link.item], player, link.term, records.values)
            shifts[link.side].variance += link.cause**2 * variance
        shifts[link.side].lead += link.cause * mean


@kernel_no_alloc
def learn_items(games: GameArrays, row: int, records: Records, shifts: np.ndarray) -> None:
    """From each side's `slope` and `curvature`. It brings all of the game's items to its day."""
    day, first_entry = games.time[row] / DAY_MS, games.sides[first_side_of(games, row)]
    last, slope, curvature = games.first_link[row + 1], 0.0, 0.0
    for at in range(games.first_link[row], last):
        link = games.links[at]
        cause = min(max(shifts[0].scaled, -3.0), 3.0) if link.term == _SCALE_TERM else link.cause
        slope += cause * shifts[link.side].slope
        curvature += cause**2 * shifts[link.side].curvature
        if at + 1 < last and games.links[at + 1].item == link.item:
            continue
        item = records.items[link.item]
        item.mean, item.variance, kept = project_item(item, link.term, day, records.values)
        item.day = max(day, item.day) if item.games else day
        item.games += 1
        if link.term == HABIT_TERM:
            # The result moved the level, and with it what is left of the statistics for the habit to explain.
            variance = records.players[games.members[first_entry + link.entry]].level_variance
            item.covariance *= kept / (1 + variance * curvature)
            item.mean += item.covariance * slope
        elif link.entry < 0 or not is_anchor(records.players[games.members[first_entry + link.entry]]):
            item.variance /= 1 + item.variance * curvature
            item.mean += item.variance * slope
        slope, curvature = 0.0, 0.0
