"""Games entering players' windows: those of a batch, and those of a whole fitted history."""

import math
from typing import NamedTuple

import numpy as np

from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline.models.shared.categories import Likelihood, likelihood, repeated
from ladderline.models.shared.effects import PRIOR_PRECISION, SMALLEST_SCALE
from ladderline.models.shared.sides import Comparisons
from ladderline.models.whr.entering import Curves, catch_up, enter, enter_fitted, fitted_rating, new_comparison, place
from ladderline.models.whr.live_fields import Fields, add_field, add_fitted_field
from ladderline.models.whr.window import MOST_ROUNDS, NO_COMPARISON, SETTLED_STEP, Windows, prefetch_window, step
from ladderline.prefetch import AHEAD, prefetch, prefetch_row
from ladderline.scale import CENTRE, ELO
from ladderline.times import DAY_MS

EFFECT = np.dtype([("size", "f8"), ("information", "f8"), ("scale", "f8")])
SWEEPS_PER_GAME = 0.25
"""How many other players are stepped for each game: the paper's periodic sweep, spread thin."""
_WORTH_REPORTING = 1.0
"""In Elo: a swept player who moved less keeps the value last reported."""
_SAME_DIFFERENCE = 1e-3
_MOST_MERGED = 2.0**23
_LARGEST_OFFSET = 60.0


class Arrivals(NamedTuple):
    time: np.ndarray
    members: np.ndarray
    category: np.ndarray
    offset: np.ndarray
    columns: np.ndarray
    """Games by learned effects."""
    outnumbering: int
    """Which of the effects that is, or -1."""


class Learning(NamedTuple):
    effects: np.ndarray
    by_category: np.ndarray
    """Gains the gradients at the near and the far cut, and the number of games, from before each game counted."""


@kernel_no_alloc
def add_games(windows: Windows, games: Arrivals, fields: Fields, learning: Learning, changed: np.ndarray) -> int:
    """Enter the games, step their players and sweep a few others. Lists in `changed` those with new values.

    The comparisons in `fields` are empty for plain games, which is the fast path for one against one.
    """
    pools, players, slots, comparisons, categories, _, _ = windows
    count = 0
    for game in range(len(games.time)):
        (first, middle, last), day = _entries(fields, game), games.time[game] // DAY_MS
        for entry in range(first, last):
            prefetch_window(windows, games.members, entry)
            number = games.members[entry]
            if not players[number]["listed"]:
                players[number]["listed"], changed[count] = True, number
                count += 1
            catch_up(windows, number)
        if _is_ranked(fields, game):
            gradient, curvature = add_field(windows, fields, game, day, _worth(games, learning))
            if games.outnumbering >= 0:
                _move(learning.effects, games.outnumbering, gradient, curvature)
            continue
        code, weight, difference = games.category[game], _weight(fields, game), games.offset[game]
        for effect in range(len(learning.effects)):
            difference += games.columns[game, effect] * learning.effects[effect]["size"]
        difference = min(max(difference, -_LARGEST_OFFSET), _LARGEST_OFFSET)
        for entry in range(first, last):
            rating = place(players, slots, comparisons, games.members[entry], day)[1]
            difference += rating * _coefficient(fields, entry, middle)
        _learn(learning, games, game, repeated(likelihood(categories[code], difference), weight))
        found = NO_COMPARISON
        if last - first == 2:
            a, b = games.members[first], games.members[middle]
            found = _repeated(players, slots, comparisons, a, b, day, code, difference)
        if found != NO_COMPARISON:
            comparisons[found]["games"] += weight
            continue
        found = new_comparison(pools[0], comparisons, day, code, last - first)
        comparisons[found]["difference"], comparisons[found]["games"] = difference, weight
        for entry in range(first, last):
            enter(windows, games.members[entry], found, day, _coefficient(fields, entry, middle))
    _step_listed(windows, changed, count)
    return _sweep(windows, len(games.time), changed, count)


@kernel_no_alloc
def add_plain_games(windows: Windows, games: Arrivals, learning: Learning, changed: np.ndarray) -> int:
    """`add_games` with empty `fields`. Handing those over from Python would take a fifth of a single game's time."""
    numbers, values = games.members[:0], games.offset[:0]
    comparisons = Comparisons(numbers, numbers, numbers, values, values, values, values)
    return add_games(windows, games, Fields(comparisons, values, games.time[:0], games.columns[:0]), learning, changed)


@kernel_inline
def _entries(fields: Fields, game: int) -> tuple[int, int, int]:
    """Where a game's entries begin, where its second side's do, and where they end."""
    first_side, first_entry = fields.comparisons.first_side, fields.comparisons.first_entry
    if not len(first_side):
        return 2 * game, 2 * game + 1, 2 * game + 2
    side, end = first_side[game], first_side[game + 1]
    return int(first_entry[side]), int(first_entry[side + 1]), int(first_entry[end])


@kernel_inline
def _is_ranked(fields: Fields, game: int) -> bool:
    first_side = fields.comparisons.first_side
    return len(first_side) > 0 and first_side[game + 1] - first_side[game] > 2


@kernel_inline
def _weight(fields: Fields, game: int) -> float:
    return fields.comparisons.weight[game] if len(fields.comparisons.weight) else 1.0


@kernel_inline
def _coefficient(fields: Fields, entry: int, middle: int) -> float:
    part = fields.comparisons.coefficient[entry] if len(fields.comparisons.coefficient) else 1.0
    return part if entry < middle else -part


@kernel_inline
def _worth(games: Arrivals, learning: Learning) -> float:
    return learning.effects[games.outnumbering]["size"] if games.outnumbering >= 0 else 0.0


@kernel_inline
def _learn(learning: Learning, games: Arrivals, game: int, found: Likelihood) -> None:
    """An online Newton step for each effect, and the sums from which the cut points take theirs."""
    code = games.category[game]
    learning.by_category[code, 0] += found.near_gradient
    learning.by_category[code, 1] += found.far_gradient
    learning.by_category[code, 2] += found.trust
    gradient, curvature = found.near_gradient + found.far_gradient, found.near_curvature + found.far_curvature
    for index in range(len(learning.effects)):
        effect, value = learning.effects[index], games.columns[game, index]
        if index != games.outnumbering:
            effect["scale"] = max(effect["scale"], abs(value), SMALLEST_SCALE)
        _move(learning.effects, index, value * gradient, value * value * curvature)


@kernel_inline
def _move(effects: np.ndarray, index: int, gradient: float, curvature: float) -> None:
    effect = effects[index]
    effect["information"] += curvature
    change = gradient / (effect["information"] + len(effects) * PRIOR_PRECISION * effect["scale"] ** 2)
    # A heavy game that surprises has much gradient and little curvature.
    effect["size"] += min(max(change, -1.0 / effect["scale"]), 1.0 / effect["scale"])


@kernel_no_alloc
def _repeated(
    players: np.ndarray,
    slots: np.ndarray,
    comparisons: np.ndarray,
    a: int,
    b: int,
    day: int,
    code: int,
    difference: float,
) -> int:
    """The comparison of an equal game between these two on this day, if both still hold one."""
    for index in range(players[a]["size"] - 1, -1, -1):
        number = slots[a, index]["comparison"]
        comparison = comparisons[number]
        if comparison["day"] < day:
            break
        equal = comparison["day"] == day and comparison["category"] == code and slots[a, index]["coefficient"] == 1.0
        if (
            equal
            and abs(comparison["difference"] - difference) < _SAME_DIFFERENCE
            and comparison["games"] < _MOST_MERGED
        ):
            for other in range(players[b]["size"]):
                if slots[b, other]["comparison"] == number and slots[b, other]["coefficient"] == -1.0:
                    return number
    return NO_COMPARISON


@kernel_inline
def _report(player: np.void, last: np.void, variance: float, least_change: float) -> bool:
    if player["anchored"]:
        return False
    rating, deviation = CENTRE + ELO * last["rating"], ELO * math.sqrt(variance)
    if max(abs(rating - player["rating"]), abs(deviation - player["deviation"])) < least_change:
        return False
    player["rating"], player["deviation"] = rating, deviation
    return True


@kernel_no_alloc
def _step_listed(windows: Windows, changed: np.ndarray, count: int) -> None:
    """Step each player once, and again in turn those who moved so far that one step cannot have been enough."""
    for round_number in range(MOST_ROUNDS):
        for index in range(count):
            if not round_number:
                prefetch_window(windows, changed[:count], index)
            number = changed[index]
            player = windows.players[number]
            if not round_number or player["unstepped"]:
                moved, variance = step(windows, number)
                player["unstepped"] = moved >= SETTLED_STEP
                _report(player, windows.slots[number, player["size"] - 1], variance, 0.0)


@kernel_no_alloc
def _sweep(windows: Windows, games: int, changed: np.ndarray, count: int) -> int:
    pool, players = windows.pool[0], windows.players
    due = pool["credit"] + games * SWEEPS_PER_GAME
    pool["credit"] = due - int(due)
    for _ in range(min(int(due), pool["players"])):
        pool["cursor"] = (pool["cursor"] + 1) % pool["players"]
        number = pool["cursor"]
        player = players[number]
        if player["size"] and not player["listed"]:
            variance = step(windows, number)[1]
            if _report(player, windows.slots[number, player["size"] - 1], variance, _WORTH_REPORTING):
                changed[count] = number
                count += 1
    for index in range(count):
        players[changed[index]]["listed"] = False
    return count


@kernel_inline
def _prefetch_fitted(windows: Windows, curves: Curves, members: np.ndarray, entry: int) -> None:
    prefetch_row(windows.players, members, entry, 2)
    prefetch_row(curves.cursors, members, entry, 1)
    if entry + AHEAD // 2 < len(members):
        number = members[entry + AHEAD // 2]
        prefetch(curves.day, curves.cursors[number, 0], 1)
        prefetch(curves.rating, curves.cursors[number, 0], 1)
        prefetch(windows.slots[number], windows.players[number]["size"], 1)


@kernel_no_alloc
def add_history(windows: Windows, games: Arrivals, fields: Fields, learning: Learning, curves: Curves) -> None:
    """Enter games, sorted by time, at the ratings of a full fit. Their offsets include its effects."""
    for game in range(len(games.time)):
        (first, middle, last), day = _entries(fields, game), games.time[game] // DAY_MS
        if _is_ranked(fields, game):
            add_fitted_field(windows, fields, game, day, _worth(games, learning), curves)
            continue
        difference = games.offset[game]
        for entry in range(first, last):
            _prefetch_fitted(windows, curves, games.members, entry)
            difference += fitted_rating(curves, games.members[entry], day) * _coefficient(fields, entry, middle)
        number = new_comparison(windows.pool[0], windows.comparisons, day, games.category[game], last - first)
        comparison = windows.comparisons[number]
        comparison["difference"], comparison["games"] = difference, _weight(fields, game)
        for entry in range(first, last):
            enter_fitted(windows, curves, games.members[entry], number, _coefficient(fields, entry, middle))
