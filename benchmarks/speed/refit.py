"""A refit of a million games after 1% more, from the request until it is live, against one plain WHR fit of them."""

import numpy as np

from benchmarks.speed.bench import ARCHIVE, PATIENCE_S, Bench, Stack, ratios, report, scaled, timed
from benchmarks.speed.load import fill_journal, journal_records, recent_games
from ladderline import Whr
from ladderline.games.table import Games
from ladderline.times import now_ms
from ladderline_streams import limits
from ladderline_streams.refit.tuning import Tuning, tuning_due
from tests.servers import Service, wait_until

PLAYERS, HELD, DAYS, HOT = scaled(100_000), scaled(1_000_000), 30, scaled(200_000)
GROWTH, LARGE_GROWTH = 1.01, 1.1
_RECORD_GAMES, _SPAN_MS = 100, 500


def measure(bench: Bench) -> None:
    games = enough_games(bench.repeats)
    Whr().fit(games.take(np.arange(HELD)))
    with bench.stack() as stack, stack.service(environment=ARCHIVE) as service:
        pool = GrowingPool(stack, service, games)
        pool.compare("full refit that tests every parameter, nothing sealed", "full", bench.repeats)
        pool.compare("recent refit, nothing sealed", "recent", bench.repeats)
        pool.compare("full refit after 10% more games, which searches in any case", "full", 1, LARGE_GROWTH)
        sealed = pool.seal()
        pool.compare(f"recent refit, {sealed:.0%} of the games sealed", "recent", bench.repeats)


def enough_games(repeats: int) -> Games:
    games = recent_games(PLAYERS, round(HELD * LARGE_GROWTH * GROWTH ** (3 * repeats + 2)), DAYS)
    games.time[:HELD] = recent_games(PLAYERS, HELD, DAYS).time
    return games


class GrowingPool:
    def __init__(self, stack: Stack, service: Service, games: Games) -> None:
        self._stack, self._service, self._games, self._sent = stack, service, games, HELD
        self._send(range(HELD), limits.RECORD_EVENTS)
        self._refit("full")

    def compare(self, what: str, depth: str, repeats: int, growth: float = GROWTH) -> None:
        refits, computed, fits = [], [], []
        for _ in range(repeats):
            refits.append(self.grow_and_refit(depth, growth))
            computed.append(self._service.pool()["refit"]["seconds"])
            games = self._games.take(np.arange(self._sent))
            fits.append(timed(lambda games=games: Whr().fit(games)))
        report(f"{what}, until live", refits, " s", 2)
        report("  of which in the refit process", computed, " s", 2)
        report("  a plain WHR fit of all the games", fits, " s", 2)
        report("  ratio", ratios(refits, fits), "x", 2)

    def grow_and_refit(self, depth: str, growth: float = GROWTH) -> float:
        """Returns the seconds until the refit was live."""
        self._grow(growth)
        return self._refit(depth)

    def seal(self) -> float:
        """Returns the share of the games that are sealed."""
        self._service.http.put("/v1/pools/default/settings", json={"history.hot_games": HOT}).raise_for_status()
        wait_until(lambda: self._service.pool()["hot_games"] <= HOT, PATIENCE_S)
        # The checkpoint holds the sealed games until the next refit.
        self._refit("recent")
        return self._service.pool()["sealed_games"] / self._sent

    def _grow(self, growth: float) -> None:
        """By games that are played now, and by enough of them that a full refit has to consider its parameters."""
        rows = range(self._sent, int(self._sent * growth) + 1)
        assert tuning_due(rows.stop, rows.start, rows.start) is not Tuning.NONE
        self._games.time[rows.start : rows.stop] = now_ms() - np.arange(len(rows))[::-1] * _SPAN_MS // len(rows)
        self._send(rows, _RECORD_GAMES)

    def _send(self, rows: range, size: int) -> None:
        encoded = journal_records(self._games, "default", rows, size, released=self._stack.released)
        fill_journal(self._stack.access, "default", list(encoded))
        self._sent = rows.stop
        self._settle()

    def _refit(self, depth: str) -> float:
        http, query = self._service.http, {"wait": "true", "depth": depth}
        seconds = timed(lambda: http.post("/v1/pools/default/refit", params=query).raise_for_status())
        done = self._service.pool()["refit"]
        assert (done["depth"], done["games"]) == (depth, self._sent), done
        self._settle()
        return seconds

    def _settle(self) -> None:
        self._stack.wait_until_published("default", self._sent)
