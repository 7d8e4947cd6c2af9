"""The forecast of a running pool, which learns from each game as it arrives."""

from typing import Any, Self

import numpy as np
import orjson

from ladderline import limits
from ladderline.arrays import distinct
from ladderline.games.batch import pack_strings, unpack_strings
from ladderline.games.table import NEVER, Games
from ladderline.models.forecast.filter.game_arrays import GameArrays
from ladderline.models.forecast.filter.item_store import ItemStore
from ladderline.models.forecast.filter.state import PLAYER, POOL, STATE_WIDTH, State, terms_in, to_rows, widened
from ladderline.models.forecast.model import ForecastFit
from ladderline.models.forecast.predict.recent_scores import RecentScores, learn_and_score
from ladderline.models.live import Changes, LiveModel, Packed
from ladderline.periods import Period


class LiveForecast(LiveModel):
    """Games given in time order, with no instant split between batches, leave the state that `Forecast.fit` does."""

    def __init__(self, state: State, recent: np.ndarray) -> None:
        self._state = state
        self._known = len(state.players)
        self._recent = RecentScores(recent)

    @classmethod
    def start(cls, fit: ForecastFit, games: Games, closed_until_ms: int = NEVER) -> Self:
        """Carry on from `fit`, which was made from `games`."""
        (terms, names), covariates = terms_in(fit.params), list(fit.params["covariates"])
        players, pool = widened(PLAYER, fit.states), widened(POOL, fit.pool)
        return cls(State(terms, players, pool, fit.effects.copy(), covariates, names, fit.new_store()), fit.recent)

    @classmethod
    def restore(cls, packed: Packed, period: Period) -> Self:
        params, arrays = packed
        players, pool, effects = (
            widened(PLAYER, arrays["players"]),
            widened(POOL, arrays["pool"]),
            arrays["effects"].copy(),
        )
        covariates = unpack_strings(arrays["covariates"].tobytes())
        (terms, names), store = terms_in(params), ItemStore.from_arrays(arrays)
        return cls(State(terms, players, pool, effects, covariates, names, store), arrays["recent"])

    def pack(self) -> Packed:
        state = self._state
        arrays = {
            "players": state.players[: self._known].copy(),
            "pool": state.pool.copy(),
            "effects": state.effects.copy(),
            "covariates": np.frombuffer(pack_strings(state.covariates), np.uint8),
            "recent": self._recent.rows(),
        }
        return Packed(self.params, arrays | state.store.arrays())

    @property
    def params(self) -> dict[str, Any]:
        """What `predict_states` needs beside players' states. It moves with every game."""
        return self._state.params()

    def seed(self, players: np.ndarray, ratings: np.ndarray, deviations: np.ndarray) -> None:
        """Set the prior, in Elo, of those of `players` who have no games yet. A deviation of 0 anchors any player."""
        self._state.seed(players, ratings, deviations)
        self._known = max(self._known, int(players.max(initial=-1)) + 1)

    def add(self, games: Games, closed_until_ms: int = NEVER) -> Changes:
        """A late game counts as played now."""
        if not len(games):
            return Changes()
        games = games.by_time() if len(games) > 1 else games
        arrays = GameArrays.of(games, self._state)
        self._known = max(self._known, len(games.players))
        self._recent.add(learn_and_score(arrays, self._state.records()))
        if not len(arrays.links):
            return Changes(distinct(games.members))
        return Changes(distinct(games.members), entries=distinct(arrays.links["item"]))

    def values(self, players: np.ndarray) -> dict[str, np.ndarray]:
        return {"forecast": self.states(players)}

    def states(self, players: np.ndarray) -> np.ndarray:
        """A row for each player, for `predict_states`."""
        players = np.asarray(players, np.int64)
        known = players < self._known
        rows = np.zeros((len(players), STATE_WIDTH), np.float32)
        rows[known] = to_rows(self._state.players[players[known]])
        return rows

    @property
    def entries(self) -> int:
        """How many there are for `table`. With none, `offsets` has nothing to give either."""
        return self._state.store.items.count

    def offsets(self, players: np.ndarray, most: int = limits.PLAYER_OFFSETS) -> list[bytes]:
        """A blob for each player, which may be empty: see `models/conditions.py`. It changes only with their games."""
        return self._state.store.offsets(players, most)

    def table(self, entries: np.ndarray | None = None) -> dict[str, bytes]:
        """The pool's table, or the `entries` of it that `Changes` named. No entry is ever removed.

        It also has each offset alone, under `PLAYER:LABEL`, so that a game costs the same however many a player has.
        """
        entries = np.arange(self.entries) if entries is None else entries
        return self._state.store.table(entries) | self._state.store.own_entries(entries)

    def labels(self) -> dict[str, bytes]:
        """The part of `table` that `strengths` needs."""
        return {str(key): orjson.dumps(name) for key, name in self._state.store.labels.items()}

    def report(self) -> dict[str, Any]:
        """The log-loss (None with no games) and calibration of the forecasts made just before each recent game."""
        return self._recent.report()
