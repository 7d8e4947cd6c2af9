"""The forecast of a running pool, which learns from each game as it arrives."""

from typing import Any, Self

import numpy as np

from ladderline.games.batch import pack_strings, unpack_strings
from ladderline.games.table import NEVER, Games
from ladderline.models.forecast.filtering import EACH_GAME, forecast
from ladderline.models.forecast.model import ForecastFit
from ladderline.models.forecast.state import STATE_WIDTH, State, terms_in
from ladderline.models.forecast.track_record import TrackRecord
from ladderline.models.live import Changes, LiveModel, Packed
from ladderline.periods import Period


class LiveForecast(LiveModel):
    """Games given in time order, with no instant split between batches, leave the state that `Forecast.fit` does."""

    def __init__(self, state: State, recent: np.ndarray) -> None:
        self._state = state
        self._known = len(state.players)
        self._track_record = TrackRecord(recent)

    @classmethod
    def start(cls, fit: ForecastFit, games: Games, closed_until_ms: int = NEVER) -> Self:
        """Carry on from `fit`, which was made from `games`."""
        terms, covariates = terms_in(fit.params), list(fit.params["covariates"])
        return cls(State(terms, fit.states.copy(), fit.pool.copy(), fit.effects.copy(), covariates), fit.recent)

    @classmethod
    def restore(cls, packed: Packed, period: Period) -> Self:
        params, arrays = packed
        players, pool, effects = (arrays[name].copy() for name in ("players", "pool", "effects"))
        covariates = unpack_strings(arrays["covariates"].tobytes())
        return cls(State(terms_in(params), players, pool, effects, covariates), arrays["recent"])

    def pack(self) -> Packed:
        state = self._state
        arrays = {
            "players": state.players[: self._known].copy(),
            "pool": state.pool.copy(),
            "effects": state.effects.copy(),
            "covariates": np.frombuffer(pack_strings(state.covariates), np.uint8),
            "recent": self._track_record.rows(),
        }
        return Packed(self.params, arrays)

    @property
    def params(self) -> dict[str, Any]:
        """What `predict_states` needs beside players' states. It moves with every game."""
        return self._state.params()

    def seed(self, players: np.ndarray, ratings: np.ndarray, deviations: np.ndarray) -> None:
        """Set the prior, in Elo, of those of `players` who have no games yet."""
        self._state.seed(players, ratings, deviations)
        self._known = max(self._known, int(players.max(initial=-1)) + 1)

    def add(self, games: Games, closed_until_ms: int = NEVER) -> Changes:
        """A late game counts as played now."""
        if not len(games):
            return Changes()
        games = games.by_time() if len(games) > 1 else games
        stream = self._state.stream(games)
        self._known = max(self._known, len(games.players))
        self._track_record.add(forecast(stream, self._state.records(), EACH_GAME), games.result)
        return Changes(np.unique(games.members))

    def values(self, players: np.ndarray) -> dict[str, np.ndarray]:
        return {"forecast": self.states(players)}

    def states(self, players: np.ndarray) -> np.ndarray:
        """A row for each player, for `predict_states`."""
        players = np.asarray(players, np.int64)
        known = players < self._known
        rows = np.zeros((len(players), STATE_WIDTH), np.float32)
        rows[known] = self._state.players[players[known], :STATE_WIDTH]
        return rows

    def report(self) -> dict[str, Any]:
        """The log-loss (None with no games) and calibration of the forecasts made just before each recent game."""
        return self._track_record.report()
