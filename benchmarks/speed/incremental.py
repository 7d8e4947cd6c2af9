"""What WHR's incremental step costs, and what its short window gives up against the paper's own scheme.

Both start from the exact maximum and take the same games with no refit. Coulom's scheme (section 4.2) steps a game's
two players over their whole histories, before the forecast and after the result, and everyone every 1,000 games.
"""

import time
from typing import NamedTuple

import numpy as np

from benchmarks.speed.bench import Bench
from ladderline.files import read_games
from ladderline.games.table import Games
from ladderline.kernels import kernel
from ladderline.models.shared.response import logistic
from ladderline.models.shared.walk import by_player
from ladderline.models.whr import LiveWhr, Whr, WhrFit
from ladderline.scale import CENTRE, ELO
from ladderline.simulate import simulate
from ladderline.times import DAY_MS

SWEEP_EVERY = 1000


class Histories(NamedTuple):
    """Player p's entries so far are order[start[p] : start[p] + known[p]]. Entry e's opponent is entry e ^ 1."""

    start: np.ndarray
    order: np.ndarray
    known: np.ndarray
    day: np.ndarray
    score: np.ndarray
    rating: np.ndarray


@kernel
def whole_step(histories: Histories, player: int, w2: float) -> float:
    """One Newton step on a player's whole history, with a prior of 1. Returns the newest rating."""
    start, order, known, day, score, rating = histories
    entries = order[start[player] : start[player] + known[player]]
    if not len(entries):
        return 0.0
    services, gains = np.empty(len(entries)), np.empty(len(entries))
    p = logistic(rating[entries[0]])
    variance = 0.5 / (p * (1.0 - p))
    mean = rating[entries[0]] + variance * (1.0 - 2.0 * p)
    for index, entry in enumerate(entries):
        drifted = variance + w2 * (day[entry] - day[entries[max(index - 1, 0)]])
        p = logistic(rating[entry] - rating[entry ^ 1])
        gains[index], variance = variance / drifted, drifted / (1.0 + drifted * p * (1.0 - p))
        mean += variance * (score[entry] - p - p * (1.0 - p) * (mean - rating[entry]))
        services[index] = mean
    rating[entries[-1]] = mean
    for index in range(len(entries) - 2, -1, -1):
        rating[entries[index]] = services[index] + gains[index + 1] * (rating[entries[index + 1]] - services[index])
    return mean


def paper_scheme(games: Games, fit: WhrFit) -> tuple[np.ndarray, np.ndarray]:
    """The log-odds before each game that `fit` has not seen, and everyone's rating at the end."""
    day, w2, walks = games.per_entry(games.time // DAY_MS), fit.params["w2"] / ELO**2, fit.walks
    start, order = by_player(games.members, len(games.players))
    score, rating = np.column_stack((games.result, 2 - games.result)).ravel() / 2.0, np.zeros(len(day))
    for player, known in enumerate(fit.games_played):
        entries, points = order[start[player] : start[player] + known], slice(*walks.start[player : player + 2])
        rating[entries] = walks.mean[points][np.searchsorted(walks.step[points], day[entries])]
    histories, log_odds = Histories(start, order, fit.games_played.copy(), day, score, rating), []
    for game in range(fit.games, len(games)):
        pair = games.members[2 * game : 2 * game + 2].tolist()
        a, b = rating[2 * game : 2 * game + 2] = [whole_step(histories, player, w2) for player in pair]
        log_odds.append(a - b)
        histories.known[pair] += 1
        for player in pair if len(log_odds) % SWEEP_EVERY else [*pair, *range(len(games.players))]:
            whole_step(histories, player, w2)
    return np.array(log_odds), CENTRE + ELO * rating[order[start[:-1] + histories.known - 1]]


def windowed(games: Games, fit: WhrFit) -> tuple[np.ndarray, np.ndarray]:
    """The same from `LiveWhr`, a game at a time."""
    live, log_odds = LiveWhr.start(fit, games.take(np.arange(fit.games))), []
    for row in range(fit.games, len(games)):
        game = games.take(np.array([row]))
        a, b = live.ratings(game.members)[0]
        log_odds.append((a - b) / ELO)
        live.add(game)
    return np.array(log_odds), live.ratings(np.arange(len(games.players)))[0]


def compare(name: str, games: Games, streamed: int) -> None:
    fit, exact = Whr().fit(games.take(np.arange(len(games) - streamed))), Whr().fit(games)
    played, score = np.unique(games.members[-2 * streamed :]), games.result[-streamed:] / 2.0
    print(f"{name}: {streamed:,} games after a refit of {fit.games:,}")
    for label, scheme in (("paper", paper_scheme), ("window", windowed)):
        log_odds, ratings = scheme(games, fit)
        loss, error = np.mean(np.logaddexp(0.0, log_odds) - score * log_odds), (ratings - exact.ratings)[played]
        distance = f"{np.sqrt(np.mean(error**2)):.2f} Elo RMS, {np.abs(error).max():.1f} at most"
        print(f"  {label:7}log-loss {loss:.5f}; from the exact maximum {distance}")


def cost(players: int) -> None:
    """CPU time for each game, with full windows, beside the paper's 1,000 µs."""
    games, first = simulate(players, 20 * players + 110_000, 200, skew=1.0).games, 20 * players
    known = games.take(np.arange(first))
    live = LiveWhr.start(Whr().fit(known), known)
    for size, count in ((1, 3000), (20, 300), (2000, 50)):
        batches = [games.take(np.arange(size) + first + size * batch) for batch in range(count)]
        first += size * count
        live.add(batches.pop(0))
        began = time.process_time()
        for batch in batches:
            live.add(batch)
        each_us = 1e6 * (time.process_time() - began) / (size * len(batches))
        print(f"{players:,} players, batches of {size}: {each_us:.1f} µs a game")
    print(f"state: {sum(array.nbytes for array in live.pack().arrays.values()) / players:.0f} bytes a player")


def measure(bench: Bench) -> None:
    compare("tennis", read_games(bench.data / "atp_2000_2024.csv").by_time(), 10_000)
    compare("simulated", simulate(2000, 50_000, 200, skew=1.5).games, 10_000)
    cost(100_000)
