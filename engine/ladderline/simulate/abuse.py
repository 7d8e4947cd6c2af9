"""Abusers, planted among real or simulated games."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ladderline.errors import InputError
from ladderline.games.growing_table import GrowingTable
from ladderline.games.table import Games
from ladderline.parameters import choice
from ladderline.times import DAY_MS

SCHEMES = {
    "throwaways": "farming",
    "mules": "farming",
    "ring": "farming",
    "chain": "farming",
    "boosting": "boosting",
    "sandbagging": "sandbagging",
}
"""With the kind of flag that each should raise.

Throwaways lose once or twice each, and five mules take turns. Those of a ring also play each other. In a chain of new
accounts, four or more, each beats the last ten times. A booster is an established player, who keeps losing to another.
"""
_MULES, _CHAIN_WINS, _REGULAR_GAMES, _NEARBY_GAMES = 5, 10, 20, 300


class Plan(NamedTuple):
    scheme: str
    games: int = 40
    days: float = 2.0
    fixed: float = 1.0
    """The share of the games that go as planned. A coin decides the others."""
    is_new: bool = False
    """Whether a farmer uses a new account. The top of a chain always does."""
    is_last: bool = False
    """Whether the abuse ends with the offender's last game, and not somewhere in their career."""


class Abuser(NamedTuple):
    plan: Plan
    player: int
    accomplices: list[int]
    last_ms: int


def plant_abuse(games: Games, plans: Iterable[Plan], seed: int = 0) -> tuple[Games, list[Abuser]]:
    """The games with an abuser's added for each plan, in order of time. New accounts follow the other players."""
    planter = _Planter(games.by_time(), np.random.default_rng((seed, 2)))
    abusers = [planter.plant(plan) for plan in plans]
    return planter.table(), abusers


class _Planter:
    def __init__(self, games: Games, random: np.random.Generator) -> None:
        self._games, self._random, self._players = games, random, list(games.players)
        self._rows = games.per_entry(np.arange(len(games)))
        self._free = random.permutation(np.flatnonzero(games.games_played() >= _REGULAR_GAMES)).tolist()
        self._added: list[tuple[int, list[list[int]]]] = []
        """Each game's time, and its sides in the order in which they finished."""

    def plant(self, plan: Plan) -> Abuser:
        scheme, games, random = choice("scheme", plan.scheme, SCHEMES), self._games, self._random
        if not self._free:
            raise InputError(f"too few players have {_REGULAR_GAMES} games to make that many abusers")
        rows = self._rows[games.members == (player := self._free.pop())]
        row = int(rows[-1 if plan.is_last else random.integers(len(rows) // 2, len(rows))])
        nearby = games.members[slice(*np.searchsorted(self._rows, (row - _NEARBY_GAMES, row + _NEARBY_GAMES)))]
        sides = min(int(games.side_counts()[row]), 8)
        size = int(np.diff(games.sides[games.sides_of(row).start :][: sides + 1]).min())
        seats = (sides - 1) * size

        def crowd(*without: int) -> list[int]:
            """Players of the time, the busier the likelier."""
            drawn = random.choice(nearby, 20 * sides * size).tolist() + games.members[games.entries_of(row)].tolist()
            return [each for each in dict.fromkeys(drawn) if each not in without]

        accomplices: list[int] = []
        if scheme == "boosting":
            accomplices = [next((each for each in crowd() if each in self._free), None) or crowd(player)[0]]
            self._free = [each for each in self._free if each not in accomplices]
            drawn = (crowd(player, *accomplices)[: sides * size - 2] for _ in range(plan.games))
            line_ups = [[player, *others, *accomplices] for others in drawn]
        elif scheme == "sandbagging":
            line_ups = [[*crowd(player)[: sides * size - 1], player] for _ in range(plan.games)]
        elif scheme == "chain":
            accomplices = self._new_accounts((max(plan.games // _CHAIN_WINS, 3) + 1) * sides * size)
            links = np.reshape(accomplices, (-1, sides * size)).tolist()
            player = links[-1][0]
            line_ups = [winner[:size] + loser[:seats] for loser, winner in pairwise(links) for _ in range(_CHAIN_WINS)]
        else:
            team = self._new_accounts(size) if plan.is_new else [player, *crowd(player)[: size - 1]]
            player, count = team[0], max(2 * plan.games // 3, 1) if scheme == "throwaways" else _MULES
            mules = np.reshape(accomplices := self._new_accounts(count * seats), (count, seats)).tolist()
            line_ups = [team + mules[at % count] for at in range(plan.games)]
            if scheme == "ring":
                among = [random.permutation(accomplices)[: sides * size].tolist() for _ in range(2 * plan.games)]
                line_ups = among + line_ups
            accomplices += team[1:]
        last_ms = int(games.time[row])
        times = last_ms - np.sort(random.integers(0, int(plan.days * DAY_MS) + 1, len(line_ups)))[::-1]
        for time, line_up in zip(times.tolist(), line_ups, strict=True):
            order = np.reshape(line_up, (sides, size))
            self._added.append((time, (order if random.random() < plan.fixed else random.permutation(order)).tolist()))
        return Abuser(plan, player, [each for each in accomplices if each != player], last_ms)

    def table(self) -> Games:
        table = GrowingTable(self._players)
        table.append(self._games, self._games.members)
        if self._added:
            counts = np.array([len(sides) for _, sides in self._added])
            sides = [side for _, own in self._added for side in own]
            is_ranked = counts.max() > 2
            ranks = np.concatenate([np.arange(1, each + 1) for each in counts], dtype=np.int32)
            added = Games(
                time=np.array([time for time, _ in self._added], np.int64),
                sides=np.cumsum([0, *map(len, sides)], dtype=np.int32),
                result=np.full(len(counts), 2, np.int8),
                advantage=np.zeros(len(counts), np.int8),
                scores=None,
                handicap=None,
                covariates={},
                members=np.concatenate(sides, dtype=np.int32),
                players=self._players,
                first_side=np.cumsum([0, *counts], dtype=np.int32) if is_ranked else None,
                ranks=ranks if is_ranked else None,
            )
            table.append(added, added.members)
        return replace(table.view(), seeds=self._games.seeds, hidden=self._games.hidden).by_time()

    def _new_accounts(self, count: int) -> list[int]:
        first = len(self._players)
        self._players += [f"new-{number}" for number in range(first, first + count)]
        return list(range(first, first + count))
