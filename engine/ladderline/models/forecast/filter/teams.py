"""Teams that stay together.

A game tells the strength of a side, not how it divides among the players. After many games together their errors
cancel, and the side is known far better than their variances suggest. A filter for each player has no covariances, and
would keep taking the large steps that suit a side of strangers. So the variance of a player falls faster the more
their team-mates stay the same, and some of it comes back when the player is in another line-up.
"""

from typing import Any

import numpy as np

from ladderline.kernels import kernel_inline, kernel_no_alloc

_COHESION_GAMES = 10.0


@kernel_no_alloc
def note_line_up(team: np.ndarray, players: np.ndarray, terms: Any) -> None:
    """Update the cohesion of the players numbered in `team`, who are about to play together."""
    line_up = 0.0
    for member in team:
        line_up += players[member].name_hash
    for member in team:
        player, stayed = players[member], -1.0
        for other in team:
            stayed += players[other].line_up == player.line_up
        together = stayed / (len(team) - 1) if len(team) > 1 else 0.0
        if player.line_up:
            player.cohesion += (together - player.cohesion) / min(max(player.games, 1.0), _COHESION_GAMES)
        returned = player.hidden_variance * (1 - together) ** 2 * terms.team_change / (1 + terms.team_change)
        player.level_variance += returned
        player.hidden_variance -= returned
    for member in team:
        players[member].line_up = line_up


@kernel_inline
def team_curvature(player: Any, curvature: float, part: float, variance: float, terms: Any) -> float:
    """The player's `curvature` with that of the team-mates who stay, short of leaving a negative variance."""
    added = curvature * terms.team_overlap * player.cohesion * (1 / part - 1)
    return max(curvature, min(curvature + added, 0.9 / variance))
