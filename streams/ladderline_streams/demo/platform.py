"""The demo's pools: players with names and countries, months of past games to load, then games that keep coming."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count, product
from typing import Any

import numpy as np

from ladderline.games.corrections import Profile, Season
from ladderline.games.events import event_fields
from ladderline.games.table import Games
from ladderline.simulate import Plan, plant_abuse, simulate
from ladderline.times import DAY_MS, now_ms

DUELS, TEAMS, RACES = "blitz", "squads", "karts"
TIERS = "Bronze:0,Silver:1350,Gold:1500,Platinum:1650,Diamond:1800"

_COLOURS = "Amber Azure Cobalt Copper Crimson Golden Indigo Ivory Jade Onyx Rusty Sable Scarlet Misty Teal Violet"
_ANIMALS = "Badger Crane Falcon Ferret Gecko Heron Ibex Jackal Lynx Marten Mantis Orca Otter Raven Stoat Viper"
_COUNTRIES = "BR DE FR IN JP KR NG US"
_PAST_DAYS = 120
_FARMER = Plan("mules", games=60, days=3, is_new=True, is_last=True)
_POOLS: dict[str, dict[str, Any]] = {
    DUELS: {"players": 240, "games": 24_000, "draws": 0.12, "advantage": 25.0, "skew": 0.5, "matching": 250.0},
    TEAMS: {"players": 120, "games": 6000, "team_size": 3, "skew": 0.4},
    RACES: {"players": 96, "games": 2400, "sides": 8, "skew": 0.4},
}


class SimulatedPool:
    """The older half of a simulation is the pool's past. The newer half is played live, round and round."""

    def __init__(self, name: str, seed: int) -> None:
        self.name = name
        games: Games = simulate(days=2 * _PAST_DAYS, seed=seed, w2=100.0, **_POOLS[name]).games.by_time()
        self._half = len(games) // 2
        self._games = replace(games, time=games.time - games.time[self._half] + now_ms() - DAY_MS // 24)
        self._began_ms = int(self._games.time[0])
        past = self._games.take(self._games.time < now_ms() - DAY_MS)
        self._past, _ = plant_abuse(past, [_FARMER] if name == DUELS else [], seed)
        random = np.random.default_rng(seed)
        names = random.permutation([" ".join(words) for words in product(_COLOURS.split(), _ANIMALS.split())])
        self.profiles = {
            player: Profile(
                name, self._began_ms, player, str(shown), {"country": str(random.choice(_COUNTRIES.split()))}
            )
            for player, shown in zip(self._past.players, names, strict=False)
        }

    def opening(self) -> list[dict[str, Any]]:
        """The first season, and who everyone is."""
        return [self.season(1, self._began_ms), *map(event_fields, self.profiles.values())]

    def season(self, number: int, time_ms: int) -> dict[str, Any]:
        return event_fields(Season(self.name, time_ms, season_name(number)))

    def past(self) -> list[dict[str, Any]]:
        """It ends over a day ago, so all of it is history: a refit follows and puts its players on the ladder."""
        return [event_fields(self._past.event(row, self.name, f"past-{row}")) for row in range(len(self._past))]

    def live(self) -> Iterator[dict[str, Any]]:
        for number in count():
            game = self._games.event(self._half + number % self._half, self.name, f"live-{number}")
            yield event_fields(game._replace(time=now_ms()))


def season_name(number: int) -> str:
    return f"Season {number}"


def simulated_pools() -> dict[str, SimulatedPool]:
    return {name: SimulatedPool(name, seed) for seed, name in enumerate(_POOLS)}
