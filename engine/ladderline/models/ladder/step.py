"""What a game does to its players' ladder ratings.

The change is the game's own step, variance times surprise, plus a fifth of the gap from the ladder to the estimate of
skill. That part is capped at twice the step of an even game. Neither the cap nor the variance depends on the result, so
a better place never gives less than a worse one would have.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ladderline.arrays import for_kernel
from ladderline.games.table import Games
from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline.models.shared.effects import offsets_under
from ladderline.models.shared.opponents import against, gather, opponents_room
from ladderline.models.shared.response import logistic
from ladderline.models.shared.sides import Comparisons
from ladderline.scale import CENTRE, ELO

START = int(CENTRE)
GAP_SHARE = 0.2
LARGEST_CHANGE = 1000
_LONGEST_STEP = 3.0
"""In natural units."""
_LEAST_CURVATURE = 0.2
"""For each opponent, in the variance that a batch's later games start from. Games that looked one-sided say much more
once the streak breaks, and the walk cannot go back to them as WHR does."""
_LARGEST_RATING = 2**30

PROSPECT = np.dtype(
    [("player", "i4"), ("estimate", "f4"), ("step", "f4"), ("cap", "f4"), ("expected", "f4"), ("outcome", "i4")]
)
"""One player in one game. `estimate` is the skill before it, `expected` the share of the other sides that they should
have beaten, and `outcome` +1 for an outright first place, -1 for an outright last, or 0. A `cap` of 0 marks an anchor.
"""

Prospects = np.ndarray
"""Records of PROSPECT, one for each entry of a game table."""


class _Skills(NamedTuple):
    """In natural units, for the distinct players of a batch."""

    number: np.ndarray
    """By entry: the player's place in the other two."""
    mean: np.ndarray
    variance: np.ndarray


class _Response(NamedTuple):
    offset: np.ndarray
    """By game, added to its first side."""
    threshold: float
    outnumbering: float


def prospects(games: Games, ratings: np.ndarray, deviations: np.ndarray, params: Mapping[str, Any]) -> Prospects:
    """All that does not depend on the ladder, from each entry's WHR in Elo before the batch, and WHR's `params`.

    The games are walked in order, and each moves the estimates that its players' later ones start from.
    """
    _, first, number = np.unique(games.members, return_index=True, return_inverse=True)
    skills = _Skills(number, (ratings[first] - CENTRE) / ELO, (deviations[first] / ELO) ** 2)
    threshold, outnumbering = (params.get(name, 0.0) / ELO for name in ("threshold", "outnumbering"))
    # The worth of outnumbering is added side by side, for ranked games too.
    offset = for_kernel(offsets_under({**params, "outnumbering": 0.0}, games), np.float64)
    found, values = np.zeros(len(games.members), PROSPECT), np.zeros(int(games.side_counts().max(initial=0)))
    _walk(Comparisons.of(games), skills, _Response(offset, threshold, outnumbering), values, opponents_room(), found)
    return found


def ladder_changes(found: Prospects, ladder: np.ndarray) -> np.ndarray:
    """Each entry's change in whole points, which is also added to its player's rating in `ladder`."""
    changes = np.empty(len(found), np.int16)
    _change(found, ladder, changes)
    return changes


@kernel_no_alloc
def _walk(
    games: Comparisons, skills: _Skills, response: _Response, values: np.ndarray, room: np.ndarray, found: np.ndarray
) -> None:
    for game in range(len(games.weight)):
        first, count = games.first_side[game], games.first_side[game + 1] - games.first_side[game]
        for side in range(count):
            values[side] = response.outnumbering * games.size[first + side] + response.offset[game] * (side == 0)
            for entry in range(games.first_entry[first + side], games.first_entry[first + side + 1]):
                values[side] += games.coefficient[entry] * skills.mean[skills.number[entry]]
        points = gather(values[:count], room) if count > 2 else 0
        for side in range(count):
            score = games.score[first + side]
            if count > 2:
                wins, curvature = against(room, points, values[side], values[side])
                surprise = (count - 1) * score - wins
            else:
                wins, surprise, curvature = _against_one(values[side] - values[1 - side], score, response.threshold)
            for entry in range(games.first_entry[first + side], games.first_entry[first + side + 1]):
                player, part, own = skills.number[entry], games.coefficient[entry], found[entry]
                variance = skills.variance[player]
                variance /= 1.0 + variance * games.weight[game] * part * part * curvature
                gain = variance * games.weight[game] * part
                step = min(max(gain * surprise, -_LONGEST_STEP), _LONGEST_STEP)
                own["player"], own["estimate"] = games.members[entry], CENTRE + ELO * skills.mean[player]
                own["step"], own["cap"] = ELO * step, ELO * min(gain * (count - 1), _LONGEST_STEP)
                own["expected"], own["outcome"] = wins / (count - 1), (score == 1.0) - (score == 0.0)
                information = games.weight[game] * part * part * max(curvature, _LEAST_CURVATURE * (count - 1))
                skills.mean[player] += step
                skills.variance[player] /= 1.0 + skills.variance[player] * information


@kernel_inline
def _against_one(lead: float, score: float, threshold: float) -> tuple[float, float, float]:
    """The expected score, the gradient of the ordinal response, and a curvature that is the same for every result."""
    win, loss = logistic(lead - threshold), logistic(-lead - threshold)
    surprise = 1.0 - win if score == 1.0 else loss - 1.0 if score == 0.0 else loss - win
    information = win * (1.0 - win) ** 2 + loss * (1.0 - loss) ** 2 + (1.0 - win - loss) * (loss - win) ** 2
    return 0.5 * (1.0 + win - loss), surprise, information


@kernel_no_alloc
def _change(found: np.ndarray, ladder: np.ndarray, changes: np.ndarray) -> None:
    for entry in range(len(found)):
        own, change = found[entry], 0
        rating = ladder[own["player"]]
        if own["cap"] > 0.0 and abs(rating) < _LARGEST_RATING:
            pull = min(max(GAP_SHARE * (own["estimate"] - rating), -own["cap"]), own["cap"])
            change = min(max(math.floor(own["step"] + pull + 0.5), -LARGEST_CHANGE), LARGEST_CHANGE)
            change = max(change, 1) if own["outcome"] > 0 else min(change, -1) if own["outcome"] < 0 else change
        ladder[own["player"]], changes[entry] = rating + change, change
