"""No valid event, however extreme, stops a partition or puts a NaN in a rating."""

import json
import random

import numpy as np
import pytest

from ladderline import limits
from ladderline.errors import ConvergenceError
from ladderline.games.events import parse_event
from ladderline.times import DAY_MS, format_time
from ladderline_streams.journal import records
from ladderline_streams.journal.records import Entry, RefitDone, SettingsChange, Tick
from ladderline_streams.pool.partition import Partition
from ladderline_streams.pool.pool import PendingRefit
from ladderline_streams.pool.ratings import Ratings
from ladderline_streams.pool.rows import describe
from ladderline_streams.pool.view import RatingsView
from ladderline_streams.refit.compute import refit
from tests.suites import extended_after

NOW_MS = 1_700_000_000_000
SEEDS = 24


class Extremist:
    """Each seed is extreme in a few ways of its own, since all at once they would drown each other out."""

    def __init__(self, seed):
        self.random, self._number = random.Random(seed), 0
        self.ways = set(self.random.sample(["time", "teams", "scores", "handicap", "covariates", "marks", "runs"], 3))
        self._players = self.random.choice([2, 3, 10, 250])
        self._results = self.random.choice([["a"], ["draw"], ["a", "b"], ["a", "b", "draw"]])

    def events(self):
        for _ in range(self.random.choice([1, 3, 30])):
            fields = self._correction() if "marks" in self.ways and self.random.random() < 0.3 else self._game()
            for _ in range(self.random.choice([1, 1, 60]) if "runs" in self.ways and "a" in fields else 1):
                self._number += 1
                yield parse_event(
                    {"time": self._time(), **({"id": self._number} if "a" in fields else {}), **fields}, NOW_MS
                )

    def _time(self):
        usual = [NOW_MS - self.random.randrange(30 * DAY_MS), NOW_MS]
        far = [f"{limits.EARLIEST_YEAR}-01-01", "1969-12-31T23:59:59.999Z", format_time(NOW_MS + limits.AHEAD_MS)]
        return self.random.choice(usual + far if "time" in self.ways else usual)

    def _size(self, largest):
        return self.random.choice([largest, largest, largest / 1000, 1, 5e-324, 0]) * self.random.choice([1, 1, -1])

    def _game(self):
        chance, most = self.random, min(limits.SIDE_PLAYERS, self._players // 2) if "teams" in self.ways else 1
        a, b = chance.choice([1, most]), chance.choice([1, most])
        players = chance.sample(range(self._players), a + b)
        game = {"a": players[:a], "b": players[a:], "advantage": chance.choice([None, "a", "a", "b"])}
        if "scores" in self.ways and chance.random() < 0.8:
            game |= {"score_a": self._size(limits.SCORE_SIZE), "score_b": self._size(limits.SCORE_SIZE)}
        else:
            game["result"] = chance.choice(self._results)
        if "handicap" in self.ways:
            game["handicap"] = self._size(limits.HANDICAP_SIZE)
        if "covariates" in self.ways:
            names = chance.sample(range(limits.COVARIATES + 2), chance.choice([1, 2, limits.COVARIATES]))
            game["covariates"] = {f"c{name}": self._size(limits.COVARIATE_SIZE) for name in names}
        return game

    def _correction(self):
        chance, player = self.random, self.random.randrange(self._players)
        prior = {"rating": chance.choice(limits.SEED_RATINGS), "deviation": chance.choice(limits.SEED_DEVIATIONS)}
        seed, void = (
            {"type": "seed", "player": player, **prior},
            {"type": "void", "id": chance.randint(0, self._number)},
        )
        return chance.choice(
            [seed, seed, seed, void, {"type": "void", "player": player}, {"type": "hide", "player": player}]
        )


class Driver:
    def __init__(self):
        self.partition = Partition("extreme", 0)

    def apply(self, data):
        self.partition.apply(Entry(self.partition.offset + 1, data), records.decode(data))
        for error in self.partition.pending.failures.values():
            raise error
        for pool in self.partition.pools.values():
            pool.view.changes()
            assert_finite(pool)

    def refit(self, tune):
        pool = self.partition.pools["default"]
        voided = (0, len(pool.history.ledger.voided_rows))
        try:
            result = refit(pool.history, pool.refit.params if pool.refit else {}, tune=tune, voided=voided)
        except ConvergenceError:
            # The one way in which a refit may fail. The pool goes on with the ratings that it has.
            return
        view = RatingsView(pool.name, Ratings.unpack(result.ratings.pack()), pool.history.settings)
        pool.pending_refit = PendingRefit("stage", view=view)
        report = result.report | {"finished_ms": NOW_MS}
        done = RefitDone(pool.name, pool.history.version, result.ratings.refit_params.params, voided, "stage", report)
        self.apply(records.encode(done))


def assert_finite(pool):
    rows, summary = pool.view.rows, pool.summary()
    for field in rows.dtype.names:
        assert np.isfinite(rows[field]).all(), field
    for player in describe(rows, pool.history.ledger.players, summary, aged=True):
        for model in summary.models:
            deviation = 0 if model == "ladder" else player[model]["deviation"]
            assert np.isfinite(player[model]["rating"]) and 0 <= deviation < np.inf, (model, player)
    json.dumps([summary.params, summary.forecast_params, summary.newcomer, summary.forecast], allow_nan=False)


@pytest.mark.parametrize("seed", extended_after(6, range(SEEDS)))
def test_ratings_stay_finite_through_extreme_events_and_refits(seed):
    extremist, driver = Extremist(seed), Driver()
    period = extremist.random.choice(["1s", "1d", "1d", "1y"])
    driver.apply(records.encode(SettingsChange("", {"period": period}, {})))
    for step in range(8):
        for data in records.encode_events(list(extremist.events()), NOW_MS)["default"]:
            driver.apply(data)
        if step == 3:
            driver.apply(records.encode(Tick("default", NOW_MS)))
        if step in (1, 5):
            # Tuning over a thousand years of days takes seconds.
            driver.refit(tune=step == 5 and "time" not in extremist.ways)
