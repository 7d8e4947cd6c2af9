"""A platform in closed loop: tickets arrive, a matchmaker seats them, and the results move the ratings that it uses."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from benchmarks.matchmaking.baseline import match_neighbours
from ladderline import Forecast, Games
from ladderline.games.events import A_WINS, B_WINS
from ladderline.games.queue import Queue, parse_queue
from ladderline.models.conditions import Conditions
from ladderline.models.forecast import LiveForecast, match_states
from ladderline.models.forecast.predict.balancing import player_strengths
from ladderline.scale import CENTRE, ELO
from ladderline.times import DAY_MS

WAVE_S = 10
CIRCLES, FRIENDS = 1000, 5
"""A party is drawn from a circle of friends, who share a region and half the variance of their skill."""
SKILL_DEVIATION, WORTH_OF_A_FRIEND, NEWCOMERS = 250.0, 20.0, 0.05
PARTY_SHARES = (0.7, 0.17, 0.07, 0.02, 0.04)
REGIONS, REGION_SHARES, SECOND_REGION = ("eu", "na", "asia"), (0.5, 0.3, 0.2), 0.3
PAST_GAMES_EACH, PAST_DAYS = {1: 40, 5: 150}, 60

Matchmaker = Callable[[LiveForecast, Queue], Iterable[list[list[str]]]]
Side = list[Sequence[int]]
"""Its parties."""


class Outcome(NamedTuple):
    leads: np.ndarray
    """For each game, the true favourite's chance less a half."""
    spreads: np.ndarray
    """For each game, the highest less the lowest of its tickets' true mean ratings."""
    waits: np.ndarray
    """For each ticket, in seconds. One that is still waiting at the end counts with its wait so far."""


def by_match(live: LiveForecast, queue: Queue) -> Iterable[list[list[str]]]:
    players = np.array(queue.players, np.int64)
    conditions = Conditions.of(queue.players, parties=queue.parties).knowing(live.offsets(players), live.table())
    matching = match_states(live.params, live.states(players), queue, conditions=conditions)
    return [each["sides"] for each in matching["matches"]]


def by_neighbours(live: LiveForecast, queue: Queue) -> Iterable[list[list[str]]]:
    ratings = ELO * player_strengths(live.params, live.states(np.array(queue.players, np.int64))).ratings
    sizes = np.array(list(map(len, queue.parties)))
    return match_neighbours(queue, (np.add.reduceat(ratings, np.cumsum(sizes) - sizes) / sizes).tolist())


class World:
    """Players are named by their numbers. All but the newcomers have a past, on which the forecast is tuned."""

    def __init__(self, size: int, seed: int) -> None:
        self.size, self.seed, random = size, seed, np.random.default_rng(seed)
        shared, own = random.normal(size=(CIRCLES, 1)), random.normal(size=(CIRCLES, FRIENDS))
        self.skills = (CENTRE + SKILL_DEVIATION * (shared + own) / np.sqrt(2)).ravel()
        self.names = list(map(str, range(len(self.skills))))
        self.homes = random.choice(len(REGIONS), CIRCLES, p=REGION_SHARES)
        regulars = round(CIRCLES * (1 - NEWCOMERS))
        games = [
            self._past_game(random, regulars) for _ in range(regulars * FRIENDS * PAST_GAMES_EACH[size] // size // 2)
        ]
        self.past = self._played(games, np.linspace(0, PAST_DAYS * DAY_MS, len(games)), random)
        self.fit = Forecast().fit(self.past)

    def run(self, matchmaker: Matchmaker, per_s: float, hours: float, gap: float, widen: float) -> Outcome:
        """Every run has the same arrivals, but for those of players who are still in the queue."""
        arrivals, dice = (np.random.default_rng((self.seed, stream)) for stream in (1, 2))
        live, waiting, queued = LiveForecast.start(self.fit, self.past), {}, set()
        played, waits, now = [], [], 0
        for now in range(WAVE_S, round(hours * 3600) + 1, WAVE_S):
            for _ in range(arrivals.poisson(per_s * WAVE_S)):
                party, since = self._party(arrivals, CIRCLES, self.size), now - WAVE_S * arrivals.random()
                home, takes_two = self.homes[party[0] // FRIENDS], arrivals.random() < SECOND_REGION
                if queued.isdisjoint(party):
                    queued.update(party)
                    waiting[str(party[0])] = party, since, [REGIONS[home], REGIONS[home - 1]][: 1 + takes_two]
            if not waiting:
                continue
            tickets = [
                {"id": name, "players": party, "waited": now - since, "accepts": accepts}
                for name, (party, since, accepts) in waiting.items()
            ]
            matches = list(matchmaker(live, parse_queue(tickets, 2, self.size, gap, widen)))
            games = [[[waiting[name][0] for name in side] for side in sides] for sides in matches]
            for party, since, _ in map(waiting.pop, chain(*chain(*matches))):
                queued.difference_update(party)
                waits.append(now - since)
            if games:
                live.add(self._played(games, np.full(len(games), PAST_DAYS * DAY_MS + 1000 * now), dice))
            played += games
        spreads = [np.ptp([self.skills[party].mean() for party in chain(*game)]) for game in played]
        waits += [now - since for _, since, _ in waiting.values()]
        return Outcome(np.abs(self._chances(played) - 0.5), np.array(spreads), np.array(waits))

    def _party(self, random: np.random.Generator, circles: int, room: int) -> list[int]:
        size = min(1 + int(np.searchsorted(np.cumsum(PARTY_SHARES), random.random())), room)
        circle, first = divmod(int(random.integers(circles * FRIENDS)), FRIENDS)
        return [circle * FRIENDS + (first + at) % FRIENDS for at in range(size)]

    def _past_game(self, random: np.random.Generator, circles: int) -> list[Side]:
        """Between parties drawn at random, so that the past favours neither matchmaker."""
        sides: list[Side] = [[], []]
        seen: set[int] = set()
        for side in sides:
            while room := self.size - sum(map(len, side)):
                if seen.isdisjoint(party := self._party(random, circles, room)):
                    seen.update(party)
                    side.append(party)
        return sides

    def _chances(self, games: list[list[Side]]) -> np.ndarray:
        """Of side A. A player gains from each friend in their party."""
        players, sizes, _ = self._entries(games)
        strengths = (self.skills[players] + WORTH_OF_A_FRIEND * (sizes - 1)).reshape(-1, 2, self.size).mean(axis=2)
        return 1 / (1 + np.exp((strengths[:, 1] - strengths[:, 0]) / ELO))

    def _entries(self, games: list[list[Side]]) -> np.ndarray:
        """For each place on a side: its player, their party's size, and its number on that side."""
        parties = (each for side in chain(*games) for each in enumerate(side, 1))
        return np.array([(player, len(party), number) for number, party in parties for player in party]).T

    def _played(self, games: list[list[Side]], times: np.ndarray, random: np.random.Generator) -> Games:
        players, sizes, numbers = self._entries(games)
        results = np.where(random.random(len(games)) < self._chances(games), A_WINS, B_WINS)
        table = Games.from_pairs(times, players[:0], players[:0], results, self.names)
        parties = (numbers * (sizes > 1)).astype(np.uint8) if self.size > 1 else None
        return replace(table, sides=table.sides * self.size, members=players.astype(np.int32), parties=parties)
