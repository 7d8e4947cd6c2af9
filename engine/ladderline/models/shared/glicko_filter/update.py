"""The filter itself, run by run, for whole histories and for a stream alike."""

from typing import NamedTuple

import numpy as np

from ladderline.games.table import NEVER, Games
from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline.models.shared.glicko_filter.rows import POINT, Method
from ladderline.models.shared.glicko_filter.runs import Runs
from ladderline.models.shared.glicko_filter.step import own_prior_variance, own_step, settle
from ladderline.models.shared.glicko_filter.sums import Pairings, Sides, add_games, add_pairings, echo_pairings
from ladderline.models.shared.response import attenuation
from ladderline.models.shared.walk import pace
from ladderline.prefetch import prefetch_row

_NO_POINTS, _NO_FORECASTS = np.zeros(0, POINT), np.zeros((2, 0))


class Results(NamedTuple):
    pairings: Pairings
    sides: Sides

    @classmethod
    def of(cls, games: Games, offset: np.ndarray, outnumbering: float) -> "Results":
        """In natural units. `offset` is all that side A of two gains; `outnumbering` is for games of more sides."""
        return cls(Pairings.of(games, offset), Sides.of(games, offset, outnumbering))


class Outcome(NamedTuple):
    points: int
    guarded: bool


class _Output(NamedTuple):
    touched: np.ndarray
    """Room to list the players of one run."""
    points: np.ndarray
    forecasts: np.ndarray


def advance(
    table: np.ndarray,
    results: Results,
    runs: Runs,
    method: Method,
    *,
    unfinished: bool = False,
    points: np.ndarray = _NO_POINTS,
    forecasts: np.ndarray = _NO_FORECASTS,
) -> Outcome:
    """Count the games in `table`. `unfinished` says that their periods may get more games later.

    `points` receives each player's rating after each run. `forecasts` receives each side's value before its game in
    its first row, and that value's variance in its second.
    """
    touched = np.empty(min(len(table), len(results.pairings.members)) + 1, np.uint32)
    return Outcome(*_advance(table, results, runs, method, unfinished, _Output(touched, points, forecasts)))


@kernel_no_alloc
def _advance(
    table: np.ndarray, results: Results, runs: Runs, method: Method, unfinished: bool, output: _Output
) -> tuple[int, bool]:
    (pairings, sides), (touched, points, forecasts) = results, output
    plain, first_side, first_entry = not len(sides.ranks), sides.compared.first_side, sides.compared.first_entry
    written, any_guarded = 0, False
    for run in range(len(runs.period)):
        first, last = runs.first[run], runs.first[run + 1]
        if forecasts.shape[1]:
            _forecast(table, results, runs, run, method, forecasts)
        low, high = (2 * first, 2 * last) if plain else (first_entry[first_side[first]], first_entry[first_side[last]])
        count = _open(table, pairings.members[low:high], runs.period[run], method, touched)
        if plain:
            add_pairings(table, pairings, first, last)
        else:
            add_games(table, sides, first, last, False)
        guarded = False
        for index in range(count):
            prefetch_row(table, touched[:count], index, 3)
            guarded |= own_step(table[touched[index]], method)
            # Most runs guard nobody, and are then done with each row while it is at hand.
            if not (guarded or unfinished):
                _finish(table, touched[index], method, points, written + index)
        if guarded or unfinished:
            if plain:
                echo_pairings(table, pairings, first, last)
            else:
                add_games(table, sides, first, last, True)
            for index in range(count):
                _finish(table, touched[index], method, points, written + index)
        written += count if len(points) else 0
        any_guarded |= guarded
    return written, any_guarded


@kernel_inline
def _finish(table: np.ndarray, player: int, method: Method, points: np.ndarray, position: int) -> None:
    row = table[player]
    settle(row, method)
    row["listed"] = False
    if len(points):
        point = points[position]
        point["player"], point["period"], point["mean"] = player, row["period"], row["mean"]
        point["variance"], point["prior_variance"] = row["variance"], own_prior_variance(row, method)


@kernel_inline
def _aged(row: np.void, period: int, method: Method) -> float:
    """Equation 7. A prior holds at the player's first game, so it does not age."""
    if row["period"] == NEVER or period <= row["period"]:
        return row["variance"]
    return row["variance"] + row["drift"] * (period - row["period"]) * pace(method.beginners, row["games"])


@kernel_no_alloc
def _open(table: np.ndarray, members: np.ndarray, period: int, method: Method, touched: np.ndarray) -> int:
    """List each player once, and start the sums of those for whom the period is new."""
    count, aged_to = 0, period - 1 if method.volatile else period
    for entry in range(len(members)):
        prefetch_row(table, members, entry, 3)
        # Whether a player is listed is too hard to guess for a branch. So `touched` has one place to spare.
        touched[count] = player = np.uint32(members[entry])
        count += not table[player]["listed"]
        table[player]["listed"] = True
    for index in range(count):
        row = table[touched[index]]
        if period > row["period"]:
            row["prior_mean"], row["prior_variance"] = row["mean"], _aged(row, aged_to, method)
            row["g"] = attenuation(row["prior_variance"])
            row["won"] = row["expected"] = row["weight"] = row["information"] = row["count"] = 0.0
            row["lead"] = row["lead_squared"] = row["lead_cubed"] = row["echo"] = 0.0
            row["period"], row["prior_drift"], row["in_team"] = period, row["drift"], False
    return count


@kernel_no_alloc
def _forecast(table: np.ndarray, results: Results, runs: Runs, run: int, method: Method, forecasts: np.ndarray) -> None:
    (members, _, offset), sides = results
    compared = sides.compared
    for game in range(runs.first[run], runs.forecast_to[run]):
        while game >= runs.first[run + 1]:
            run += 1
        period = runs.period[run]
        if not len(sides.ranks):
            a, b = table[members[2 * game]], table[members[2 * game + 1]]
            forecasts[0, 2 * game], forecasts[1, 2 * game] = offset[game] + a["mean"], _aged(a, period, method)
            forecasts[0, 2 * game + 1], forecasts[1, 2 * game + 1] = b["mean"], _aged(b, period, method)
            continue
        for side in range(compared.first_side[game], compared.first_side[game + 1]):
            value, variance = sides.bonus[side], 0.0
            for entry in range(compared.first_entry[side], compared.first_entry[side + 1]):
                row, part = table[members[entry]], compared.coefficient[entry]
                value += part * row["mean"]
                variance += part * part * _aged(row, period, method)
            forecasts[0, side], forecasts[1, side] = value, variance
