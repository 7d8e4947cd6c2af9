"""Glickman's filter (equations 7, 9 and 10), for whole histories and for a stream alike.

A player's row holds the prior for the last period they played in and that period's sums, so games can be added to a
period in any number of runs.

The paper moves all players at once, each as if the others stood still. Where two of them, or two teams, meet very
often, each closes the whole gap and together they overshoot without bound. Such steps are guarded: see `_strain`.
"""

import math
from typing import NamedTuple

import numpy as np

from ladderline.arrays import for_kernel
from ladderline.games.table import NEVER, Games
from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline.models.shared.response import attenuation, logistic
from ladderline.models.shared.walk import pace

STANDING = [("mean", "f8"), ("variance", "f8"), ("period", "i8"), ("games", "i8")]
_SUMS = ["prior_mean", "prior_variance", "won", "expected", "weight", "information", "echo", "own_step"]
ROW = np.dtype([*STANDING, *((name, "f8") for name in _SUMS), ("count", "i4"), ("in_team", "?"), ("listed", "?")], True)
POINT = np.dtype([("period", "i8"), ("mean", "f8"), ("variance", "f8"), ("prior_variance", "f8"), ("player", "i4")])
"""One player's filtered rating at the end of a period in which they played."""

_MANY_GAMES = 100.0
_NO_POINTS, _NO_FORECASTS = np.zeros(0, POINT), np.zeros((2, 0))


class Results(NamedTuple):
    sides: np.ndarray
    members: np.ndarray
    result: np.ndarray
    offset: np.ndarray

    @classmethod
    def of(cls, games: Games, offset: np.ndarray) -> "Results":
        sides, members = for_kernel(games.sides, np.int32), for_kernel(games.members, np.int32)
        return cls(sides, members, for_kernel(games.result, np.int8), for_kernel(offset, np.float64))


class Runs(NamedTuple):
    """Stretches of games that share a period, oldest first. Run r is games first[r]:first[r + 1]."""

    first: np.ndarray
    period: np.ndarray
    forecast_to: np.ndarray
    """Before run r counts, the games first[r]:forecast_to[r] are forecast, if forecasts are wanted."""


class Drift(NamedTuple):
    variance: float
    """ν² in natural units."""
    beginners: float


class Outcome(NamedTuple):
    points: int
    guarded: bool


def newcomer_row(variance: float) -> np.ndarray:
    row = np.zeros(1, ROW)
    row["variance"], row["period"] = variance, NEVER
    return row


def advance(
    table: np.ndarray,
    results: Results,
    runs: Runs,
    drift: Drift,
    *,
    unfinished: bool = False,
    points: np.ndarray = _NO_POINTS,
    forecasts: np.ndarray = _NO_FORECASTS,
) -> Outcome:
    """Count the games in `table`. `unfinished` says that their periods may get more games later.

    `points` receives each player's rating after each run. `forecasts` receives each game's log-odds by equation 16 in
    its first row, and the factor g in them in its second.
    """
    touched = np.empty(min(len(table), len(results.members)) + 1, np.uint32)
    return Outcome(*_advance(table, results, runs, drift, unfinished, touched, points, forecasts))


@kernel_no_alloc
def _advance(
    table: np.ndarray,
    results: Results,
    runs: Runs,
    drift: Drift,
    unfinished: bool,
    touched: np.ndarray,
    points: np.ndarray,
    forecasts: np.ndarray,
) -> tuple[int, bool]:
    written, any_guarded = 0, False
    for run in range(len(runs.period)):
        first, last = runs.first[run], runs.first[run + 1]
        if forecasts.shape[1]:
            _forecast(table, results, runs, run, drift, forecasts)
        members = results.members[results.sides[2 * first] : results.sides[2 * last]]
        count = _open(table, members, runs.period[run], drift, touched)
        if len(members) == 2 * (last - first):
            _add_pairs(table, members, results.result[first:last], results.offset[first:last])
        else:
            _add_games(table, results, first, last, False)
        guarded = False
        for index in range(count):
            guarded |= _own_step(table[touched[index]], drift)
        if guarded or unfinished:
            _add_games(table, results, first, last, True)
        for index in range(count):
            row = table[touched[index]]
            _settle(row, drift)
            if len(points):
                point = points[written]
                point["player"], point["period"], point["mean"] = touched[index], row["period"], row["mean"]
                point["variance"], point["prior_variance"] = row["variance"], row["prior_variance"]
                written += 1
        any_guarded |= guarded
    return written, any_guarded


@kernel_inline
def _aged(row: np.void, period: int, drift: Drift) -> float:
    """Equation 7. A prior holds at the player's first game, so it does not age."""
    if row["period"] == NEVER or period <= row["period"]:
        return row["variance"]
    return row["variance"] + drift.variance * (period - row["period"]) * pace(drift.beginners, float(row["games"]))


@kernel_no_alloc
def _open(table: np.ndarray, members: np.ndarray, period: int, drift: Drift, touched: np.ndarray) -> int:
    """List each player once, and start the sums of those for whom the period is new."""
    count = 0
    for entry in range(len(members)):
        # Whether a player is listed is too hard to guess for a branch. So `touched` has one place to spare.
        touched[count] = player = np.uint32(members[entry])
        count += not table[player]["listed"]
        table[player]["listed"] = True
    for index in range(count):
        row = table[touched[index]]
        if period > row["period"]:
            row["prior_mean"], row["prior_variance"] = row["mean"], _aged(row, period, drift)
            row["won"] = row["expected"] = row["weight"] = row["information"] = row["echo"] = 0.0
            row["period"], row["count"], row["in_team"] = period, 0, False
    return count


@kernel_inline
def _share(entry: int, first: int, middle: int, last: int) -> float:
    """What one player's rating counts for in side A's mean less side B's."""
    if last - first == 2:
        return 1.0 if entry < middle else -1.0
    return 1.0 / (middle - first) if entry < middle else -1.0 / (last - middle)


@kernel_no_alloc
def _add_pairs(table: np.ndarray, members: np.ndarray, result: np.ndarray, offset: np.ndarray) -> None:
    """The sums of equations 9 and 10 as the paper has them, for games of one against one."""
    for game in range(len(result)):
        a, b = table[np.uint32(members[2 * game])], table[np.uint32(members[2 * game + 1])]
        difference = offset[game] + a["prior_mean"] - b["prior_mean"]
        g_a, g_b = attenuation(b["prior_variance"]), attenuation(a["prior_variance"])
        expected_a, expected_b = logistic(g_a * difference), logistic(-g_b * difference)
        _count(a, g_a, 0.5 * result[game], expected_a)
        _count(b, g_b, 1.0 - 0.5 * result[game], expected_b)


@kernel_inline
def _count(row: np.void, weight: float, score: float, expected: float) -> None:
    row["won"] += weight * score
    row["expected"] += weight * expected
    row["weight"] += weight
    row["information"] += weight * weight * expected * (1.0 - expected)
    row["count"] += 1
    row["games"] += 1


@kernel_no_alloc
def _add_games(table: np.ndarray, results: Results, first_game: int, last_game: int, echo: bool) -> None:
    """The sums of equations 9 and 10; or, once `own_step` is known, how far the others' steps move each gradient."""
    sides, members, result, offset = results
    for game in range(first_game, last_game):
        first, middle, last = sides[2 * game], sides[2 * game + 1], sides[2 * game + 2]
        difference, variance, moved = offset[game], 0.0, 0.0
        for entry in range(first, last):
            row, share = table[members[entry]], _share(entry, first, middle, last)
            difference += share * row["prior_mean"]
            variance += share * share * row["prior_variance"]
            moved += share * row["own_step"]
        for entry in range(first, last):
            row, share = table[members[entry]], _share(entry, first, middle, last)
            g = attenuation(variance - share * share * row["prior_variance"])
            expected = logistic(g * difference if share > 0.0 else -g * difference)
            if echo:
                row["echo"] += g * g * expected * (1.0 - expected) * share * (moved - share * row["own_step"])
            else:
                _count(row, abs(share) * g, 0.5 * (result[game] if share > 0.0 else 2 - result[game]), expected)
                row["in_team"] |= last - first > 2


@kernel_inline
def _strain(row: np.void, drift: Drift) -> float:
    """How much of the guard applies, from 0 to 1.

    None does unless the period's games far outweigh the prior, and are also very many, or so many for this ν that they
    would outweigh it again in every period. Team games, of which the paper says nothing, are always guarded.
    """
    if row["in_team"]:
        return 1.0
    most_information = 0.25 * row["count"]
    persistence = max(row["count"] * (1.0 / _MANY_GAMES), 0.5 * drift.variance * most_information)
    if persistence <= 1.0:
        return 0.0
    return min(max(min(0.25 * row["prior_variance"] * most_information, persistence) - 1.0, 0.0) * 2.0, 1.0)


@kernel_inline
def _own_step(row: np.void, drift: Drift) -> bool:
    """Equations 9 and 10. A guarded step goes little further than the player's score itself suggests."""
    row["variance"] = row["prior_variance"] / (1.0 + row["prior_variance"] * row["information"])
    row["own_step"] = step = row["variance"] * (row["won"] - row["expected"])
    strain = _strain(row, drift)
    if strain:
        one_game = row["weight"] / row["count"]
        won, expected = row["won"] + 0.5 * one_game, row["expected"] + 0.5 * one_game
        total = row["weight"] + one_game
        reach = 1.5 * abs(math.log(won * (total - expected) / (expected * (total - won)))) / one_game
        if abs(step) > reach:
            row["own_step"] = step / (1.0 + strain * (abs(step) / reach - 1.0)) if reach else 0.0
    return strain > 0.0


@kernel_inline
def _settle(row: np.void, drift: Drift) -> None:
    """A guarded player shares the gap with those whose own steps close it too."""
    step = row["own_step"]
    if row["echo"] * step > 0.0:
        step /= 1.0 + _strain(row, drift) * row["variance"] * row["echo"] / math.copysign(max(abs(step), 1e-12), step)
    row["mean"], row["listed"] = row["prior_mean"] + step, False


@kernel_no_alloc
def _forecast(table: np.ndarray, results: Results, runs: Runs, run: int, drift: Drift, forecasts: np.ndarray) -> None:
    sides, members, _, offset = results
    for game in range(runs.first[run], runs.forecast_to[run]):
        while game >= runs.first[run + 1]:
            run += 1
        first, middle, last = sides[2 * game], sides[2 * game + 1], sides[2 * game + 2]
        difference, variance = offset[game], 0.0
        for entry in range(first, last):
            row, share = table[members[entry]], _share(entry, first, middle, last)
            difference += share * row["mean"]
            variance += share * share * _aged(row, runs.period[run], drift)
        forecasts[1, game] = g = attenuation(variance)
        forecasts[0, game] = g * difference
