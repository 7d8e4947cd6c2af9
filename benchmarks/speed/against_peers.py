"""Full fits of the tennis years 2000 to 2024, beside `whr` and riix. Both sides start from games in memory."""

import json
import subprocess
from pathlib import Path

import numpy as np

from benchmarks.environments import peer_environment
from benchmarks.speed.bench import Bench, ratios, report, timed
from ladderline import read_games
from ladderline.games.table import Games
from ladderline.models.base import Model
from ladderline.models.glicko import Glicko
from ladderline.models.whr import Whr
from ladderline.periods import Period
from ladderline.times import DAY_MS

# riix caps a deviation at sigma0, which the paper does not. With so small a nu the cap is never met.
SIGMA0, NU, PERIOD = 200.0, 2.0, "1w"


def measure(bench: Bench) -> None:
    games = read_games(bench.data / "atp_2000_2024.csv").by_time()
    pairs, given = games.members.reshape(-1, 2), bench.folder / "peer.npz"

    whr = Whr(w2=14, prior=1)
    np.savez(given, pairs=pairs, day=games.time // DAY_MS, maximum=whr.fit(games).curves().rating)
    _compare(bench, whr, games, [peer_environment("whr", ["whr==2.2.0", "numpy"]), _script("run_whr.py"), given], 1.0)

    glicko, period = Glicko(sigma0=SIGMA0, nu=NU, period=PERIOD), Period.parse(PERIOD).index(games.time)
    np.savez(given, pairs=pairs, period=period, sigma0=SIGMA0, nu=NU, ratings=glicko.fit(games).ratings)
    _compare(bench, glicko, games, [peer_environment("riix", ["riix==0.0.6"]), _script("run_riix.py"), given], 0.01)


def _compare(bench: Bench, model: Model, games: Games, peer: list[Path], tolerance: float) -> None:
    ours, theirs = [], []
    for _ in range(bench.repeats):
        outcome = json.loads(subprocess.check_output(peer).splitlines()[-1])
        if outcome["distance"] > tolerance:
            raise SystemExit(f"{model.name}: the peer's ratings differ by {outcome['distance']:.3f}")
        theirs.append(outcome["seconds"])
        ours.append(float(np.median([timed(lambda: model.fit(games)) for _ in range(5)])))
    report(f"{model.name}, Ladderline", ours, " s", 4)
    print(f"{model.name}, largest difference from the peer: {outcome['distance']:.2g} Elo")
    for mode in theirs[0]:
        seconds = [each[mode] for each in theirs]
        report(f"{model.name}, peer ({mode})", seconds, " s", 3)
        report(f"{model.name}, ratio ({mode})", ratios(seconds, ours), "x")


def _script(name: str) -> Path:
    return Path(__file__).with_name("peers") / name
