"""Where WHR must take in a record's games so far, before the receipts of the next ones are worked out.

Within a slice a Gaussian filter stands in for WHR. It strays once a player's new games outweigh what was known of them.
"""

import numpy as np

from ladderline.games.table import Games
from ladderline.scale import ELO

FEWEST_GAMES = 6
"""Any player may have this many in one slice."""
_SHARE_OF_KNOWN = 0.125
_INFORMATION_PER_GAME = 0.25


def slice_bounds(games: Games, deviations: np.ndarray) -> list[int]:
    """From 0 to the number of games. `deviations` are by entry, in Elo."""
    order = np.argsort(games.members, kind="stable")
    players, rows = games.members[order], games.per_entry(np.arange(len(games)))[order]
    known_games = (ELO / np.maximum(deviations[order], 1.0)) ** 2 / _INFORMATION_PER_GAME
    earlier = np.arange(len(order)) - np.maximum(_SHARE_OF_KNOWN * known_games, FEWEST_GAMES).astype(np.int64)
    over = np.flatnonzero((earlier >= 0) & (players[np.maximum(earlier, 0)] == players))
    bounds = [0]
    # Each pair is a game, and an earlier one of the same player that may not share its slice.
    for row, too_early in sorted(zip(rows[over].tolist(), rows[earlier[over]].tolist(), strict=True)):
        if bounds[-1] <= too_early < row:
            bounds.append(row)
    return [*bounds, len(games)]
