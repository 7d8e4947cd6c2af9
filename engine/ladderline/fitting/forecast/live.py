"""The forecast of a running pool, which learns from each game as it arrives."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from ladderline.batch import pack_strings, unpack_strings
from ladderline.fitting.forecast.filtering import EACH_GAME, forecast
from ladderline.fitting.forecast.model import ForecastFit
from ladderline.fitting.forecast.state import STATE_WIDTH, State, terms_in
from ladderline.fitting.forecast.track_record import TrackRecord
from ladderline.games import Games


class LiveForecast:
    """Games given in time order, with no instant split between batches, leave the state that `Forecast.fit` does."""

    def __init__(self, state: State, recent: np.ndarray) -> None:
        self._state = state
        self._known = len(state.players)
        self._track_record = TrackRecord(recent)

    @classmethod
    def start(cls, fit: ForecastFit, games: Games) -> Self:
        """Carry on from `fit`, which was made from `games`."""
        terms, covariates = terms_in(fit.params), list(fit.params["covariates"])
        return cls(State(terms, fit.states.copy(), fit.pool.copy(), fit.effects.copy(), covariates), fit.recent)

    @classmethod
    def restore(cls, params: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        """Of `params` only the terms are read, so any from since the last `start` will do."""
        players, pool, effects = (arrays[name].copy() for name in ("players", "pool", "effects"))
        covariates = unpack_strings(arrays["covariates"].tobytes())
        return cls(State(terms_in(params), players, pool, effects, covariates), arrays["recent"])

    def arrays(self) -> dict[str, np.ndarray]:
        state = self._state
        return {
            "players": state.players[: self._known].copy(),
            "pool": state.pool.copy(),
            "effects": state.effects.copy(),
            "covariates": np.frombuffer(pack_strings(state.covariates), np.uint8),
            "recent": self._track_record.rows(),
        }

    @property
    def params(self) -> dict[str, Any]:
        """What `predict_states` needs beside players' states. It moves with every game."""
        return self._state.params()

    def seed(self, players: np.ndarray, ratings: np.ndarray, deviations: np.ndarray) -> None:
        """Set the prior, in Elo, of those of `players` who have no games yet."""
        self._state.seed(players, ratings, deviations)
        self._known = max(self._known, int(players.max(initial=-1)) + 1)

    def add(self, games: Games) -> np.ndarray:
        """Learn from new games, and return the players whose states changed. A late game counts as played now."""
        games = games.by_time() if len(games) > 1 else games
        stream = self._state.stream(games)
        self._known = max(self._known, len(games.players))
        self._track_record.add(forecast(stream, self._state.records(), EACH_GAME), games.result)
        return np.unique(games.members)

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
