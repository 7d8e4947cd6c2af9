"""The demo's pools: months of past games to load, then games that keep coming."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count, product
from typing import Any

import numpy as np

from ladderline.games.events import event_fields
from ladderline.games.table import Games
from ladderline.simulate import simulate
from ladderline.times import DAY_MS, now_ms

_COLOURS = "amber azure cobalt copper crimson golden indigo ivory jade onyx rusty sable scarlet silver teal violet"
_ANIMALS = "badger crane falcon ferret gecko heron ibex jackal lynx marten mantis orca otter raven stoat viper"
_PAST_DAYS = 120
_POOLS: dict[str, dict[str, Any]] = {
    "blitz": {"players": 240, "games": 24_000, "draws": 0.12, "advantage": 25.0, "skew": 0.8},
    "squads": {"players": 120, "games": 8000, "team_size": 3, "skew": 0.4},
}


class SimulatedPool:
    """The older half of a simulation is the pool's past. The newer half is played live, round and round."""

    def __init__(self, name: str, seed: int) -> None:
        self.name = name
        games: Games = simulate(days=2 * _PAST_DAYS, seed=seed, w2=200.0, **_POOLS[name]).games.by_time()
        handles = [f"{colour}-{animal}" for colour, animal in product(_COLOURS.split(), _ANIMALS.split())]
        chosen = np.random.default_rng(seed).permutation(len(handles))[: len(games.players)]
        self._half = len(games) // 2
        time = games.time - games.time[self._half] + now_ms() - DAY_MS // 24
        self._games = replace(games, time=time, players=[handles[each] for each in chosen])

    def past(self) -> list[dict[str, Any]]:
        return [event_fields(self._games.event(row, self.name, f"past-{row}")) for row in range(self._half)]

    def live(self) -> Iterator[dict[str, Any]]:
        for number in count():
            game = self._games.event(self._half + number % self._half, self.name, f"live-{number}")
            yield event_fields(game._replace(time=now_ms()))


def simulated_pools() -> list[SimulatedPool]:
    return [SimulatedPool(name, seed) for seed, name in enumerate(_POOLS)]
