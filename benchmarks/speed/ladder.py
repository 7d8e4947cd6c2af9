"""How closely the ladder follows WHR, and how well it ranks true skill beside Glicko-2 updated after each game."""

from dataclasses import replace

import numpy as np
from scipy.stats import spearmanr

from benchmarks.speed.bench import Bench, report
from benchmarks.speed.load import game_id
from ladderline import Glicko2
from ladderline.games.table import Games
from ladderline.simulate import simulate
from ladderline_streams.journal import records
from ladderline_streams.journal.records import Entry, Record, RefitDone
from ladderline_streams.pool.partition import Partition
from ladderline_streams.pool.pending_refit import PendingRefit
from ladderline_streams.pool.pool import Pool
from ladderline_streams.pool.view import RatingsView
from ladderline_streams.refit.compute import refit

PLAYERS, GAMES, DAYS = 2000, 90_000, 180
_GAMES_A_RECORD, _REFITS, _SETTLED_GAMES = 20, 30, 30


def measure(bench: Bench) -> None:
    figures: dict[str, list[float]] = {}
    for seed in range(1, bench.repeats + 1):
        world = simulate(PLAYERS, GAMES, DAYS, seed, matching=100.0, skew=0.5)
        pool = play(world.games)
        numbers = {name: number for number, name in enumerate(pool.history.ledger.players)}
        settled = np.flatnonzero(world.games.games_played() >= _SETTLED_GAMES)
        rows = pool.view.ratings.rows(np.array([numbers[world.games.players[each]] for each in settled]))
        ladder, whr = rows["ladder"], rows["whr"][:, 0]
        found = {"RMS from WHR, in points": np.sqrt(np.mean((ladder - whr) ** 2))}
        for name, ratings in (("the ladder", ladder), ("WHR", whr), ("Glicko-2", _glicko2(world.games)[settled])):
            found[f"rank correlation of {name} with true skill"] = spearmanr(ratings, world.ratings[settled])[0]
        for name, value in found.items():
            figures.setdefault(name, []).append(float(value))
    for name, values in figures.items():
        report(name, values, digits=1 if "RMS" in name else 4)


def play(games: Games) -> Pool:
    """Through a pool's own state machine as the games are played, with refits that tune, and one at the very end."""
    partition = Partition("bench", 0)

    def apply(record: Record) -> None:
        partition.apply(Entry(partition.offset + 1, records.encode(record)), record)
        assert not partition.take_pending().failures

    for first in range(0, len(games), _GAMES_A_RECORD):
        events = [games.event(row, game_id=game_id(row)) for row in range(first, first + _GAMES_A_RECORD)]
        apply(records.decode(records.encode_events(events, events[-1].time)["default"][0]))
        pool = partition.pools["default"]
        for record in pool.proposer.propose(pool.view, 1, 0):
            apply(record)
        if (first + _GAMES_A_RECORD) % (len(games) // _REFITS) == 0:
            history = pool.history
            ratings = refit(history, pool.refit.params if pool.refit else {}, tune=True).ratings
            pool.pending_refit = PendingRefit("", view=RatingsView(pool.name, ratings, history.settings))
            apply(RefitDone(pool.name, history.version, ratings.refit_params.params, (0, 0), "", {"finished_ms": 0}))
    return pool


def _glicko2(games: Games) -> np.ndarray:
    """As platforms run it: each game is a rating period for its two players, and for nobody else."""
    played, period = np.zeros(len(games.players), np.int64), np.zeros(len(games), np.int64)
    for row, pair in enumerate(games.members.reshape(-1, 2)):
        played[pair] = period[row] = played[pair].max() + 1
    return Glicko2(period="1s").fit(replace(games, time=1000 * period)).ratings
