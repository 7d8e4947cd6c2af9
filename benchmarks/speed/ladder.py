"""The ladder on simulated games: its step, its ranking, its drift, its rehearsal, and ways to climb it."""

from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import spearmanr

from benchmarks.speed.bench import Bench, ratios, report, scaled, timed
from benchmarks.speed.load import game_id
from ladderline import Glicko2, Whr
from ladderline.files import read_games, write_events
from ladderline.games.batch import pack_strings
from ladderline.games.ledger import Ledger
from ladderline.games.table import Games
from ladderline.simulate import simulate
from ladderline_streams.cli.options import FileOptions
from ladderline_streams.cli.rehearse import rehearse
from ladderline_streams.journal import records
from ladderline_streams.journal.records import Entry, Record, RefitDone
from ladderline_streams.pool.partition import Partition
from ladderline_streams.pool.pending_refit import PendingRefit
from ladderline_streams.pool.pool import Pool
from ladderline_streams.pool.rehearsal import Rehearsal
from ladderline_streams.pool.view import RatingsView
from ladderline_streams.receipts import layout
from ladderline_streams.receipts.entries import Entries
from ladderline_streams.refit.compute import refit
from ladderline_streams.settings import Settings
from tests.streams.strategies import search

PLAYERS, GAMES, DAYS = 2000, 90_000, 180
_MATCHED = {"matching": 100.0, "skew": 0.5}
_GAMES_A_RECORD, _REFITS, _SETTLED_GAMES, _REGULAR_GAMES = 20, 30, 30, 200
_EVEN = (450, 550)
"""Expected scores, in thousandths."""
_SEARCHES, _TRIES = 5, 60


def measure(bench: Bench) -> None:
    figures: dict[str, list[float]] = defaultdict(list)
    for seed in range(1, bench.repeats + 1):
        for name, value in (median_wins(seed) | ranking(seed) | drift(seed)).items():
            figures[name].append(float(value))
    for name, values in figures.items():
        report(name, values, digits=4 if "correlation" in name else 1)
    rehearsal_ratio(bench)
    for record_games in (4, 100):
        found = [each for seed in range(scaled(_SEARCHES)) for each in search(seed, _TRIES, record_games)]
        what = f"{len(found)} strategies, in records of up to {record_games} games"
        report(f"{what}: the highest climb above the estimate", max(each.climb for each in found), " steps")
        report("  the furthest that a refit left anyone above it", max(each.stranded for each in found), " steps")


def median_wins(seed: int) -> dict[str, float]:
    """Of those who have played 200 games, in even ones."""
    found = {}
    for shape, size, games in (("duels", 1, GAMES), ("five a side", 5, GAMES // 5)):
        source = _ledger(simulate(PLAYERS // 4, games, DAYS, seed, team_size=size, **_MATCHED).games)
        for step in (10, 25):
            entries = Entries(b"".join(Rehearsal("default", {"ladder.step": step}).play(source, [])), 1)
            order = np.argsort(entries.players, kind="stable")
            earlier = np.empty_like(order)
            earlier[order] = np.arange(len(order)) - np.searchsorted(entries.players[order], entries.players[order])
            expected = entries.of_entry(layout.EXPECTED)
            chosen = (
                (earlier >= _REGULAR_GAMES) & (entries.of_entry(layout.RANK) == 1) & (expected == expected.clip(*_EVEN))
            )
            changes = sum(layout.why_of(entries.of_entry(layout.CHANGE)))
            found[f"a regular's median win, {shape}, step {step}"] = np.median(changes[chosen])
    return found


def ranking(seed: int) -> dict[str, float]:
    world = simulate(PLAYERS, GAMES, DAYS, seed, **_MATCHED)
    settled = np.flatnonzero(world.games.games_played() >= _SETTLED_GAMES)
    names = [world.games.players[each] for each in settled]
    rows, rehearsed = _rows(play(world.games), names), _rows(_rehearsed(world.games, {}), names)
    ladder, whr = rows["ladder"], rows["whr"][:, 0]
    found = {"RMS of the ladder from WHR": _rms(ladder - whr)}
    found["RMS of a rehearsal from the pool's ladder"] = _rms(ladder - rehearsed["ladder"])
    for name, ratings in (("the ladder", ladder), ("WHR", whr), ("Glicko-2", _glicko2(world.games)[settled])):
        found[f"rank correlation of {name} with true skill"] = spearmanr(ratings, world.ratings[settled])[0]
    return found


def drift(seed: int) -> dict[str, float]:
    games = simulate(PLAYERS, 2 * GAMES, 365, seed, **_MATCHED).games
    pool = _rehearsed(games, {"season.every": "3mo"})
    assert len(pool.history.ladder.seasons.starts) == 4
    skill = Whr().with_params(pool.view.summary().params["whr"]).fit(games).ratings
    return {"mean of ladder less WHR, after four seasons": np.mean(_rows(pool, games.players)["ladder"] - skill)}


def rehearsal_ratio(bench: Bench) -> None:
    """Both sides read the same file."""
    path, out = bench.folder / "rehearsed.jsonl", bench.folder / "receipts.jsonl"
    games = simulate(scaled(100_000), scaled(1_000_000), 365, 1, **_MATCHED).games
    with path.open("w") as file:
        write_events(file, (games.event(row, game_id=game_id(row)) for row in range(len(games))))

    def played(receipts: Path | None) -> None:
        rehearse([str(path)], FileOptions(), None, Settings(), receipts, always_tunes=False, keeps_log=False)

    works = [lambda: Whr().fit(read_games(path)), partial(played, None), partial(played, out)]
    plain, *rehearsals = bench.in_turns(timed, works)
    report(f"{len(games):,} games, read and fitted by WHR", plain, " s", 2)
    for name, seconds in zip(("rehearsed", "rehearsed with --receipts"), rehearsals, strict=True):
        report(f"  {name}, over that", ratios(seconds, plain), "x")


def _ledger(games: Games) -> Ledger:
    ledger = Ledger()
    assert not list(ledger.add_events(games.event(row, game_id=game_id(row)) for row in range(len(games))))
    return ledger


def _rehearsed(games: Games, settings: dict[str, Any]) -> Pool:
    rehearsal = Rehearsal("default", settings)
    for _ in rehearsal.play(_ledger(games), []):
        pass
    return rehearsal.pool


def _rows(pool: Pool, names: Any) -> np.ndarray:
    return pool.view.ratings.rows(pool.history.ledger.names.find(pack_strings(names)))


def _rms(values: np.ndarray) -> float:
    return np.sqrt(np.mean(values.astype(float) ** 2))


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
