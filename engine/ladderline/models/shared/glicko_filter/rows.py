"""The filter's table: a row for each player, in natural units.

A row holds the prior for the last period that its player played in, and that period's sums. Games can therefore be
added to a period in any number of runs, and a stream gives what a whole history does.
"""

from typing import NamedTuple

import numpy as np

from ladderline.games.table import NEVER

STANDING = [("period", "i8"), ("mean", "f8"), ("variance", "f8"), ("drift", "f8"), ("games", "f8")]
"""What outlasts a period. `drift` is the variance that a period adds: ν², or the volatility squared."""
_SUMS = ["won", "expected", "weight", "information", "count", "lead", "lead_squared", "lead_cubed"]
"""`count` is the games' own weights. The others are also weighted by g and by the player's part in their side.

A row's own `g` is that of its prior variance, which an opponent in a game of one against one uses.
"""
ROW = np.dtype(
    [
        *STANDING,
        ("in_team", "?"),
        ("listed", "?"),
        *((name, "f8") for name in ("prior_mean", "g", *_SUMS, "prior_variance", "echo", "own_step", "prior_drift")),
    ],
    align=True,
)
POINT = np.dtype([("period", "i8"), ("mean", "f8"), ("variance", "f8"), ("prior_variance", "f8"), ("player", "i4")])
"""One player's filtered rating at the end of a period in which they played."""


class Method(NamedTuple):
    """A newcomer's row, and how rows move."""

    variance: float
    drift: float
    beginners: float = 0.0
    volatile: bool = False
    """Glicko-2: each player's drift follows their results."""
    tau: float = 0.0


def newcomer_row(method: Method) -> np.ndarray:
    row = np.zeros(1, ROW)
    row["variance"], row["drift"], row["period"] = method.variance, method.drift, NEVER
    return row


def set_priors(table: np.ndarray, players: np.ndarray, mean: np.ndarray, variance: np.ndarray, method: Method) -> None:
    """A player with no variance is an anchor, and gains none."""
    table["mean"][players], table["variance"][players] = mean, variance
    table["drift"][players] = np.where(variance > 0.0, method.drift, 0.0)
