"""A ladder's settings, and the rules that move it between games. Each takes records with the fields of POSITION."""

from typing import NamedTuple

import numpy as np

from ladderline.scale import CENTRE
from ladderline.times import DAY_MS

START = int(CENTRE)
UNBOUNDED = 2**30
"""Beyond any rating."""
POSITION = np.dtype([("rating", "i4"), ("high", "i4"), ("low", "i4")])
"""`high` and `low` mark where a reset or an adjustment put the player. Results may take the rating `LadderRules.reach`
beyond the estimate or a mark. Marks follow the rating towards the estimate, and lapse when it gets there."""
NEW_POSITION = (START, -UNBOUNDED, UNBOUNDED)
FREE_GAP = 50
"""Until the ladder is this far beyond the estimate, an outright result in that direction is worth at least a point."""
RETENTION = 0.9
"""The share of a gap to the estimate that outlasts one even game."""


class LadderRules(NamedTuple):
    step: float = 10.0
    floor: int = -UNBOUNDED
    leaver_penalty: int = 0
    reach: int = 90
    """See `reach_of`."""
    reset: float = 0.5
    decay: int = 0
    decay_every_ms: int = 7 * DAY_MS
    decay_above: int = START
    placements: int = 0


def reach_of(step: float) -> int:
    """How far results may take the ladder beyond the estimate."""
    return max(round(9 * step), FREE_GAP + 10)


def bounds(positions: np.ndarray, estimates: np.ndarray, rules: LadderRules) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and the highest rating that results could lead to."""
    highest = np.maximum(np.maximum(estimates, positions["high"]), rules.floor)
    return np.minimum(estimates, positions["low"]) - rules.reach, highest + rules.reach


def reset_changes(ratings: np.ndarray, share: float) -> np.ndarray:
    return np.rint((START - ratings) * share).astype(np.int32)


def mark(positions: np.ndarray, players: np.ndarray, reason: str) -> None:
    """After an adjustment. A reset marks the start and not the new rating, or each season would add another reach."""
    ratings = positions["rating"][players]
    if reason == "manual":
        positions["high"][players] = positions["low"][players] = ratings
    elif reason == "decay":
        positions["low"][players] = np.minimum(positions["low"][players], ratings)
    elif reason == "season":
        positions["high"][players] = np.maximum(positions["high"][players], START)
        positions["low"][players] = np.minimum(positions["low"][players], START)
    elif reason in ("seed", "history"):
        positions["high"][players], positions["low"][players] = NEW_POSITION[1:]


def decay_limit(rules: LadderRules) -> int:
    return max(rules.decay_above, rules.floor)


def decay_changes(
    ratings: np.ndarray, idle_since_ms: np.ndarray, now_ms: int, rules: LadderRules
) -> tuple[np.ndarray, np.ndarray]:
    """The changes that are due, and the instants from which the next ones are counted."""
    periods = np.maximum(now_ms - idle_since_ms, 0) // rules.decay_every_ms
    lost = np.minimum(periods * rules.decay, np.maximum(ratings - decay_limit(rules), 0))
    return -lost, idle_since_ms + periods * rules.decay_every_ms
