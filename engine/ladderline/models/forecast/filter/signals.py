"""What the filter knew before a game: all that its forecast is made from."""

from typing import Any

import numpy as np

from ladderline.kernels import kernel_inline
from ladderline.models.forecast.filter.players import Projection, project, seasonal, seniority

# Swapping the sides negates the first group and leaves the second alone, so nothing can be learned from the column.
_ODD = ("lead", "novelty", "career", "opposition", "idleness", "activity", "advantage", "travel")
_EVEN = ("variance", "strangeness", "level", "draw_habit", "threshold", "correction")
_OF_A_SIDE = ("in_field", "lapse", "origin")
SIGNALS = np.dtype([(name, "f8") for name in _ODD + _EVEN + _OF_A_SIDE])
"""A game of two sides has one record. In a ranked game each side has one, as if it were side A against nobody; there
`threshold` is the share of pairs that tie, and `strangeness` counts only against a side of another `origin`."""

_SETTLING_GAMES = 10.0


@kernel_inline
def read_player(signal: Any, player: Any, part: float, day: float, week: int, terms: Any, pool: Any) -> Projection:
    """Add a player to the signals. `part` is their coefficient in their side's strength, negative on side B."""
    now = project(player, day, terms, pool)
    signal.lead += part * (now.level + now.form + seasonal(player, week, pool))
    signal.variance += part**2 * now.variance
    signal.novelty += part / (1 + player.games)
    signal.career += part * seniority(player.career + now.gap)
    signal.opposition += part * (player.opposition if player.games else pool.entry)
    signal.idleness += part * (3 * now.gap / (now.gap + 60) if player.games else 2.0)
    signal.activity += part * now.activity / (1 + now.activity)
    signal.level += abs(part) / 2 * (now.level - pool.mean)
    signal.draw_habit += abs(part) * player.draw_habit
    return now


@kernel_inline
def settledness(player: Any) -> float:
    """From 0 to 1: how far the player's level rests on the group that they come from."""
    return player.games / (player.games + _SETTLING_GAMES)
