"""Full fits of real results, beside `whr`, riix and Elo-MMR. Both sides start from games in memory, untuned."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import spearmanr

from benchmarks.environments import peer_environment
from benchmarks.speed.bench import Bench, ratios, report, timed
from ladderline import read_games
from ladderline.games.table import Games
from ladderline.models.base import Model
from ladderline.models.forecast import Forecast
from ladderline.models.glicko import Glicko
from ladderline.models.whr import Whr
from ladderline.periods import Period
from ladderline.times import DAY_MS
from tests.release.installed import FIRST, Release

# riix caps a deviation at sigma0, which the paper does not. With so small a nu the cap is never met.
SIGMA0, NU, PERIOD = 200.0, 2.0, "1w"
RANKED_FILES = ("titled_tuesday.csv.gz", "f1.csv")
# Elo-MMR is another method, so only the order of players can agree, and only within one era.
LAST_GAMES, FEWEST_PLAYED, LEAST_CORRELATION = 50, 10, 0.7


def measure(bench: Bench) -> None:
    _two_sides(bench)
    for file in RANKED_FILES:
        _ranked(bench, file)


def _two_sides(bench: Bench) -> None:
    games = read_games(file := bench.data / "atp_2000_2024.csv").by_time()
    pairs, given = games.members.reshape(-1, 2), bench.folder / "peer.npz"

    whr = Whr(w2=14, prior=1)
    np.savez(given, pairs=pairs, day=games.time // DAY_MS, maximum=whr.fit(games).curves().rating)
    _compare(bench, whr, games, [peer_environment("whr", ["whr==2.2.0", "numpy"]), _script("run_whr.py"), given], 1.0)

    glicko, period = Glicko(sigma0=SIGMA0, nu=NU, period=PERIOD), Period.parse(PERIOD).index(games.time)
    np.savez(given, pairs=pairs, period=period, sigma0=SIGMA0, nu=NU, ratings=glicko.fit(games).ratings)
    _compare(bench, glicko, games, [peer_environment("riix", ["riix==0.0.6"]), _script("run_riix.py"), given], 0.01)

    _beside_release(bench, file, "Whr", w2=14, prior=1)
    _beside_release(bench, file, "Glicko", sigma0=SIGMA0, nu=NU, period=PERIOD)


def _beside_release(bench: Bench, file: Path, model: str, **parameters: Any) -> None:
    """A ratio to a peer changes with the processor, so the release is timed on this one too."""
    command = [sys.executable, _script("run_release.py"), file, model, json.dumps(parameters)]
    environments = os.environ, os.environ | Release(FIRST).environment
    runs = [[float(subprocess.check_output(command, env=each)) for each in environments] for _ in range(bench.repeats)]
    ours, released = zip(*runs, strict=True)
    report(f"{model.lower()}, as fast as the release", ratios(released, ours), "x", 2)


def _compare(bench: Bench, model: Model, games: Games, peer: list[Path], tolerance: float) -> None:
    ours, theirs = [], []
    for _ in range(bench.repeats):
        outcome = _run(peer)
        if outcome["distance"] > tolerance:
            raise SystemExit(f"{model.name}: the peer's ratings differ by {outcome['distance']:.3f}")
        theirs.append(outcome["seconds"])
        ours.append(_fit_seconds(model, games))
    report(f"{model.name}, Ladderline", ours, " s", 4)
    print(f"{model.name}, largest difference from the peer: {outcome['distance']:.2g} Elo")
    for mode in theirs[0]:
        seconds = [each[mode] for each in theirs]
        report(f"{model.name}, peer ({mode})", seconds, " s", 3)
        report(f"{model.name}, ratio ({mode})", ratios(seconds, ours), "x")


def _ranked(bench: Bench, file: str) -> None:
    games, given = read_games(bench.data / file).by_time(), bench.folder / "peer.npz"
    seconds = (games.time - games.time[0]) // 1000
    np.savez(given, seconds=seconds, bounds=games.side_bounds(), players=games.members, ranks=games.side_ranks())
    peer = [peer_environment("elo-mmr", ["elo-mmr-py==2.0.0", "numpy"]), _script("run_elo_mmr.py"), given]
    models = (Forecast().with_params({}), Whr(), Glicko())
    ratings = {model.name: model.fit(games).ratings for model in models}
    ours, theirs = {model.name: list[float]() for model in models}, []
    for _ in range(bench.repeats):
        outcome = _run(peer)
        theirs.append(outcome["seconds"])
        for model in models:
            ours[model.name].append(_fit_seconds(model, games))
    report(f"{file}, peer (mmr-fast)", theirs, " s", 3)
    regulars = np.flatnonzero(games.take(np.arange(len(games))[-LAST_GAMES:]).games_played() >= FEWEST_PLAYED)
    for name, taken in ours.items():
        correlation = spearmanr(ratings[name][regulars], [outcome["ratings"][str(each)] for each in regulars]).statistic
        if not correlation >= LEAST_CORRELATION:
            raise SystemExit(f"{file}, {name}: the rank correlation with the peer is only {correlation:.2f}")
        report(f"{file}, {name}, Ladderline", taken, " s", 4)
        report(f"{file}, {name}, ratio", ratios(theirs, taken), "x")
        report(f"{file}, {name}, rank correlation with the peer", correlation, digits=3)


def _run(peer: list[Path]) -> dict[str, Any]:
    return json.loads(subprocess.check_output(peer).splitlines()[-1])


def _fit_seconds(model: Model, games: Games) -> float:
    return float(np.median([timed(lambda: model.fit(games)) for _ in range(5)]))


def _script(name: str) -> Path:
    return Path(__file__).with_name("peers") / name
