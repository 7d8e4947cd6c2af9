"""Probabilities from stored rows. The forecast needs Numba, so it is loaded in a thread and not at start."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from ladderline.errors import LadderlineError
from ladderline.games.events import Game
from ladderline_streams.store.connection import REDIS_ERRORS
from ladderline_streams.store.reader import Players, Reader

_PLAYERS_ON_THE_LOOP = 2000


class Forecaster:
    def __init__(self) -> None:
        self._compiled = False

    async def warm_up(self, reader: Reader) -> None:
        await asyncio.to_thread(import_module, "ladderline.models.forecast")
        with suppress(LadderlineError, *REDIS_ERRORS):
            for status in (await reader.statuses())[:1]:
                await self.predict(await reader.players(status.summary.pool, ["a", "b"]), [0], [1])

    async def predict_games(self, found: Players, games: Sequence[Game]) -> np.ndarray:
        """`found` holds everyone who is in one of the games."""
        place = {name: at for at, name in enumerate(found.names)}
        covariates = found.summary.forecast_params.get("covariates", ())
        return await self.predict(
            found,
            [place[name] for game in games for name in game.a],
            [place[name] for game in games for name in game.b],
            sizes_a=[len(game.a) for game in games],
            sizes_b=[len(game.b) for game in games],
            advantage=[game.advantage for game in games],
            handicap=[game.handicap for game in games],
            covariates={name: [(game.covariates or {}).get(name, 0.0) for game in games] for name in covariates},
        )

    async def predict(self, found: Players, a: Sequence[int], b: Sequence[int], **conditions: Any) -> np.ndarray:
        """A row of p_a, p_draw and p_b for each game. `a` and `b` are places in `found`."""
        if not a:
            return np.zeros((0, 3))
        work = partial(_predict, found, a, b, conditions)
        if self._compiled and len(a) + len(b) <= _PLAYERS_ON_THE_LOOP:
            return work()
        probabilities = await asyncio.to_thread(work)
        self._compiled = True
        return probabilities


def _predict(found: Players, a: Sequence[int], b: Sequence[int], conditions: dict[str, Any]) -> np.ndarray:
    from ladderline.models.forecast import STATE_WIDTH, newcomer_state, predict_states

    params = found.summary.forecast_params
    states = np.where(
        found.rows["number"][:, None] < 0, newcomer_state(params), found.rows["forecast"][:, :STATE_WIDTH]
    )
    return predict_states(params, states[list(a)], states[list(b)], **conditions)
