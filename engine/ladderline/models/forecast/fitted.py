"""The forecast on sealed history, which is the filter's state at the cut."""

from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ladderline.games.table import Games
from ladderline.models.fitted import Fitted, sealed_header, sealed_state, seed_unplayed
from ladderline.models.forecast.filter.game_arrays import GameArrays
from ladderline.models.forecast.filter.history import RatingHistory
from ladderline.models.forecast.filter.item_store import ItemStore
from ladderline.models.forecast.filter.state import PLAYER, POOL, UNDATED, State, blank, terms_in, widened
from ladderline.models.forecast.live import LiveForecast
from ladderline.models.forecast.model import Forecast, tuning_notes
from ladderline.models.forecast.predict.recent_scores import COLUMNS, RECENT_GAMES, learn_and_score
from ladderline.models.forecast.tuning.fitting import MOST_TESTED_GAMES, first_of_latest, is_calibrated
from ladderline.models.live import Packed

_SIDES_AT_ONCE = 100_000


class _Progress(NamedTuple):
    """The filter after the oldest `done` of the given games."""

    done: int
    state: State
    recent: np.ndarray


class FittedForecast(Fitted):
    """One pass serves `seal` and all else, if `seal` or `suits_newest` is called first."""

    def __init__(self, model: Forecast, sealed: Packed | None, games: Games) -> None:
        self._games = games = games.by_time()
        if sealed is None:
            state, recent = model.state_before(games), np.zeros((0, COLUMNS), np.float32)
            self.notes = tuning_notes(games)
        else:
            header = sealed_header(model.name, sealed)
            state, recent = _restored(header, sealed, games), sealed.arrays["recent"]
            self.notes = list(header["notes"])
        # This hashes the sealed players' names, and puts the covariates in the order that a single pass would.
        state.admit(replace(games, members=np.flatnonzero(_has_played(state))))
        self._start = self._at_cut = _Progress(0, state, recent)

    @property
    def params(self) -> dict[str, Any]:
        return self._end.state.params()

    @property
    def newcomer(self) -> tuple[float, float]:
        records = self._end.state.records()
        ratings, deviations = RatingHistory(self._games).finish(records._replace(players=records.players[:0]))
        return float(ratings[-1]), float(deviations[-1])

    def live(self, closed_until_ms: int) -> LiveForecast:
        return LiveForecast(deepcopy(self._end.state), self._end.recent)

    def suits_newest(self, count: int) -> bool:
        """Whether the terms, which were tuned without the newest `count` games, forecast those as well as any."""
        games = self._games
        if (first := max(len(games) - count, first_of_latest(games, len(games), MOST_TESTED_GAMES))) >= len(games):
            return False
        first = int(np.searchsorted(games.time, games.time[first]))
        return is_calibrated(games.take(np.arange(first, len(games))), deepcopy(self._stopped_at(first).state))

    def seal(self, folded: Games, closed_until_ms: int) -> Packed:
        _, state, recent = self._stopped_at(len(folded))
        kept = deepcopy(state)
        # Seeds that no game has met and the hashes of names are left out, since each fit is given both again.
        kept.players[~_has_played(kept)] = 0.0
        kept.name_hashes()[:] = 0.0
        # Line-ups are sums of those hashes, but matter only by being equal. No later sum is negative.
        line_ups = kept.records().players["line_up"]
        line_ups[line_ups != 0] = -1.0 - np.unique(line_ups[line_ups != 0], return_inverse=True)[1]
        params = state.params()
        header = {name: params[name] for name in ("terms", "covariates")} | {"notes": self.notes}
        arrays = {"players": kept.players, "pool": kept.pool, "effects": kept.effects, "recent": recent}
        arrays |= state.store.arrays()
        return sealed_state(Forecast.name, header | {"state_format": params["format"]}, arrays)

    @cached_property
    def _end(self) -> _Progress:
        return self._advanced(self._at_cut, len(self._games))

    def _stopped_at(self, last: int) -> _Progress:
        """It is kept, so that a later call goes on from it."""
        self._at_cut = self._advanced(self._at_cut if self._at_cut.done <= last else self._start, last)
        return self._at_cut

    def _advanced(self, progress: _Progress, last: int) -> _Progress:
        """In pieces of whole instants, so that the memory needed does not follow the number of games."""
        games, state, recent = self._games, deepcopy(progress.state), progress.recent
        stride = max(_SIDES_AT_ONCE * len(games) // len(games.sides), 1)
        starts = np.unique(np.searchsorted(games.time, games.time[progress.done : last : stride]))
        for begin, end in pairwise([*starts.tolist(), last]):
            arrays = GameArrays.of(games.take(np.arange(begin, end)), state)
            scored = learn_and_score(arrays, state.records(), end > last - RECENT_GAMES)
            recent = np.concatenate((recent, scored[-RECENT_GAMES:]))[-RECENT_GAMES:]
        return _Progress(last, state, recent)


def _restored(header: dict[str, Any], sealed: Packed, games: Games) -> State:
    (terms, names), stored = terms_in({"format": header["state_format"], "terms": header["terms"]}), sealed.arrays
    players = blank(PLAYER, len(games.players))
    players[: len(stored["players"])] = widened(PLAYER, stored["players"])
    pool, effects, store = widened(POOL, stored["pool"]), stored["effects"].copy(), ItemStore.from_arrays(stored)
    state = State(terms, players, pool, effects, list(header["covariates"]), names, store)
    seed_unplayed(state, games, _has_played(state))
    return state


def _has_played(state: State) -> np.ndarray:
    table = state.records().players
    return (table["games"] > 0) & (table["day"] != UNDATED)
