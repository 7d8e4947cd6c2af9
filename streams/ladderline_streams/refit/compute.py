"""A refit: every model over a pool's games, through the same code as `ladderline rate`."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ladderline.errors import ConvergenceError, LadderlineError
from ladderline.evaluation.retune import retune
from ladderline.games.table import Games
from ladderline.models.base import Curves, Model
from ladderline.models.registry import LIVE_MODELS, SKILL_MODEL
from ladderline.models.sealing import Fitted
from ladderline.models.shared.walk import WalkModel
from ladderline.times import DAY_MS
from ladderline_streams.pool.curves import only
from ladderline_streams.pool.history import History
from ladderline_streams.pool.ratings import Ratings, SealedCounts, recorded_params
from ladderline_streams.refit.priors import SealedState
from ladderline_streams.refit.window import Window, joined, read_window

RESTATEMENT_PLAYERS = 1000
_ALWAYS_TUNED_BELOW = 2000
_LARGE_FROM = 4_000_000
_TUNING_STEP, _LARGE_TUNING_STEP = 1.01, 2.0


class Start(NamedTuple):
    """What a refit is made from."""

    window: Window
    sealed: SealedState | None = None
    """What stands for the games outside the window."""
    may_tune: bool = True


@dataclass(eq=False)
class Refit:
    """What is worked out on demand must be asked for before `history` moves on."""

    history: History
    games: Games
    sealed: SealedState | None
    fits: dict[str, Fitted]
    errors: dict[str, str]
    notes: list[str]
    restatement: dict[str, Any] | None = None
    """Players are numbers."""

    @cached_property
    def ratings(self) -> Ratings:
        return Ratings.start(self.history, self.games, self.fits, self.sealed and self.sealed.counts)

    @cached_property
    def curves(self) -> dict[str, Curves]:
        """Of the models that have boards, over `games`."""
        found = {name: fit.curves() for name, fit in self.fits.items() if LIVE_MODELS[name].boards}
        return {name: curves for name, curves in found.items() if curves is not None}

    @property
    def params(self) -> dict[str, Any]:
        return recorded_params(self.fits)

    @property
    def report(self) -> dict[str, Any]:
        games = len(self.games) + (self.sealed.counts.games if self.sealed else 0)
        return {"games": games, "groups": self.fits[SKILL_MODEL].groups, **self.errors, "notes": self.notes}

    def sealed_before(self, cut_ms: int) -> SealedState:
        """What stands for all games older than the cut."""
        older = self.games.time < cut_ms
        folded = self.games if older.all() else self.games.take(older)
        closed_until_ms = min(cut_ms, self.history.closed_until_ms)
        counts = self.sealed.counts if self.sealed else SealedCounts.before(self.games)
        models = {name: fit.seal(folded, closed_until_ms) for name, fit in self.fits.items()}
        start, time, *values = only(self.curves[SKILL_MODEL], self.curves[SKILL_MODEL].time > cut_ms - DAY_MS)
        warm = Curves(start, time, *(each.astype(np.float32) for each in values))
        return SealedState(models, counts.plus(folded), warm, self.errors)


def refit(
    history: History,
    params: dict[str, Any],
    *,
    tune: bool,
    voided: tuple[int, int] = (0, 0),
    tuned_on: int = 0,
    start: Start | None = None,
) -> Refit:
    """With `tune`, free parameters are fitted from `params`. Without, the refit that gave `params` is done again.

    `tuned_on` is the number of games at the refit that gave `params`, if the settings have not changed since. With no
    `start`, the pool has no sealed games. On sealed state nothing is tuned, since that state holds only for `params`.
    """
    window, sealed, may_tune = start or Start(read_window(history, None, (), None, voided))
    games, may_tune = window.games, tune and may_tune and sealed is None
    retuning = may_tune and worth_tuning(len(games), tuned_on)
    result = Refit(history, games, sealed, {}, dict(sealed.errors) if sealed else {}, [])
    models: dict[str, Model] = {}
    for spec in LIVE_MODELS.values():
        wanted = spec.name in (sealed.models if sealed else history.settings.optional_models if tune else params)
        if spec.optional and not (wanted and (spec.live or len(games) or sealed)):
            continue
        try:
            model = history.model(spec.name, params)
            # A model that moves only at refits has nothing else to bring it up to date, so it is tuned at each.
            models[spec.name] = _tuned(model, games) if (retuning if spec.live else may_tune) else model
            own = sealed.models[spec.name] if sealed else None
            result.fits[spec.name] = history.fit(spec.name, models[spec.name], games, own, sealed and sealed.warm)
        except LadderlineError as error:
            if not spec.optional:
                raise
            # The other models must go on, or a league that outgrew this one would never have a void restated.
            result.errors[f"{spec.name}_error"] = str(error)
    result.notes = list(dict.fromkeys(note for fit in result.fits.values() for note in fit.notes))
    if window.voided_games:
        result.restatement = _restatement(result, window, models[SKILL_MODEL])
    return result


def worth_tuning(games: int, tuned_on: int) -> bool:
    """Tuning is most of a refit's cost, so a pool is tuned once for each step in its size: 1%, or later 100%."""
    if min(games, tuned_on) < _ALWAYS_TUNED_BELOW:
        return True
    step = _TUNING_STEP if min(games, tuned_on) < _LARGE_FROM else _LARGE_TUNING_STEP
    return int(math.log(games, step)) != int(math.log(tuned_on, step))


def _tuned(model: Model, games: Games) -> Model:
    if isinstance(model, WalkModel):
        return retune(model, games)
    # Tuning the forecast takes several passes over its games, so of a large pool it gets only the newest.
    if len(games) > _LARGE_FROM and LIVE_MODELS[model.name].live:
        games = games.take(games.time >= np.partition(games.time, -_LARGE_FROM)[-_LARGE_FROM])
    return model.tuned(games)


def _restatement(result: Refit, window: Window, model: Model) -> dict[str, Any]:
    """Who gained or lost by some voided games: WHR ratings without them, less those with them."""
    history, after = result.history, result.fits[SKILL_MODEL].ratings
    sealed = result.sealed.models[SKILL_MODEL] if result.sealed else None
    try:
        games = joined(history, window.games, window.put_back)
        before = history.fit(SKILL_MODEL, model, games, sealed, result.curves.get(SKILL_MODEL)).ratings
    except ConvergenceError as error:
        # Voiding the games that defeat a fit is the cure for it, so they must not be able to fail this refit too.
        result.notes.append(f"restatement: with the voided games put back, {error}")
        before = after
    change = after - before
    largest = np.argsort(-np.abs(change), kind="stable")[:RESTATEMENT_PLAYERS]
    columns = {"before": before, "after": after, "change": change}
    moved = [
        {"player": player} | {name: round(float(values[player]), 3) for name, values in columns.items()}
        for player in largest[np.abs(change[largest]) >= 0.001].tolist()
    ]
    return {"covers": history.version, "voided_games": window.voided_games, "model": SKILL_MODEL, "players": moved}
