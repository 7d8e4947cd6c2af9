"""Games entering players' windows: those of a batch, and those of a whole fitted history."""

import math
from typing import NamedTuple

import numpy as np

from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline.models.shared.categories import likelihood
from ladderline.models.shared.effects import PRIOR_PRECISION, SMALLEST_SCALE
from ladderline.models.whr.window import NO_TERM, WINDOW, Windows, fold, step
from ladderline.scale import CENTRE, ELO
from ladderline.times import DAY_MS

EFFECT = np.dtype([("size", "f8"), ("information", "f8"), ("scale", "f8")])
SWEEPS_PER_GAME = 0.25
"""How many other players are stepped for each game: the paper's periodic sweep, spread thin."""
_WORTH_REPORTING = 1.0
"""In Elo: a swept player who moved less keeps the value last reported."""
_SETTLED_STEP = 0.15
_MOST_ROUNDS = 8
_SAME_DIFFERENCE = 1e-3
_MOST_MERGED = 2.0**23
_LARGEST_OFFSET = 60.0


class Arrivals(NamedTuple):
    time: np.ndarray
    sides: np.ndarray
    members: np.ndarray
    category: np.ndarray
    offset: np.ndarray
    columns: np.ndarray
    """Games by learned effects."""


class Learning(NamedTuple):
    effects: np.ndarray
    by_category: np.ndarray
    """Gains the gradients at the near and the far cut, and the number of games, from before each game counted."""


@kernel_no_alloc
def add_games(windows: Windows, games: Arrivals, learning: Learning, changed: np.ndarray) -> int:
    """Enter the games, step their players and sweep a few others. Lists in `changed` those with new values."""
    pools, players, slots, terms, categories, _, _ = windows
    count = 0
    for game in range(len(games.time)):
        first, middle, last = games.sides[2 * game], games.sides[2 * game + 1], games.sides[2 * game + 2]
        day, code = games.time[game] // DAY_MS, games.category[game]
        difference = games.offset[game]
        for effect in range(len(learning.effects)):
            difference += games.columns[game, effect] * learning.effects[effect]["size"]
        difference = min(max(difference, -_LARGEST_OFFSET), _LARGEST_OFFSET)
        for entry in range(first, last):
            number = games.members[entry]
            if not players[number]["listed"]:
                players[number]["listed"], changed[count] = True, number
                count += 1
            # A term must not be folded before the ratings have answered to it.
            for _ in range(_MOST_ROUNDS if players[number]["unstepped"] >= WINDOW // 2 else 0):
                if step(windows, number)[0] < _SETTLED_STEP:
                    break
            difference += _place(players, slots, terms, number, day)[1] / _side(entry, first, middle, last)
        _learn(learning, games.columns, game, code, categories[code], difference)
        term = NO_TERM
        if last - first == 2:
            term = _repeated(players, slots, terms, games.members[first], games.members[middle], day, code, difference)
        if term != NO_TERM:
            terms[term]["games"] += 1.0
            continue
        term = _new_term(pools[0], terms, day, code, difference, last - first)
        for entry in range(first, last):
            _enter(windows, games.members[entry], term, day, _side(entry, first, middle, last))
    _step_listed(windows, changed, count)
    return _sweep(windows, len(games.time), changed, count)


@kernel_inline
def _side(entry: int, first: int, middle: int, last: int) -> int:
    return middle - first if entry < middle else middle - last


@kernel_inline
def _place(players: np.ndarray, slots: np.ndarray, terms: np.ndarray, number: int, day: int) -> tuple[int, float]:
    """Where a term of this day belongs in the window, and the player's rating there."""
    index = players[number]["size"]
    if not index:
        return index, players[number]["mean"]
    while index and terms[slots[number, index - 1]["term"]]["day"] > day:
        index -= 1
    return index, slots[number, max(index - 1, 0)]["rating"]


@kernel_inline
def _learn(learning: Learning, columns: np.ndarray, game: int, code: int, category: np.void, difference: float) -> None:
    """An online Newton step for each effect, and the sums from which the cut points take theirs."""
    found = likelihood(category, difference)
    learning.by_category[code, 0] += found.near_gradient
    learning.by_category[code, 1] += found.far_gradient
    learning.by_category[code, 2] += found.trust
    for index in range(len(learning.effects)):
        effect, value = learning.effects[index], columns[game, index]
        effect["scale"] = max(effect["scale"], abs(value), SMALLEST_SCALE)
        effect["information"] += value * value * (found.near_curvature + found.far_curvature)
        information = effect["information"] + len(learning.effects) * PRIOR_PRECISION * effect["scale"] ** 2
        effect["size"] += value * (found.near_gradient + found.far_gradient) / information


@kernel_no_alloc
def _repeated(
    players: np.ndarray, slots: np.ndarray, terms: np.ndarray, a: int, b: int, day: int, code: int, difference: float
) -> int:
    """The term of an equal game between these two on this day, if both still hold one."""
    for index in range(players[a]["size"] - 1, -1, -1):
        number = slots[a, index]["term"]
        term = terms[number]
        if term["day"] < day:
            break
        equal = term["day"] == day and term["category"] == code and slots[a, index]["side"] == 1
        if equal and abs(term["difference"] - difference) < _SAME_DIFFERENCE and term["games"] < _MOST_MERGED:
            for other in range(players[b]["size"]):
                if slots[b, other]["term"] == number and slots[b, other]["side"] == -1:
                    return number
    return NO_TERM


@kernel_inline
def _new_term(pool: np.void, terms: np.ndarray, day: int, code: int, difference: float, members: int) -> int:
    number = pool["free"]
    if number == NO_TERM:
        number = pool["terms"]
        pool["terms"] += 1
    else:
        pool["free"] = terms[number]["day"]
    term = terms[number]
    term["difference"], term["day"], term["games"] = difference, day, 1.0
    term["category"], term["members"] = code, members
    return number


@kernel_inline
def _release(pool: np.void, term: np.void, number: int) -> None:
    term["members"] -= 1
    if not term["members"]:
        term["day"], pool["free"] = pool["free"], number


@kernel_no_alloc
def _enter(windows: Windows, number: int, term: int, day: int, side: int) -> None:
    """Put a term into a window. A full one first folds its oldest."""
    pools, players, slots, terms, categories, _, _ = windows
    player = players[number]
    place, rating = _place(players, slots, terms, number, day)
    if player["size"] == WINDOW:
        oldest = terms[slots[number, 0]["term"]]
        fold(pools[0], player, oldest, slots[number, 0], categories[oldest["category"]])
        _release(pools[0], oldest, slots[number, 0]["term"])
        place = max(place - 1, 0)
        for index in range(place):
            slots[number, index] = slots[number, index + 1]
    else:
        for index in range(player["size"], place, -1):
            slots[number, index] = slots[number, index - 1]
        player["size"] += 1
    slot = slots[number, place]
    slot["term"], slot["rating"], slot["side"] = term, rating, side
    player["unstepped"] += 1


@kernel_inline
def _report(player: np.void, last: np.void, variance: float, least_change: float) -> bool:
    rating, deviation = CENTRE + ELO * last["rating"], ELO * math.sqrt(variance)
    if max(abs(rating - player["rating"]), abs(deviation - player["deviation"])) < least_change:
        return False
    player["rating"], player["deviation"] = rating, deviation
    return True


@kernel_no_alloc
def _step_listed(windows: Windows, changed: np.ndarray, count: int) -> None:
    """Step each player once, and again in turn those who moved so far that one step cannot have been enough."""
    for round_number in range(_MOST_ROUNDS):
        for index in range(count):
            number = changed[index]
            player = windows.players[number]
            if not round_number or player["unstepped"]:
                moved, variance = step(windows, number)
                player["unstepped"] = moved >= _SETTLED_STEP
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


@kernel_no_alloc
def add_history(windows: Windows, games: Arrivals, curves: tuple, cursors: np.ndarray) -> None:
    """Enter games, sorted by time, at the ratings of a full fit: `curves` is its days and ratings.

    A player's cursor holds their first point in the curves, and their number of games.
    """
    pools, players, slots, terms, categories, _, _ = windows
    days, ratings = curves
    for game in range(len(games.time)):
        first, middle, last = games.sides[2 * game], games.sides[2 * game + 1], games.sides[2 * game + 2]
        day, code, difference = games.time[game] // DAY_MS, games.category[game], games.offset[game]
        for entry in range(first, last):
            number = games.members[entry]
            cursors[number, 0] += days[cursors[number, 0]] < day
            difference += ratings[cursors[number, 0]] / _side(entry, first, middle, last)
        term = _new_term(pools[0], terms, day, code, difference, last - first)
        for entry in range(first, last):
            number = games.members[entry]
            slot = slots[number, players[number]["size"]]
            slot["term"], slot["rating"] = term, ratings[cursors[number, 0]]
            slot["side"] = _side(entry, first, middle, last)
            cursors[number, 1] -= 1
            if cursors[number, 1] < WINDOW:
                players[number]["size"] += 1
            else:
                fold(pools[0], players[number], terms[term], slot, categories[code])
                _release(pools[0], terms[term], term)
