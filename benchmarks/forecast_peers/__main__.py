"""Print the table of log-losses: python -m benchmarks.forecast_peers --data DIR"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import expit

import ladderline
from benchmarks.forecast_peers.running import Runner
from ladderline.games.table import Games
from ladderline.models.base import Forecasts
from ladderline.times import DAY_MS, parse_time

REQUIREMENTS = ("kickscore==0.2.0", "openskill==6.2.0", "riix==0.0.6", "trueskillthroughtime==1.1.0")
PEERS = ("riix-glicko2", "riix-trueskill", "openskill", "trueskill-through-time", "kickscore")
RANKED_REQUIREMENTS = {"elo-mmr": "elo-mmr-py==2.0.0", "trueskill": "trueskill==0.4.5", "openskill": "openskill==6.2.0"}


class Contest(NamedTuple):
    file: str
    start: str
    """Earlier games are withheld from everyone, because the smoothers are too slow to be tuned on them all."""
    test_from: str
    score: str
    peers: tuple[str, ...] = PEERS


CONTESTS = (
    Contest("atp_2000_2024.csv", "2011-01-01", "2015-01-01", "log_loss"),
    Contest("international_football.csv", "2003-01-01", "2015-01-01", "log_loss"),
    Contest("nfl_games.csv", "1970-06-01", "2001-06-01", "log_loss_half_draws"),
    Contest("f1.csv", "1950-01-01", "2010-01-01", "log_loss", tuple(RANKED_REQUIREMENTS)),
    # trueskill's message passing, in pure Python, is too slow to tune on fields of hundreds.
    Contest("titled_tuesday.csv.gz", "2014-01-01", "2024-06-01", "log_loss", ("elo-mmr", "openskill")),
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds the results files")
    peers, files = sorted({*PEERS, *RANKED_REQUIREMENTS}), [contest.file for contest in CONTESTS]
    parser.add_argument("--peers", nargs="+", choices=peers, default=peers, help="the peers to run (default: all)")
    parser.add_argument("--files", nargs="+", choices=files, default=files, help="the files to use (default: all)")
    arguments = parser.parse_args()
    for contest in (each for each in CONTESTS if each.file in arguments.files):
        games = ladderline.read_games(arguments.data / contest.file).by_time()
        games = games.take(games.time >= parse_time(contest.start))
        predict = ranked_predictions if games.ranked else peer_predictions
        chosen = [peer for peer in contest.peers if peer in arguments.peers]
        print_table(contest, games, {peer: predict(peer, games, contest.test_from) for peer in chosen})


def ranked_predictions(peer: str, games: Games, test_from: str) -> Forecasts:
    """Every side must be one player."""
    columns = {
        "seconds": (games.time - games.time[0] // DAY_MS * DAY_MS) // 1000,
        "bounds": games.side_bounds(),
        "players": games.members,
        "ranks": games.side_ranks(),
        "tested": games.time >= parse_time(test_from),
    }
    runner = Runner(f"ranked-{peer}", [RANKED_REQUIREMENTS[peer], "numpy", "scipy"], ["ranked_peers"])
    means, variances = runner.answer(peer, columns).T

    def chances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        ahead = expit((means[first] - means[second]) / np.sqrt(1 + variances[first] + variances[second]))
        return np.column_stack((ahead, np.zeros(len(ahead)), 1 - ahead))

    return chances


def peer_predictions(peer: str, games: Games, test_from: str) -> Forecasts:
    columns = {
        "day": (games.time - games.time[0]) // DAY_MS,
        "pairs": np.unique(games.members, return_inverse=True)[1].reshape(-1, 2),
        "score": games.result / 2,
        "advantage": games.advantage.astype(np.float64),
        "margin": np.zeros(len(games)) if games.scores is None else games.scores[:, 0] - games.scores[:, 1],
        "tested": games.time >= parse_time(test_from),
    }
    return Runner("forecast-peers", REQUIREMENTS, ["walk", "peers"]).answer(peer, columns)


def print_table(contest: Contest, games: Games, predictions: dict[str, Forecasts]) -> None:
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
