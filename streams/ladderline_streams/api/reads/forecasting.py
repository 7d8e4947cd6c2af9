"""Probabilities from stored rows. The forecast needs Numba, so it is loaded in a thread and not at start."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from functools import partial
from importlib import import_module
from typing import Any, TypeVar

import numpy as np

from ladderline.errors import LadderlineError
from ladderline.games.events import Game
from ladderline.games.lobby import Lobby, parse_lobby
from ladderline.games.queue import Queue
from ladderline.models.conditions import Conditions
from ladderline.models.predictions import Matching, Split
from ladderline_streams.errors import Busy
from ladderline_streams.store.connection.client import REDIS_ERRORS
from ladderline_streams.store.reads.players import Players
from ladderline_streams.store.reads.pools import pool_names, pool_statuses
from ladderline_streams.store.reads.reader import Reader

T = TypeVar("T")

_PLAYERS_ON_THE_LOOP = 2000
_LONG_AT_A_TIME, _LONG_WAITING = 2, 200
"""Lobbies, queues and fields that are worked on at once, each in a thread, and that may queue for a slot."""


class Forecaster:
    def __init__(self) -> None:
        self._compiled = False
        self._slots, self._waiting = asyncio.Semaphore(_LONG_AT_A_TIME), 0

    async def warm_up(self, reader: Reader) -> None:
        await asyncio.to_thread(_forecast)
        with suppress(LadderlineError, *REDIS_ERRORS):
            async for status in pool_statuses(reader, await pool_names(reader), 1):
                names = ["a", "b", "c"]
                found = await reader.under(Conditions.of(names, "mode"), status.summary.pool, names)
                await self.predict(found, [0], [1])
                await self.balance(found, parse_lobby(found.names, sides=3))

    async def predict_games(self, found: Players, games: Sequence[Game]) -> np.ndarray:
        """`found` holds everyone who is in one of the games. With conditions, it has each game's players in turn."""
        place = {name: at for at, name in enumerate(found.names)}
        a, b = [place[name] for game in games for name in game.a], [place[name] for game in games for name in game.b]
        if found.conditions:
            is_b = np.repeat([False, True] * len(games), [len(side) for game in games for side in game.sides])
            a, b = np.flatnonzero(~is_b).tolist(), np.flatnonzero(is_b).tolist()
        covariates = found.summary.forecast_params.get("covariates", ())
        return await self.predict(
            found,
            a,
            b,
            sizes_a=[len(game.a) for game in games],
            sizes_b=[len(game.b) for game in games],
            advantage=[game.advantage for game in games],
            handicap=[game.handicap for game in games],
            covariates={name: [(game.covariates or {}).get(name, 0.0) for game in games] for name in covariates},
        )

    async def predict(self, found: Players, a: Sequence[int], b: Sequence[int], **terms: Any) -> np.ndarray:
        """A row of p_a, p_draw and p_b for each game. `a` and `b` are indices into `found`."""
        if not a:
            return np.zeros((0, 3))
        work = partial(_predict, found, a, b, terms)
        if self._compiled and len(a) + len(b) <= _PLAYERS_ON_THE_LOOP:
            return work()
        probabilities = await asyncio.to_thread(work)
        self._compiled = True
        return probabilities

    async def predict_ranked(self, found: Players, game: Game) -> np.ndarray:
        """A row of p_first and expected rank for each side. `found` holds the game's players, side after side."""
        if game.others:
            return await self._run_limited(lambda: _predict_ranked(found, [len(side) for side in game.sides]))
        (chances,) = await self.predict_games(found._replace(names=[*game.a, *game.b]), [game])
        return _forecast().finishes_of_two(chances)

    async def balance(self, found: Players, lobby: Lobby) -> list[Split]:
        """`found` holds the lobby's players, in order."""
        params = found.summary.forecast_params
        return await self._run_limited(
            lambda: _forecast().balance_states(params, _states(found), lobby, conditions=found.conditions)
        )

    async def _run_limited(self, work: Callable[[], T]) -> T:
        async with self.slot():
            return await asyncio.to_thread(work)

    @asynccontextmanager
    async def slot(self) -> AsyncIterator[None]:
        if self._waiting >= _LONG_WAITING:
            raise Busy("too many lobbies, queues and fields are waiting for their forecast")
        self._waiting += 1
        try:
            async with self._slots:
                yield
        finally:
            self._waiting -= 1


def match_players(found: Players, queue: Queue) -> Matching:
    """`found` holds the queue's players, in order. This is for a thread, within a `Forecaster.slot`."""
    return _forecast().match_states(found.summary.forecast_params, _states(found), queue, conditions=found.conditions)


def _forecast() -> Any:
    return import_module("ladderline.models.forecast")


def _states(found: Players) -> np.ndarray:
    return np.ascontiguousarray(found.rows["forecast"])


def _predict(found: Players, a: Sequence[int], b: Sequence[int], terms: dict[str, Any]) -> np.ndarray:
    states, params = _states(found), found.summary.forecast_params
    conditions = found.conditions.take([*a, *b]) if found.conditions else None
    return _forecast().predict_states(params, states[list(a)], states[list(b)], **terms, conditions=conditions)


def _predict_ranked(found: Players, sizes: list[int]) -> np.ndarray:
    params = found.summary.forecast_params
    return _forecast().predict_ranked_states(params, _states(found), sizes, conditions=found.conditions)
