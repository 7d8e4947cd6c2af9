"""What games' details add to the forecast: python -m benchmarks.forecast_peers.details [--data DIR]"""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import ladderline
from ladderline.games.table import Games
from ladderline.models.forecast import LiveForecast
from ladderline.models.forecast.predict.balancing import player_strengths
from ladderline.simulate import Simulation, simulate

SEEDS = 3
FILES = {
    "atp_modes.jsonl.gz": "2014-01-01",
    "afl.jsonl.gz": "2012-01-01",
    "cwl.jsonl.gz": "2019-01-01",
    "mtg_formats.jsonl.gz": "2025-12-01",
}
POOLS: dict[str, dict[str, Any]] = {
    "Pick-up teams of five, with statistics": {"players": 1000, "games": 8000, "team_size": 5, "stats": 4},
    "The same teams, with parties": {"players": 1000, "games": 8000, "team_size": 5, "parties": 95},
    "Duels on 300 maps, with one statistic": {"players": 1000, "games": 10_000, "maps": 300, "stats": 1},
    "Duels with 80 characters": {"players": 500, "games": 30_000, "picks": 80},
    "Fields of eight, with modes and statistics": {"players": 1000, "games": 1500, "sides": 8, "modes": 3, "stats": 2},
}
NOISE: dict[str, Any] = {"players": 300, "games": 5000, "team_size": 2, "advantage": 30}
EVERY_FIELD: dict[str, Any] = {"modes": 4, "maps": 100, "picks": 30, "stats": 32, "parties": 1}
SECOND_YEAR = "2016-01-01"
PLACED = 0.8
"""Newcomers are placed once their ratings have this correlation with their true ones."""
_DETAILS = ("mode", "context", "picks", "stat_names", "stat_values", "parties")


def without_details(games: Games) -> Games:
    return replace(games, **dict.fromkeys(_DETAILS))  # type: ignore[arg-type]


def losses(games: Games, test_from: str, score: str) -> list[float]:
    """With the details, and without."""
    evaluations = (ladderline.evaluate(each, "forecast", test_from) for each in (games, without_details(games)))
    return [getattr(evaluation.scores(), score) for evaluation in evaluations]


def with_noise(seed: int) -> Games:
    """Plain games with the details of other games."""
    other = simulate(days=730, seed=seed + SEEDS, **NOISE, **EVERY_FIELD).games
    return replace(simulate(days=730, seed=seed, **NOISE).games, **{name: getattr(other, name) for name in _DETAILS})


def newcomers_correlations(world: Simulation, games: Games) -> np.ndarray:
    """By number of games. After a quarter of the games, every other player starts again under a new name."""
    first, count = len(games) // 4, len(games.players)
    is_new = (games.members % 2 == 1) & games.per_entry(np.arange(len(games)) >= first)
    games = replace(games, members=games.members + count * is_new.astype(np.int32), players=[*games.players] * 2)
    earlier, truth = games.take(np.arange(first)), world.ratings_at(games.members % count, games.per_entry(games.time))
    live = LiveForecast.start(ladderline.Forecast().fit(earlier), earlier)
    played, seen = np.zeros(2 * count, np.int64), []
    for row in range(first, len(games)):
        live.add(games.take(np.array([row])))
        entries = np.arange(len(truth))[games.entries_of(row)][is_new[games.entries_of(row)]]
        played[new := games.members[entries]] += 1
        seen.append((played[new], player_strengths(live.params, live.states(new)).ratings, truth[entries]))
    numbers, ratings, truths = map(np.concatenate, zip(*seen, strict=True))
    most = played[count + 1 :: 2].min()
    return np.array([np.corrcoef(ratings[numbers == n], truths[numbers == n])[0, 1] for n in range(1, most + 1)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder that holds the results files; without it, none is read")
    data = parser.parse_args().data
    print("| Games | With details | Without |\n| --- | --- | --- |")
    for name, start in FILES.items() if data else ():
        found = losses(ladderline.read_games(data / name), start, "log_loss_half_draws")
        print(f"| {name} | {found[0]:.4f} | {found[1]:.4f} |", flush=True)
    pools = {name: [simulate(days=730, seed=seed, **POOLS[name]).games for seed in range(SEEDS)] for name in POOLS}
    for name, tables in (pools | {"Noise in every field": list(map(with_noise, range(SEEDS)))}).items():
        means = np.mean([losses(games, SECOND_YEAR, "log_loss") for games in tables], axis=0)
        print(f"| {name} | {means[0]:.4f} | {means[1]:.4f} |", flush=True)
    world = simulate(400, 16_000, team_size=5, stats=4)
    for name, games in (("with statistics", world.games), ("without", without_details(world.games))):
        correlations = newcomers_correlations(world, games)
        placed = np.flatnonzero(correlations >= PLACED)
        needed = placed[0] + 1 if len(placed) else f"over {len(correlations)}"
        print(f"Newcomers {name}: placed after {needed} games; correlation {correlations[19]:.2f} after 20", flush=True)


if __name__ == "__main__":
    main()
