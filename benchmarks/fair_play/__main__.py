"""Plant abusers in real and simulated pools, and count the flags: python -m benchmarks.fair_play --data DIR

Tune on the pools and seeds of `--development`. The others are for reporting.
"""

import argparse
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np

import ladderline
from benchmarks.fair_play.online import online_ladder
from ladderline.fairplay.detect import find_flags
from ladderline.games.table import Games
from ladderline.models.base import Curves
from ladderline.scale import CENTRE
from ladderline.simulate import Abuser, Plan, plant_abuse, simulate
from ladderline.simulate.abuse import SCHEMES

DEVELOPMENT = (
    *("atp_1986_1995.csv", "nfl_games.csv", "cwl.jsonl.gz", "f1.csv"),
    *("online", "fives", "twenties", "tables", "fields", "sparse"),
)
REPORTED = (
    *("atp_2000_2024.csv", "international_football.csv", "mtg_formats.jsonl.gz", "atp_doubles.jsonl", "afl.jsonl.gz"),
    *("titled_tuesday.csv.gz", "online", "fives", "tables"),
)
SIMULATED: dict[str, Callable[[int], Games]] = {
    "online": online_ladder,
    "fives": lambda seed: simulate(2000, 20_000, seed=seed, team_size=5, matching=150, skew=1).games,
    "twenties": lambda seed: simulate(1200, 3000, 3000, seed, team_size=20, rosters=0.8, spread=400).games,
    "tables": lambda seed: simulate(2000, 25_000, seed=seed, sides=4, skew=1).games,
    "fields": lambda seed: simulate(5000, 400, 2000, seed, sides=200, skew=1.5, spread=250, noise="logistic").games,
    "sparse": lambda seed: simulate(15_000, 120_000, 700, seed, skew=1.3, spread=90, draws=0.04).games,
}
STRENGTHS = (10, 20, 40, 80)
"""The games that an abuser fixes."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds the results files")
    parser.add_argument("--development", action="store_true", help="use the pools and seeds of development")
    parser.add_argument("--pools", nargs="+", help="only these")
    parser.add_argument("--rounds", type=int, default=4, help="plantings in each pool")
    arguments = parser.parse_args()
    first_seed, totals = 0 if arguments.development else 4000, Counter[tuple[str, int, bool]]()
    print("| Pool | Regulars | Flagged as it is | With abusers | Found, 200 points up | 100 to 200 | Seconds |")
    print("| --- " * 7 + "|")
    for name in arguments.pools or (DEVELOPMENT if arguments.development else REPORTED):
        games = SIMULATED[name](first_seed) if name in SIMULATED else ladderline.read_games(arguments.data / name)
        totals += _measure(name, games, range(first_seed, first_seed + arguments.rounds))
    print("\n| Scheme | Found, 200 points up | 100 to 200 |\n| --- | --- | --- |")
    for scheme in (*SCHEMES, "all"):
        print(f"| {scheme} | {_found(totals, scheme, 200)} | {_found(totals, scheme, 100)} |")


def _measure(name: str, games: Games, seeds: range) -> Counter[tuple[str, int, bool]]:
    is_regular, counts, others = games.games_played() >= 10, Counter[tuple[str, int, bool]](), 0
    regulars, model = set(np.flatnonzero(is_regular).tolist()), ladderline.Whr()
    honest, before = {each.player for each in find_flags(games)} & regulars, model.fit(games).curves()
    for seed in seeds:
        planted, abusers = plant_abuse(games, plans(seed, int(np.clip(len(regulars) // 40, 6, 96))), seed)
        started = time.process_time()
        flagged = {each.player for each in find_flags(planted)}
        seconds, after = time.process_time() - started, model.fit(planted).curves()
        others += len(flagged & regulars - {player for each in abusers for player in (each.player, *each.accomplices)})
        for each in abusers:
            band = min(int(moved(each, before, after) // 100) * 100, 200)
            counts.update((scheme, band, each.player in flagged) for scheme in (each.plan.scheme, "all"))
    shares = f"{len(honest) / len(regulars):.2%} | {others / len(seeds) / len(regulars):.2%}"
    found = f"{_found(counts, 'all', 200)} | {_found(counts, 'all', 100)}"
    print(f"| {name} | {len(regulars):,} | {shares} | {found} | {seconds:.2f} |", flush=True)
    return counts


def plans(seed: int, count: int) -> list[Plan]:
    """A third of each kind. Half are over in a day, and a quarter let a tenth of the results go either way."""
    random, schemes = np.random.default_rng(seed), [*SCHEMES, *("boosting", "sandbagging") * 3]
    return [
        Plan(
            str(random.choice(schemes)),
            int(random.choice(STRENGTHS)),
            days=float(random.choice((1, 1, 7, 30))),
            fixed=float(random.choice((1, 1, 1, 0.9))),
            is_new=bool(random.integers(2)),
            is_last=bool(random.integers(2)),
        )
        for _ in range(count)
    ]


def moved(abuser: Abuser, before: Curves, after: Curves) -> float:
    """How far the abuse moved the offender's WHR rating, as of its last day."""

    def rating(curves: Curves) -> float:
        if abuser.player + 1 >= len(curves.start):
            return CENTRE
        own = slice(*curves.start[abuser.player : abuser.player + 2])
        return float(np.interp(abuser.last_ms, curves.time[own], curves.rating[own]))

    return abs(rating(after) - rating(before))


def _found(counts: Counter[tuple[str, int, bool]], scheme: str, band: int) -> str:
    return f"{counts[scheme, band, True]} of {counts[scheme, band, True] + counts[scheme, band, False]}"


if __name__ == "__main__":
    main()
