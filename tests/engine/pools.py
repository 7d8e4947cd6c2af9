"""Small pools for the model tests."""

from dataclasses import replace
from functools import cache

import numpy as np

from ladderline.files import read_games
from ladderline.games.table import Games
from ladderline.times import DAY_MS, parse_time
from tests.datasets import dataset

START = parse_time("2024-01-01")
B_WINS, DRAW, A_WINS = 0, 1, 2


def pool(*rows):
    """From (day, a, b, result, repeats) for one-on-one games."""
    names = list(dict.fromkeys(name for row in rows for name in row[1:3]))
    table = np.array([(day, names.index(a), names.index(b), result) for day, a, b, result, _ in rows]).reshape(-1, 4)
    day, a, b, result = np.repeat(table, [row[4] for row in rows], axis=0).astype(np.int64).T
    return Games.from_pairs(START + day * DAY_MS, a, b, result, names)


def mixed_pool(seed, games=120, players=9, days=20, team_size=3):
    """Uneven teams, draws, scores, advantage, handicaps, a covariate and a seed, with results at random."""
    random = np.random.default_rng(seed)
    records = [{"type": "seed", "player": "p0", "rating": 1800, "deviation": 80}]
    for _ in range(games):
        names = [f"p{number}" for number in random.permutation(players)]
        size_a, size_b = random.integers(1, team_size + 1, 2)
        score_a, score_b = random.integers(0, 5, 2).tolist()
        result = "a" if score_a > score_b else "b" if score_a < score_b else "draw"
        records.append(
            {
                "time": START + int(random.integers(days * DAY_MS)),
                "a": names[:size_a],
                "b": names[-size_b:],
                "advantage": ["a", "b", None][random.integers(3)],
                "handicap": float(random.choice([0, 0, 70])),
                "covariates": {"komi": float(random.normal(0, 6))},
            }
            | ({"score_a": score_a, "score_b": score_b} if random.random() < 0.8 else {"result": result})
        )
    return Games.from_records(records).by_time()


@cache
def tennis():
    return read_games(dataset("atp_1986_1995.csv")).by_time()


def part(games, first, last=None):
    return games.take(np.arange(len(games))[first:last])


def batches(games, size):
    return [part(games, first, first + size) for first in range(0, len(games), size)]


def everyone(games):
    return np.arange(len(games.players))


def shuffled(games, seed=0):
    """The same games in another order, with the players renumbered and one added who never plays."""
    random = np.random.default_rng(seed)
    numbers = random.permutation(len(games.players) + 1)
    names = np.array([*games.players, "idle"], object)[np.argsort(numbers)].tolist()
    seeds = {int(numbers[player]): prior for player, prior in games.seeds.items()}
    games = games.take(random.permutation(len(games)))
    return replace(games, members=numbers[games.members].astype(np.int32), players=names, seeds=seeds)


def stored(arrays):
    """A state's arrays as they come back from storage: plain bytes, read-only."""
    assert all(array.dtype.names is None and array.ndim == 1 for array in arrays.values())
    return {name: np.frombuffer(array.tobytes(), array.dtype) for name, array in arrays.items()}


def same_arrays(first, second):
    return first.keys() == second.keys() and all(first[name].tobytes() == second[name].tobytes() for name in first)


def log_loss(chances, games):
    return -np.log(chances[np.arange(len(games)), 2 - games.result]).mean()
