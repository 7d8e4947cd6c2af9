"""The forecast beside Glicko on simulated platforms: python -m benchmarks.forecast_peers.platforms"""

from typing import Any

import numpy as np

import ladderline
from ladderline.simulate import simulate

MODELS = ("forecast", "glicko")
SEEDS = 3
POOLS: dict[str, dict[str, Any]] = {
    "Five a side, lasting rosters": {"players": 1000, "games": 30_000, "team_size": 5, "rosters": 0.97, "spread": 400},
    "A ladder matched by skill, with draws": {
        "players": 3000,
        "games": 60_000,
        "matching": 100,
        "draws": 0.1,
        "spread": 300,
    },
    "Tables of four": {"players": 1000, "games": 15_000, "sides": 4},
    "Fields of 1,000": {"players": 10_000, "games": 60, "sides": 1000, "skew": 1},
}


def main() -> None:
    print(f"Log-loss and calibration error on the second of two years, as means over {SEEDS} seeds\n")
    print(f"| Pool | {' | '.join(MODELS)} |\n| --- |{' --- |' * len(MODELS)}")
    for name, arguments in POOLS.items():
        pools = (simulate(days=730, seed=seed, start="2015-01-01", **arguments).games for seed in range(SEEDS))
        evaluations = [ladderline.evaluate(games, MODELS, "2016-01-01") for games in pools]
        scored = [[evaluation.scores(model) for evaluation in evaluations] for model in MODELS]
        means = [np.mean([(each.log_loss, each.calibration_error) for each in own], axis=0) for own in scored]
        print(f"| {name} | {' | '.join(f'{loss:.4f}, {error:.3f}' for loss, error in means)} |", flush=True)


if __name__ == "__main__":
    main()
