"""What one record means for the ratings. It stays valid while the history moves on."""

from typing import NamedTuple

import numpy as np

from ladderline.games.corrections import Seed
from ladderline.games.table import NEVER, Games
from ladderline_streams.journal.ladder_steps import TaskKey


class Account(NamedTuple):
    """What corrections now say of a player."""

    seed: Seed | None
    hidden: bool
    tagset: int
    is_newly_seeded: bool = False
    taken_over: tuple[int, ...] = ()
    """The accounts that have just been merged into this one."""
    cleared_ms: int = NEVER
    """A flag whose games are no later is closed."""
    is_merged: bool = False


class RatingInput(NamedTuple):
    offset: int
    closed_until_ms: int
    games: Games | None = None
    """New games that count. None for a record that moves the ladder alone."""
    removed: Games | None = None
    added: Games | None = None
    """Earlier games that stop counting, or start to. Counts follow at once, and ratings with the next refit."""
    accounts: dict[int, Account] | None = None
    standings: tuple[np.ndarray, np.ndarray] | None = None
    """Players, and their places on the ladder."""
    counted: list[tuple[TaskKey, np.ndarray]] | None = None
    """The rows of those of `games` that get receipts, by their task."""
    is_sliced: bool = False
    """Whether WHR takes those in slices. A record of an earlier release must replay to the ratings that it gave."""
