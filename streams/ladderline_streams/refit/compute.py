"""A refit: every model over a pool's whole history, through the same code as `ladderline rate`."""

import math
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from ladderline.errors import ConvergenceError, LadderlineError
from ladderline.evaluation.retune import retune
from ladderline.games.table import Games
from ladderline.models.base import Fit, Model
from ladderline.models.registry import LIVE_MODELS, SKILL_MODEL
from ladderline.models.shared.walk import WalkFit, WalkModel
from ladderline_streams.pool.history import History
from ladderline_streams.pool.ratings import Ratings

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
    retuning = tune and _worth_tuning(len(games), tuned_on)
    models: dict[str, Model] = {}
    fits: dict[str, Fit] = {}
    errors: dict[str, str] = {}
    for spec in LIVE_MODELS.values():
        wanted = spec.name in (history.settings.optional_models if tune else params)
        if spec.optional and not (wanted and (spec.live or len(games))):
            continue
        try:
            model = history.model(spec.name, params)
            # A model that moves only at refits has nothing else to bring it up to date, so it is tuned at each.
            models[spec.name] = _tuned(model, games) if (retuning if spec.live else tune) else model
            fits[spec.name] = models[spec.name].fit(games)
        except LadderlineError as error:
            if not spec.optional:
                raise
            # The other models must go on, or a league that outgrew this one would never have a void restated.
            errors[f"{spec.name}_error"] = str(error)
    skill = cast(WalkFit, fits[SKILL_MODEL])
    notes = list(dict.fromkeys(note for fit in fits.values() for note in fit.notes))
    report = {"games": len(games), "groups": skill.groups, **errors, "notes": notes}
    ratings = Ratings.start(history, games, fits)
    fits = {name: fit for name, fit in fits.items() if LIVE_MODELS[name].boards}
    return Refit(ratings, fits, report, _restatement(history, games, models[SKILL_MODEL], skill, voided, notes))


def _worth_tuning(games: int, tuned_on: int) -> bool:
    """Tuning is most of a refit's cost, so a pool is tuned once for each step of 1% in its size."""
    if min(games, tuned_on) < _ALWAYS_TUNED_BELOW:
        return True
    return int(math.log(games, _TUNING_STEP)) != int(math.log(tuned_on, _TUNING_STEP))


def _tuned(model: Model, games: Games) -> Model:
    return retune(model, games) if isinstance(model, WalkModel) else model.tuned(games)


def _restatement(
    history: History, games: Games, model: Model, fit: Fit, voided: tuple[int, int], notes: list[str]
) -> dict[str, Any] | None:
    """Who gained or lost by some voided games: WHR ratings without them, less those with them."""
    ledger = history.ledger
    rows = sorted({row for row in ledger.voided_rows[slice(*voided)] if ledger.voided[row]})
    if not rows:
        return None
    counting = ~ledger.voided
    counting[rows] = ~ledger.accounts.meets_self(ledger.merged(ledger.table.view().take(np.array(rows))))
    try:
        before = model.fit(replace(ledger.merged(ledger.table.view()), seeds=games.seeds).take(counting)).ratings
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
    return {"voided_games": len(rows), "model": SKILL_MODEL, "players": moved}
