"""Print the table of log-losses: python -m benchmarks.forecast_peers --data DIR"""

import argparse
import hashlib
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

import ladderline
from benchmarks.environments import CACHE, ROOT, peer_environment
from ladderline.games.table import Games
from ladderline.times import DAY_MS, parse_time

REQUIREMENTS = ("kickscore==0.2.0", "openskill==6.2.0", "riix==0.0.6", "trueskillthroughtime==1.1.0")
PEERS = ("riix-glicko2", "riix-trueskill", "openskill", "trueskill-through-time", "kickscore")


class Contest(NamedTuple):
    file: str
    start: str
    """Earlier games are withheld from everyone, because the smoothers are too slow to be tuned on them all."""
    test_from: str
    score: str


CONTESTS = (
    Contest("atp_2000_2024.csv", "2011-01-01", "2015-01-01", "log_loss"),
    Contest("international_football.csv", "2003-01-01", "2015-01-01", "log_loss"),
    Contest("nfl_games.csv", "1970-06-01", "2001-06-01", "log_loss_half_draws"),
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds the results files")
    parser.add_argument("--peers", nargs="+", choices=PEERS, default=PEERS, help="the peers to run (default: all)")
    arguments = parser.parse_args()
    python = peer_environment("forecast-peers", REQUIREMENTS)
    for contest in CONTESTS:
        games = ladderline.read_games(arguments.data / contest.file).by_time()
        games = games.take(games.time >= parse_time(contest.start))
        predictions = {peer: peer_predictions(python, peer, games, contest.test_from) for peer in arguments.peers}
        print_table(contest, games, predictions)


def peer_predictions(python: Path, peer: str, games: Games, test_from: str) -> np.ndarray:
    """Run a peer in its own environment, unless this code has already run it on these games."""
    columns = {
        "day": (games.time - games.time[0]) // DAY_MS,
        "pairs": np.unique(games.members, return_inverse=True)[1].reshape(-1, 2),
        "score": games.result / 2,
        "advantage": games.advantage.astype(np.float64),
        "margin": np.zeros(len(games)) if games.scores is None else games.scores[:, 0] - games.scores[:, 1],
        "tested": games.time >= parse_time(test_from),
    }
    sources = [Path(__file__).with_name(name).read_bytes() for name in ("peers.py", "walk.py")]
    digest = hashlib.sha256(
        b"".join([str(REQUIREMENTS).encode(), *sources, *map(np.ndarray.tobytes, columns.values())])
    )
    question = CACHE / "forecast-peers" / f"{digest.hexdigest()[:16]}.npz"
    answer = question.with_suffix(f".{peer}.npy")
    if not answer.exists():
        print(f"Running {peer} on {len(games)} games", file=sys.stderr)
        question.parent.mkdir(parents=True, exist_ok=True)
        np.savez(question, **columns)
        subprocess.run([python, "-m", "benchmarks.forecast_peers.walk", peer, question, answer], cwd=ROOT, check=True)
    return np.load(answer)


def print_table(contest: Contest, games: Games, predictions: dict[str, np.ndarray]) -> None:
    evaluation = ladderline.evaluate(games, "forecast", contest.test_from)
    evaluation.predictions |= predictions
    print(f"\n{contest.file} from {contest.start}: {len(evaluation.games)} games tested from {contest.test_from}\n")
    print(f"| Model | {contest.score} | Behind the forecast by (95% interval) |\n| --- | --- | --- |")
    losses = {name: getattr(evaluation.scores(name), contest.score) for name in evaluation.predictions}
    for name in sorted(losses, key=losses.__getitem__):
        behind = "{:+.4f} ({:+.4f} to {:+.4f})".format(*evaluation.difference(name, "forecast", contest.score))
        print(f"| {name} | {losses[name]:.4f} | {'' if name == 'forecast' else behind} |", flush=True)


if __name__ == "__main__":
    main()
