"""Circles: players who mostly meet each other, such as a region or a division.

A filter for each player forgets that such players are over- or underrated together. So a game between two circles moves
all their members. Nobody names the circles: a running majority vote over each player's opponents finds them.
"""

from typing import Any

from ladderline.kernels import kernel_inline
from ladderline.models.forecast.filter.players import is_anchor
from ladderline.models.forecast.filter.state import CIRCLES

_MOST_VOTES = 40.0


@kernel_inline
def circles(a: Any, b: Any, pool: Any) -> tuple[int, int]:
    """The circles of two opponents. One who has none takes the other's, and two who have none found one."""
    if a.circle > 0 and b.circle > 0:
        return int(a.circle), int(b.circle)
    either = int(a.circle + b.circle)
    if either == 0:
        either = int(pool.founded) % CIRCLES + 1
        pool.founded += 1
    return either, either


@kernel_inline
def add_circle_information(player: Any, circle: int, curvature: float, terms: Any, pool: Any) -> None:
    """The first half of a one-state Kalman step for the player's circle, if the opponent's `circle` is another."""
    own = int(player.circle)
    if own != 0 and own != circle:
        idle, known = max(pool.day - pool.circle_day[own], 0.0), pool.circle_information[own]
        known = known / (1 + known * terms.circle_drift**2 * idle) + curvature
        pool.circle_information[own], pool.circle_day[own] = known, pool.day


@kernel_inline
def move_circle(player: Any, circle: int, slope: float, terms: Any, pool: Any) -> None:
    """The second half."""
    own = int(player.circle)
    if own != 0 and own != circle:
        pool.circle_level[own] += slope / (pool.circle_information[own] + 0.1 / terms.circle_drift)


@kernel_inline
def vote_for_circle(player: Any, circle: int, pool: Any) -> None:
    """Count an opponent from `circle`. A player stays while a third of their opponents are of their own circle."""
    votes = player.circle_votes
    player.circle_votes = min(votes + 1, _MOST_VOTES) if player.circle == circle else votes - 0.5
    if player.circle_votes < 0 and not is_anchor(player):
        join_circle(player, circle, pool)


@kernel_inline
def join_circle(player: Any, circle: int, pool: Any) -> None:
    """Move a player without changing their strength."""
    player.level += pool.circle_level[int(player.circle)] - pool.circle_level[circle]
    player.circle, player.circle_votes = circle, 1.0
