"""What a game does to its players' ladder ratings.

    K      = max(WHR's own gain, 2 * step)
    change = K * surprise * clamp(1 + sign(surprise) * (estimate - rating) / (5 K), 0.6, 1.6)

The surprise is taken for each opposing side, so the step means the same in duels, teams and fields. The last factor is
the catching up. It is positive, so it never overturns a result, and 8 * 0.6 is well above 2 * 1.6, so 8-2 gains. K does
not depend on the result, so a better place never gives less.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ladderline.arrays import for_kernel
from ladderline.games.table import Games
from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline.models.ladder.rules import FREE_GAP, UNBOUNDED, LadderRules
from ladderline.models.shared.effects import offsets_under
from ladderline.models.shared.opponents import against, gather, opponents_room
from ladderline.models.shared.response import logistic
from ladderline.models.shared.sides import Comparisons
from ladderline.scale import CENTRE, ELO

LARGEST_CHANGE = 1000
"""Of a result with its catching up, and of a penalty."""
_GAP_IN_K, _SLOWEST, _FASTEST = 5.0, 0.6, 1.6
_LEFT_BEHIND = 0.5
"""The share of a loss that a leaver's teammates take."""
_LONGEST_STEP = 3.0
"""In natural units."""
_LEAST_CURVATURE = 0.2
"""For each opponent, in the variance that a batch's later games start from. Games that looked one-sided say much more
once the streak breaks, and the walk cannot go back to them as WHR does."""

PROSPECT = np.dtype(
    [
        ("player", "i4"),
        *((name, "f4") for name in ("estimate", "deviation", "revised", "expected", "surprise", "gain", "scale")),
        ("outcome", "i2"),
        ("left", "i2"),
    ]
)
"""One player in one game.

estimate, deviation: the skill before it. A deviation of 0 marks an anchor. `revised` is the estimate after it.
expected: the share of the other sides that they should have beaten.
gain, scale: K by WHR, and K for each point of `ladder.step`.
outcome: +1 for an outright first place, -1 for an outright last, or 0. A leaver's is -1, with the surprise of that.
"""
CHANGE = np.dtype([("result", "<i2"), ("catch_up", "<i2"), ("penalty", "<i2")])
"""The parts of one player's change."""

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


class _Parts(NamedTuple):
    """By entry."""

    share: np.ndarray
    left: np.ndarray


def prospects(games: Games, ratings: np.ndarray, deviations: np.ndarray, params: Mapping[str, Any]) -> Prospects:
    """All that does not depend on the ladder, from each entry's WHR in Elo before the batch, and WHR's `params`.

    The games are walked in order, and each moves the estimates that its players' later ones start from.
    """
    _, first, number = np.unique(games.members, return_index=True, return_inverse=True)
    skills = _Skills(number, (ratings[first] - CENTRE) / ELO, (deviations[first] / ELO) ** 2)
    threshold, outnumbering = (params.get(name, 0.0) / ELO for name in ("threshold", "outnumbering"))
    # The worth of outnumbering is added side by side, for ranked games too.
    offset = for_kernel(offsets_under({**params, "outnumbering": 0.0}, games), np.float64)
    entries = len(games.members)
    parts = _Parts(
        np.ones(entries) if games.shares is None else for_kernel(games.shares, np.float64),
        np.zeros(entries, np.bool_) if games.leavers is None else for_kernel(games.leavers, np.bool_),
    )
    found, values = np.zeros(entries, PROSPECT), np.zeros(int(games.side_counts().max(initial=0)))
    response = _Response(offset, threshold, outnumbering)
    _walk(Comparisons.of(games), parts, skills, response, values, opponents_room(), found)
    return found


def response_params(params: Mapping[str, Any]) -> dict[str, Any]:
    """All that `prospects` reads of WHR's parameters."""
    found: dict[str, Any] = {name: float(params.get(name, 0.0)) for name in ("threshold", "outnumbering", "advantage")}
    return found | {"effects": {name: float(size) for name, size in params.get("effects", {}).items()}}


def ladder_changes(found: Prospects, positions: np.ndarray, rules: LadderRules) -> np.ndarray:
    """A CHANGE for each entry. `positions` has the fields of POSITION by player, and is moved by them."""
    changes = np.zeros(len(found), CHANGE)
    _change(found, positions, rules, changes)
    return changes


def totals(changes: np.ndarray) -> np.ndarray:
    return changes["result"] + changes["catch_up"] + changes["penalty"]


@kernel_inline
def narrow_marks(position: Any, estimate: int) -> None:
    """Before a game."""
    rating = position["rating"]
    position["high"] = min(position["high"], rating) if rating > estimate else -UNBOUNDED
    position["low"] = max(position["low"], rating) if rating < estimate else UNBOUNDED


@kernel_no_alloc
def _walk(
    games: Comparisons,
    parts: _Parts,
    skills: _Skills,
    response: _Response,
    values: np.ndarray,
    room: np.ndarray,
    found: np.ndarray,
) -> None:
    for game in range(len(games.weight)):
        first, count = games.first_side[game], games.first_side[game + 1] - games.first_side[game]
        for side in range(count):
            values[side] = response.outnumbering * games.size[first + side] + response.offset[game] * (side == 0)
            for entry in range(games.first_entry[first + side], games.first_entry[first + side + 1]):
                values[side] += games.coefficient[entry] * skills.mean[skills.number[entry]]
        points = gather(values[:count], room) if count > 2 else 0
        # The game's own weight, over the surprise of a win among equals.
        scale = games.weight[game] * (count + 1) / 3.0 / (0.5 if count > 2 else logistic(response.threshold))
        for side in range(count):
            score, entries = games.score[first + side], games.first_entry[first + side : first + side + 2]
            if count > 2:
                wins, curvature = against(room, points, values[side], values[side])
                surprise, defeat = (count - 1) * score - wins, -wins
            else:
                lead = values[side] - values[1 - side]
                wins, surprise, curvature = _against_one(lead, score, response.threshold)
                defeat = -logistic(lead + response.threshold)
            relief = 1.0
            for entry in range(entries[0], entries[1]):
                relief = _LEFT_BEHIND if parts.left[entry] and surprise < 0.0 else relief
            for entry in range(entries[0], entries[1]):
                player, part, own = skills.number[entry], games.coefficient[entry], found[entry]
                variance = skills.variance[player]
                own["player"], own["left"] = games.members[entry], parts.left[entry]
                own["estimate"], own["deviation"] = CENTRE + ELO * skills.mean[player], ELO * math.sqrt(variance)
                gain = variance * games.weight[game] * part
                gain /= 1.0 + gain * part * curvature
                own["gain"], own["scale"] = ELO * gain * (count - 1), scale * parts.share[entry]
                own["expected"], own["outcome"] = wins / (count - 1), (score == 1.0) - (score == 0.0)
                own["surprise"] = relief * surprise / (count - 1)
                if parts.left[entry]:
                    own["gain"], own["scale"] = own["gain"] / parts.share[entry], scale
                    own["surprise"], own["outcome"] = defeat / (count - 1), -1
                information = games.weight[game] * part * part * max(curvature, _LEAST_CURVATURE * (count - 1))
                skills.mean[player] += min(max(gain * surprise, -_LONGEST_STEP), _LONGEST_STEP)
                skills.variance[player] = variance / (1.0 + variance * information)
                own["revised"] = CENTRE + ELO * skills.mean[player]


@kernel_inline
def _against_one(lead: float, score: float, threshold: float) -> tuple[float, float, float]:
    """The expected score, the gradient of the ordinal response, and a curvature that is the same for every result."""
    win, loss = logistic(lead - threshold), logistic(-lead - threshold)
    surprise = 1.0 - win if score == 1.0 else loss - 1.0 if score == 0.0 else loss - win
    information = win * (1.0 - win) ** 2 + loss * (1.0 - loss) ** 2 + (1.0 - win - loss) * (loss - win) ** 2
    return 0.5 * (1.0 + win - loss), surprise, information


@kernel_no_alloc
def _change(found: np.ndarray, positions: np.ndarray, rules: LadderRules, changes: np.ndarray) -> None:
    for entry in range(len(found)):
        own, parts = found[entry], changes[entry]
        position, estimate = positions[own["player"]], round(own["estimate"])
        narrow_marks(position, estimate)
        rating, sign = position["rating"], 1 if own["surprise"] > 0.0 or own["outcome"] > 0 else -1
        if own["deviation"] == 0.0 or abs(rating) >= UNBOUNDED:
            continue
        # Sizes from here on are in the direction of the result.
        k, behind = max(max(own["gain"], 1e-9), rules.step * own["scale"]), sign * (own["estimate"] - rating)
        size = min(k * abs(own["surprise"]), max(ELO * _LONGEST_STEP, 2.0 * rules.step))
        factor = min(max(1.0 + behind / (_GAP_IN_K * k), 1.0 if own["left"] else _SLOWEST), _FASTEST)
        least = 1 if own["outcome"] != 0 and (behind > -FREE_GAP or own["left"] != 0) else 0
        result = min(max(math.floor(size + 0.5), least), LARGEST_CHANGE)
        change = min(math.floor(size * factor + 0.5), LARGEST_CHANGE)
        if sign > 0:
            highest = max(max(round(own["revised"]), position["high"]), rules.floor) + rules.reach
            change = min(change, highest - rating)
        elif not own["left"]:
            change = min(change, rating - min(round(own["revised"]), position["low"]) + rules.reach)
        change, penalty = max(change, least), rules.leaver_penalty * own["left"]
        above_floor = max(rating - rules.floor, 0)
        if sign < 0 and change + penalty > above_floor:
            result, change = min(result, above_floor), min(change, above_floor)
            penalty = above_floor - change
        parts["result"], parts["catch_up"], parts["penalty"] = sign * result, sign * (change - result), -penalty
        position["rating"] = rating + sign * change - penalty
