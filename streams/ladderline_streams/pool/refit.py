"""A refit: every model over a pool's whole history, through the same code as `ladderline rate`."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ladderline.catalogue import build_model
from ladderline.errors import ConvergenceError, LadderlineError
from ladderline.fitting.forecast import LiveForecast
from ladderline.fitting.retune import retune
from ladderline.games import NEVER, Games
from ladderline.models.fit import Fit
from ladderline.models.glicko import Glicko, LiveGlicko
from ladderline.models.whr import LiveWhr
from ladderline_streams.pool.boards import usual_idle_days
from ladderline_streams.pool.history import History
from ladderline_streams.pool.ratings import Basis, Counts, Ratings, marked_flags
from ladderline_streams.pool.tally import Tally

RESTATEMENT_PLAYERS = 1000
_ALWAYS_TUNED_BELOW = 2000
_TUNING_STEP = 1.01


@dataclass(frozen=True)
class Refit:
    ratings: Ratings
    fits: dict[str, Fit]
    """The models that have smoothed curves."""
    report: dict[str, Any]
    restatement: dict[str, Any] | None


def refit(
    history: History, params: dict[str, Any], *, tune: bool, voided: tuple[int, int] = (0, 0), tuned_on: int = 0
) -> Refit:
    """With `tune`, free parameters are fitted from `params`. Without, the refit that gave `params` is done again.

    `tuned_on` is the number of games at the refit that gave `params`, if the settings have not changed since.
    """
    games = history.ledger.games()
    models = {name: _model(history, name, params) for name in ("glicko", "whr", "forecast")}
    if tune and _worth_tuning(len(games), tuned_on):
        models = {name: _tuned(model, games) for name, model in models.items()}
    fits = {name: model.fit(games) for name, model in models.items()}
    report: dict[str, Any] = {"games": len(games), "groups": fits["whr"].groups}
    if len(games) and (history.settings.kalman if tune else "kalman" in params):
        try:
            kalman = _model(history, "kalman", params)
            fits["kalman"] = (kalman.tuned(games) if tune else kalman).fit(games)
        except LadderlineError as error:
            # The other models must go on, or a league that outgrew this one would never have a void restated.
            report["kalman_error"] = str(error)
    report["notes"] = list(dict.fromkeys(note for fit in fits.values() for note in fit.notes))
    ratings = _live_ratings(history, games, models["glicko"], fits)
    del fits["forecast"]
    restatement = _restatement(history, games, models["whr"], fits["whr"], voided, report["notes"])
    return Refit(ratings, fits, report, restatement)


def _worth_tuning(games: int, tuned_on: int) -> bool:
    """Tuning is most of a refit's cost, so a pool is tuned once for each step of 1% in its size."""
    if min(games, tuned_on) < _ALWAYS_TUNED_BELOW:
        return True
    return int(math.log(games, _TUNING_STEP)) != int(math.log(tuned_on, _TUNING_STEP))


def _tuned(model: Any, games: Games) -> Any:
    return model.tuned(games) if model.name == "forecast" else retune(model, games)


def _live_ratings(history: History, games: Games, glicko: Glicko, fits: dict[str, Any]) -> Ratings:
    params = {name: fit.params for name, fit in fits.items()}
    # The rest of the forecast's are its state, which the live model keeps.
    params["forecast"] = {name: params["forecast"][name] for name in ("format", "terms")}
    newcomer = {name: (float(fit.newcomer[0]), float(fit.newcomer[1])) for name, fit in fits.items()}
    tally = Tally.empty().with_room(len(games.players))
    tally.add(games)
    return Ratings(
        Basis(history.settings.method, params, newcomer, usual_idle_days(games)),
        Counts(len(games.players), len(games), int(games.time.max(initial=NEVER)), history.closed_until_ms),
        LiveGlicko.start(glicko, games, history.closed_until_ms),
        LiveWhr.start(fits["whr"], games),
        LiveForecast.start(fits["forecast"], games),
        tally,
        marked_flags(games),
        np.column_stack((fits["kalman"].ratings, fits["kalman"].deviations)) if "kalman" in fits else np.zeros((0, 2)),
    )


def _model(history: History, name: str, params: dict[str, Any]) -> Any:
    model: Any = build_model(name, history.settings.values, history.settings.period)
    return model.with_params(params[name]) if name in params else model


def _restatement(
    history: History, games: Games, model: Any, fit: Fit, voided: tuple[int, int], notes: list[str]
) -> dict[str, Any] | None:
    """Who gained or lost by some voided games: WHR ratings without them, less those with them."""
    ledger = history.ledger
    rows = ledger.undone[slice(*voided)]
    if not rows:
        return None
    counting = ~ledger.voided
    counting[rows] = True
    try:
        before = model.fit(replace(ledger.log.view(), seeds=games.seeds).take(counting)).ratings
    except ConvergenceError as error:
        # Voiding the games that defeat a fit is the cure for it, so they must not be able to fail this refit too.
        notes.append(f"restatement: with the voided games put back, {error}")
        before = fit.ratings
    change = fit.ratings - before
    largest = np.argsort(-np.abs(change), kind="stable")[:RESTATEMENT_PLAYERS]
    moved = [
        {"player": games.players[player]}
        | {
            name: round(float(values[player]), 3)
            for name, values in (("before", before), ("after", fit.ratings), ("change", change))
        }
        for player in largest[np.abs(change[largest]) >= 0.001].tolist()
    ]
    return {"voided_games": len(rows), "model": "whr", "players": moved}
