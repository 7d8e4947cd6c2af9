"""A refit: every model over a pool's games, through the same code as `ladderline rate`."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numba import config

from ladderline.errors import ConvergenceError, LadderlineError
from ladderline.fairplay.detect import ledger_flags
from ladderline.games.table import Games
from ladderline.models.base import Curves, Model
from ladderline.models.registry import LIVE_MODELS, SKILL_MODEL
from ladderline.models.sealing import Fitted
from ladderline.models.specs import LiveSpec
from ladderline.times import DAY_MS
from ladderline_streams import limits
from ladderline_streams.pool.curves import only
from ladderline_streams.pool.history import History
from ladderline_streams.pool.ratings import Ratings, SealedCounts, recorded_params
from ladderline_streams.refit.priors import SealedState
from ladderline_streams.refit.tuning import LastTuning, Tuned, Tuning, tuned_fit, tuning_due
from ladderline_streams.refit.window import Window, joined, read_window

RESTATEMENT_PLAYERS = 1000
_MOST_THREADS = 4
_HEAP_BYTES_A_PLACE = 400
"""More than a fit needs, so that a smaller one does not have to count its arrays."""


class Start(NamedTuple):
    """What a refit is made from."""

    window: Window
    sealed: SealedState | None = None
    """What stands for the games outside the window."""
    may_tune: bool = True


@dataclass(eq=False)
class Refit:
    """`ratings` and `sealed_before` must be asked for before `history` moves on."""

    history: History
    games: Games
    sealed: SealedState | None
    fits: dict[str, Fitted]
    errors: dict[str, str]
    notes: list[str]
    tuning: LastTuning
    curves: dict[str, Curves]
    """Of the models that have boards, over `games`."""
    restatement: dict[str, Any] | None = None
    """Players are numbers."""

    @cached_property
    def ratings(self) -> Ratings:
        counts = self.sealed.counts if self.sealed else SealedCounts.before(self.games)
        merges = self.sealed.merges(self.history.ledger.accounts) if self.sealed else {}
        flags, ratings = fork_join(
            self.games,
            partial(ledger_flags, self.history.ledger),
            lambda: Ratings.start(self.history, self.fits, counts.plus(self.games, merges)),
        )
        return ratings.with_flags(flags[: limits.FLAGS])

    @property
    def params(self) -> dict[str, Any]:
        return self.tuning.added_to(recorded_params(self.fits))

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
    games = sealed.seeded(window.games, history.ledger.accounts) if sealed else window.games
    may_tune, last = tune and may_tune and sealed is None, LastTuning.of(params)
    due = tuning_due(len(games), tuned_on, last.games) if may_tune else Tuning.NONE
    curves, errors = {}, dict(sealed.errors) if sealed else {}

    def fit(name: str, model: Model) -> Fitted:
        return history.fit(name, model, games, sealed.models[name] if sealed else None, sealed and sealed.warm)

    def tuned(spec: LiveSpec) -> Tuned | None:
        # A model that moves only at refits has nothing else to bring it up to date, so it is tuned at each.
        tuning = Tuning.ALL if may_tune and not spec.live else due
        try:
            found = tuned_fit(history.model(spec.name, params), games, partial(fit, spec.name), tuning, last)
        except LadderlineError as error:
            if not spec.optional:
                raise
            # The other models must go on, or a league that outgrew this one would never have a void restated.
            errors[f"{spec.name}_error"] = str(error)
            return None
        # A fit is lazy. Asking for its parameters makes it do its work in this thread.
        curves[spec.name] = found.fit.curves() if found.fit.params is not None and spec.boards else None
        return found

    wanted = sealed.models if sealed else history.settings.optional_models if tune else params
    specs = [
        each
        for each in LIVE_MODELS.values()
        if not each.optional or (each.name in wanted and (each.live or len(games) or sealed))
    ]
    found = dict(
        zip((spec.name for spec in specs), fork_join(games, *(partial(tuned, spec) for spec in specs)), strict=True)
    )
    fits, skill = {name: each.fit for name, each in found.items() if each}, found[SKILL_MODEL]
    notes = list(dict.fromkeys(note for fit in fits.values() for note in fit.notes))
    tuning = LastTuning(len(games) if due is Tuning.ALL else last.games, skill.em_band)
    smoothed = {name: own for name in fits if (own := curves[name]) is not None}
    result = Refit(history, games, sealed, fits, errors, notes, tuning, smoothed)
    if window.voided_games:
        result.restatement = _restatement(result, window, skill.model)
    return result


def may_fill_heap(places: int) -> bool:
    return places * _HEAP_BYTES_A_PLACE > limits.REFIT_HEAP_BYTES


def fork_join(games: Games, *works: Callable[[], Any]) -> list[Any]:
    """In a thread for each core, since kernels release the GIL; or one after another, if memory could run short."""
    count = 1 if may_fill_heap(len(games.members)) else min(vars(config)["NUMBA_NUM_THREADS"], _MOST_THREADS)
    with ThreadPoolExecutor(count, "ladderline-refit") as threads:
        # The context holds NumPy's allocator, and so any bound on the heap.
        return [each.result() for each in [threads.submit(copy_context().run, work) for work in works]]


def _restatement(result: Refit, window: Window, model: Model) -> dict[str, Any]:
    """Who gained or lost by some voided games: WHR ratings without them, less those with them."""
    history, after = result.history, result.fits[SKILL_MODEL].ratings
    sealed = result.sealed.models[SKILL_MODEL] if result.sealed else None
    try:
        games = joined(history, result.games, window.put_back)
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
