"""A refit: every model over a pool's games, through the same code as `ladderline rate`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ladderline.errors import ConvergenceError, LadderlineError
from ladderline.games.table import Games
from ladderline.models.base import Curves, Model
from ladderline.models.forecast.fitted import FittedForecast
from ladderline.models.live import LiveModel
from ladderline.models.registry import LIVE_MODELS, SKILL_MODEL
from ladderline.models.sealing import Fitted
from ladderline.models.specs import LiveSpec
from ladderline.times import DAY_MS
from ladderline_streams.pool.curves import only
from ladderline_streams.pool.history import History
from ladderline_streams.pool.ratings import Ratings, SealedCounts, recorded_params
from ladderline_streams.refit.background import ON_DEMAND, Background
from ladderline_streams.refit.memo import Memo
from ladderline_streams.refit.priors import SealedState
from ladderline_streams.refit.resuming import LastRefit, extent_of, resume, total_counts
from ladderline_streams.refit.tuning import LastTuning, Tuned, Tuning, tuned_fit, tuning_due
from ladderline_streams.refit.window import Window, joined, read_window

RESTATEMENT_PLAYERS = 1000


class Start(NamedTuple):
    """What a refit is made from."""

    window: Window
    sealed: SealedState | None = None
    """What stands for the games outside the window."""
    may_tune: bool = True
    sealed_digest: bytes | None = None
    """Of the file that `sealed` was read from."""


@dataclass(eq=False)
class Refit:
    """`ratings` and `sealed_before` must be asked for before `history` moves on."""

    history: History
    games: Games
    sealed: SealedState | None
    fits: dict[str, Fitted]
    errors: dict[str, str]
    notes: list[str]
    memo: Memo
    background: Background
    live_models: dict[str, Callable[[], LiveModel]]
    model_curves: dict[str, Callable[[], Curves | None]]
    total: Callable[[], SealedCounts]
    """Of all games, sealed or not."""
    restatement: dict[str, Any] | None = None
    """Players are numbers."""

    @cached_property
    def ratings(self) -> Ratings:
        return Ratings.of(self.history, self.fits, {name: self.live_models[name]() for name in self.fits}, self.total())

    @cached_property
    def curves(self) -> dict[str, Curves]:
        """Of the models that have boards, over `games`."""
        found = {name: self.model_curves[name]() for name in self.fits}
        return {name: curves for name, curves in found.items() if curves is not None}

    @property
    def params(self) -> dict[str, Any]:
        return self.memo.added_to(recorded_params(self.fits))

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
    last: LastRefit | None = None,
    background: Background = ON_DEMAND,
) -> Refit:
    """With `tune`, free parameters are fitted from `params`. Without, the refit that gave `params` is done again.

    `tuned_on` is the number of games at the refit that gave `params`, if the settings have not changed since. With no
    `start`, the pool has no sealed games. On sealed state nothing is tuned, since that state holds only for `params`.
    `last` and `background` only save time.
    """
    window, sealed, may_tune, sealed_digest = start or Start(read_window(history, None, (), None, voided))
    # Sealed state with no digest was never stored, so no other refit is made on it.
    priors = b"" if sealed is None else sealed_digest
    games, may_tune = window.games, tune and may_tune and sealed is None
    last_tuning = Memo.of(params).tuning
    due = tuning_due(len(games), tuned_on, last_tuning.games) if may_tune else Tuning.NONE
    resumed = background.start(lambda: None if priors is None else resume(last, games, priors))

    def fit(name: str, model: Model) -> Fitted:
        found = history.fit(name, model, games, sealed.models[name] if sealed else None, sealed and sealed.warm)
        if isinstance(found, FittedForecast) and (earlier := resumed()):
            found.go_on_from(earlier.forecast, earlier.games)
        return found

    def tuned(spec: LiveSpec) -> Tuned:
        # A model that moves only at refits has nothing else to bring it up to date, so it is tuned at each.
        tuning = Tuning.ALL if may_tune and not spec.live else due
        return tuned_fit(history.model(spec.name, params), games, partial(fit, spec.name), tuning, last_tuning)

    def live(name: str) -> LiveModel:
        return fitting[name]().fit.live(history.closed_until_ms)

    def curves(name: str) -> Curves | None:
        return fitting[name]().fit.curves() if LIVE_MODELS[name].boards else None

    wanted = sealed.models if sealed else history.settings.optional_models if tune else params
    fitting = {
        name: background.start(partial(tuned, spec))
        for name, spec in LIVE_MODELS.items()
        if not spec.optional or (name in wanted and (spec.live or len(games) or sealed))
    }
    total = background.start(lambda: total_counts(games, sealed.counts if sealed else None, resumed()))
    going_live, smoothing = {}, {}
    # The skill model's fit is the last to end, so no thread is kept waiting for it.
    for name in reversed(fitting):
        going_live[name] = background.start(partial(live, name))
        smoothing[name] = background.start(partial(curves, name))
    extent = None if priors is None else extent_of(games, priors)
    fits, errors = {}, dict(sealed.errors) if sealed else {}
    for name, found in fitting.items():
        try:
            fits[name] = found().fit
        except LadderlineError as error:
            if not LIVE_MODELS[name].optional:
                raise
            # The other models must go on, or a league that outgrew this one would never have a void restated.
            errors[f"{name}_error"] = str(error)
    notes = list(dict.fromkeys(note for fit in fits.values() for note in fit.notes))
    skill = fitting[SKILL_MODEL]()
    memo = Memo(LastTuning(len(games) if due is Tuning.ALL else last_tuning.games, skill.em_band), extent)
    result = Refit(history, games, sealed, fits, errors, notes, memo, background, going_live, smoothing, total)
    if window.voided_games:
        result.restatement = _restatement(result, window, skill.model)
    return result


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
