"""`python -m benchmarks.matchmaking`: the table in docs/matchmakers.md. No figure is a timing.

The baseline has the default reach. That of `match` is then narrowed or widened until the mean waits are the same.
"""

import argparse
import math

import numpy as np

from benchmarks.matchmaking.world import Outcome, World, by_match, by_neighbours
from ladderline.games.queue import GAP, WIDEN

HOURS = {"busy": (5.0, 1), "quiet": (0.25, 4)}
"""Tickets a second, and the hours played."""
_CLOSE_ENOUGH, _MOST_TRIES = 0.01, 6


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.matchmaking", description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=(4, 5, 6), help="one platform for each, pooled")
    seeds = parser.parse_args().seeds
    for size in (1, 5):
        worlds = [World(size, seed) for seed in seeds]
        for name, (per_s, hours) in HOURS.items():
            plain = [world.run(by_neighbours, per_s, hours, GAP, WIDEN) for world in worlds]
            ours = [at_the_same_wait(*each, per_s, hours) for each in zip(worlds, plain, strict=True)]
            print(f"{size} a side, {name}")
            _report("baseline", plain)
            _report("match", ours)


def at_the_same_wait(world: World, baseline: Outcome, per_s: float, hours: float) -> Outcome:
    """The factor on the default reach is found by the secant method, on logarithms."""
    tries: list[tuple[float, float, Outcome]] = []
    power, slope = 0.0, -0.3
    for _ in range(_MOST_TRIES):
        outcome = world.run(by_match, per_s, hours, GAP * math.exp(power), WIDEN * math.exp(power))
        tries.append((power, excess := math.log(outcome.waits.mean() / baseline.waits.mean()), outcome))
        if abs(excess) < _CLOSE_ENOUGH:
            break
        if len(tries) > 1:
            slope = min((excess - tries[-2][1]) / (power - tries[-2][0]), -0.02)
        power -= min(max(excess / slope, -1.0), 1.0)
    return min(tries, key=lambda each: abs(each[1]))[2]


def _report(name: str, outcomes: list[Outcome]) -> None:
    outcome = Outcome(*map(np.concatenate, zip(*outcomes, strict=True)))
    leads, waits = 100 * outcome.leads, outcome.waits
    print(
        f"  {name:8} {len(leads):,} games: the favourite leads by {leads.mean():.2f} ± "
        f"{leads.std() / np.sqrt(len(leads)):.2f} points, spread {outcome.spreads.mean():.0f}, "
        f"mean wait {waits.mean():.1f} s, longest {waits.max():.0f} s",
        flush=True,
    )


if __name__ == "__main__":
    main()
