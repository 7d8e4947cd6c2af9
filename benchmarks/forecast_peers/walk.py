"""Tune one peer on the training games and predict the tested ones. This runs in the peers' environment.

Not every peer knows of draws or of an advantage, so each gets the same help: an ordinal logistic regression on the
logit of its expected score and on the advantage, fitted to its predictions of the later half of the training games.
"""

import sys
import time

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from benchmarks.forecast_peers.peers import PEERS, Peer, Table


def walk(peer: Peer, games: Table, smoothing: bool) -> np.ndarray:
    """The logit of each game's expected score, from earlier days only."""
    expected, smoothed = [], 0
    for rows in np.split(np.arange(len(games.day)), np.flatnonzero(np.diff(games.day)) + 1):
        today = games.take(rows)
        if smoothing and today.day[0] - smoothed >= peer.smoothing_days:
            peer.smooth()
            smoothed = today.day[0]
        expected.extend(peer.expect(today))
        peer.learn(today)
    return logit(np.clip(expected, 1e-6, 1 - 1e-6))


def chances(weights: np.ndarray, logits: np.ndarray, games: Table) -> np.ndarray:
    lead, threshold = weights[0] * logits + weights[1] * games.advantage, np.exp(weights[2])
    p_a, p_b = expit(lead - threshold), expit(-lead - threshold)
    return np.column_stack((p_a, p_a * p_b * np.expm1(2 * threshold), p_b))


def calibrate(logits: np.ndarray, training: Table) -> tuple[np.ndarray, float]:
    """The regression's weights and its log-loss."""
    later = np.arange(len(training.day) // 2, len(training.day))
    logits, games = logits[later], training.take(later)
    happened = np.arange(len(later)), (2 - 2 * games.score).astype(int)
    best = minimize(
        lambda weights: -np.log(chances(weights, logits, games)[happened] + 1e-300).mean(),
        [1.0, 0.0, np.log(2 * (games.score == 0.5).mean() + 1e-6)],
    )
    return best.x, best.fun


def tune(kind: type[Peer], training: Table, players: int) -> dict[str, float]:
    def values(logs: np.ndarray) -> dict[str, float]:
        return dict(zip(kind.start, np.exp(logs).tolist(), strict=True))

    def loss(logs: np.ndarray) -> float:
        peer = kind(training, players, values(logs))
        return peer.own_loss() or calibrate(walk(peer, training, smoothing=False), training)[1]

    start = np.log(list(kind.start.values()))
    options = {"maxfev": kind.trials, "initial_tr_radius": 0.7, "final_tr_radius": 0.02}
    return values(minimize(loss, start, method="COBYQA", options=options).x)


def main(name: str, question: str, answer: str) -> None:
    columns = np.load(question)
    games, tested = Table(*(columns[field] for field in Table._fields)), columns["tested"]
    training, players = games.take(~tested), int(games.pairs.max()) + 1
    values = tune(PEERS[name], training, players)
    for attempts_left in reversed(range(4)):
        try:
            logits = walk(PEERS[name](training, players, values), games, smoothing=True)
            break
        except ArithmeticError:
            # Glicko-2's volatility can run away under values that suited the training years.
            if not attempts_left:
                raise
            print(f"{name} overflowed with {values}; going halfway back to the starting values", file=sys.stderr)
            values = {key: (value * PEERS[name].start[key]) ** 0.5 for key, value in values.items()}
    np.save(answer, chances(calibrate(logits, training)[0], logits, games)[tested])
    tuned = ", ".join(f"{key} {value:.3g}" for key, value in values.items())
    print(f"{name}: {tuned}; {time.process_time():.0f} s of CPU", file=sys.stderr)


if __name__ == "__main__":
    main(*sys.argv[1:])
