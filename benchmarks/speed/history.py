"""One pool of 100,000 players, grown at a million games a day from 5 to 50 million, with 2 million in memory.

A copy of the deployment is kept at 5 million, so that the two sizes are timed turn by turn at the end. The journal is
in Redis and the archive in a folder. It takes about 45 minutes and 25 GB of disk. `HISTORY_SCALE=0.02` is a small form.
"""

import json
import math
import os
import shutil
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.speed.bench import PATIENCE_S, Bench, memory_bytes, processor_seconds, ratios, report, timed
from benchmarks.speed.load import journal_records
from ladderline.games.table import Games
from ladderline.simulate import simulate
from ladderline.times import DAY_MS, now_ms
from ladderline_streams import limits
from ladderline_streams.store.keys import PoolKeys
from ladderline_streams.transport.embedded.transport import PARTITIONS
from tests.servers import RedisServer, Service, wait_until

SCALE = float(os.environ.get("HISTORY_SCALE", "1"))
PLAYERS, A_DAY, HOT, EXTRA = (round(SCALE * each) for each in (100_000, 1_000_000, 2_000_000, 30_000))
SMALL_DAYS, LARGE_DAYS, SPARE_DAYS = 5, 50, 2
_KEYS = PoolKeys.of("ladderline", PARTITIONS, "default")
_BACKLOG_RECORDS = 200
# A day passes in seconds here, so refits do not rest, and the benchmark asks for each full one when it falls due.
_PROGRAM = """
from ladderline_streams import limits
from ladderline_streams.cli.main import main
from ladderline_streams.refit import schedule
schedule.REST_FACTOR, limits.FULL_REFIT_GROWTH = 0, float("inf")
main()
"""


class Deployment:
    def __init__(self, folder: Path, redis: RedisServer, games: Games, sent: int) -> None:
        self.folder, self.redis, self.games, self.sent = folder, redis, games, sent
        options = ["--redis", redis.url, "--archive", "archive", "--scratch-dir", "scratch", "--refit-every", "1d"]
        options += ["--set", f"history.hot_games={HOT}", "--set", "grace=1h"]
        self.service = Service(folder, "serve", *options, program=[sys.executable, "-P", "-c", _PROGRAM])
        self.service.http.timeout = 4 * PATIENCE_S

    def summary(self) -> dict:
        return json.loads(self.redis.client.hget(_KEYS("state"), "summary") or "{}")

    def send(self, count: int, size: int = limits.RECORD_EVENTS) -> float:
        """Returns the seconds until they were shown with their receipts."""
        rows, client = range(self.sent, self.sent + count), self.redis.client
        encoded = list(journal_records(self.games, "default", rows, size, as_played=True))
        self.sent, began = rows.stop, time.perf_counter()
        for record in encoded:
            offset = int(client.xadd(_KEYS.partition("journal"), {"r": record}, id="0-*").partition(b"-")[2])
            if not offset % 20:
                self._wait(
                    lambda at=offset: at - int(client.hget(_KEYS.partition("state"), "offset") or 0) < _BACKLOG_RECORDS
                )
        self._wait(lambda: (found := self.summary()).get("games") == self.sent and found["pending_since"] is None, 0.01)
        return time.perf_counter() - began

    def refit(self, depth: str) -> None:
        response = self.service.http.post(
            "/v1/pools/default/refit", params={"wait": True, "depth": depth, "timeout": 86_400}
        )
        assert response.status_code == 200, response.text

    def rest(self) -> None:
        """Until all is sealed, published, checkpointed and swept that can be."""

        def is_idle() -> bool:
            before = processor_seconds(self.service.process.pid)
            time.sleep(1.5)
            return processor_seconds(self.service.process.pid) - before < 0.15 and self.summary()["hot_games"] <= HOT

        self._wait(is_idle)

    def ratings(self) -> np.ndarray:
        found = map(json.loads, self.service.http.get("/v1/pools/default/export/ratings").text.splitlines())
        return np.array([rating for _, rating in sorted((each["player"], each["whr"]["rating"]) for each in found)])

    def full_refit(self) -> None:
        """With how far the routine ratings were from its result."""
        self.refit("recent")
        routine, peak_heap, least_free = self.ratings(), 0, (free := shutil.disk_usage(self.folder).free)
        with ThreadPoolExecutor() as threads:
            running = threads.submit(timed, lambda: self.refit("full"))
            while not running.done():
                peak_heap = max([peak_heap, *(memory_bytes(child, "RssAnon") for child in self._children())])
                least_free = min(least_free, shutil.disk_usage(self.folder).free)
                time.sleep(0.1)
        at = f"at {self.sent / 1e6:g} million"
        report(f"full refit {at}, until live", running.result(), " s")
        report("  peak heap", peak_heap / 1e9, " GB", 2)
        report("  peak scratch files", (free - least_free) / 1e9, " GB", 2)
        report(
            "  routine ratings just before it, RMS from the maximum",
            math.sqrt(np.mean((routine - self.ratings()) ** 2)),
            " Elo",
            2,
        )

    def memory(self) -> tuple[int, int]:
        """The worker's heap, and Redis's memory."""
        self.rest()
        return memory_bytes(self.service.process.pid, "RssAnon"), self.redis.client.info("memory")["used_memory"]

    def restart(self) -> float:
        self.service.stop()
        self.service.start(wait=False)
        return timed(lambda: self._wait(self.service.ready, 0.02))

    def _children(self) -> list[str]:
        pid = self.service.process.pid
        return Path(f"/proc/{pid}/task/{pid}/children").read_text().split()

    def _wait(self, condition, pause_s: float = 0.3) -> None:
        wait_until(condition, PATIENCE_S, longest_pause_s=pause_s)


@contextmanager
def _deployment(folder: Path, games: Games, sent: int = 0) -> Iterator[Deployment]:
    with RedisServer(folder) as redis, (deployment := Deployment(folder, redis, games, sent)).service:
        yield deployment


def measure(bench: Bench) -> None:
    games = _games()
    with _deployment(bench.folder / "history-large", games) as large:
        _grow(large, SMALL_DAYS, 2)
        large.rest()
        large.redis.client.save()
        shutil.copytree(large.folder, bench.folder / "history-small")
        _grow(large, LARGE_DAYS, SMALL_DAYS)
        for part in ("games", "receipts", "data", "copies"):
            size = sum(each.stat().st_size for each in (large.folder / "archive/default" / part).iterdir())
            report(f"archive, {part}", size / large.summary()["sealed_games"], " bytes a game")
        with _deployment(bench.folder / "history-small", games, SMALL_DAYS * A_DAY) as small:
            _compare(small, large, bench.repeats)


def _games() -> Games:
    days = LARGE_DAYS + SPARE_DAYS
    table = simulate(players=PLAYERS, games=days * A_DAY, days=days, matching=100, seed=1).games
    time_ms = (now_ms() // DAY_MS - days) * DAY_MS + np.arange(len(table)) * DAY_MS // A_DAY
    return replace(table, time=time_ms, players=[f"player-{each}" for each in range(PLAYERS)])


def _grow(pool: Deployment, days: int, last_full_day: int) -> None:
    """Games go on during each full refit but the last, which comes at least as late as the schedule would have it."""
    with ThreadPoolExecutor() as threads:
        running = None
        for day in range(pool.sent // A_DAY + 1, days + 1):
            pool.send(A_DAY)
            pool._wait(lambda: pool.summary()["hot_games"] <= HOT + A_DAY // 2)
            if limits.FULL_REFIT_GROWTH * last_full_day <= day <= days / limits.FULL_REFIT_GROWTH:
                if running is not None:
                    running.result()
                running, last_full_day = threads.submit(pool.refit, "full"), day
            print(f"day {day}", end="\r", file=sys.stderr, flush=True)
    pool.full_refit()


def _compare(small: Deployment, large: Deployment, repeats: int) -> None:
    """Both are first brought to the same number of games in memory, with room for those that are timed."""
    both, target = (small, large), HOT - (repeats + 1) * EXTRA
    for pool in both:
        pool.rest()
        if (held := pool.summary()["hot_games"]) > target:
            pool.send(HOT + 1 - held)
            pool.rest()
        pool.send(target - pool.summary()["hot_games"])
        pool.refit("recent")
    further = large.sent - small.sent
    for when in ("as grown", "after a restart"):
        (small_heap, small_redis), (large_heap, large_redis) = (pool.memory() for pool in both)
        heap, redis = (
            f"{a / 1e6:.0f} and {b / 1e6:.0f} MB" for a, b in ((small_heap, large_heap), (small_redis, large_redis))
        )
        print(f"{when}: worker {heap}, Redis {redis}")
        report("  for each further game", (large_heap + large_redis - small_heap - small_redis) / further, " bytes", 2)
        for pool in both if when == "as grown" else ():
            pool.restart()
    measures = {
        "one more game": (lambda pool: 1e6 * pool.send(EXTRA, 100) / EXTRA, " us"),
        "routine refit, until live": (lambda pool: timed(lambda: pool.refit("recent")), " s"),
        "restart, until ready": (Deployment.restart, " s"),
    }
    found = {name: ([], []) for name in measures}
    for _ in range(repeats):
        for name, (take, _) in measures.items():
            for pool, values in zip(both, found[name], strict=True):
                values.append(take(pool))
                pool.rest()
    for name, (at_small, at_large) in found.items():
        report(f"{name}, small pool", at_small, measures[name][1])
        report(f"{name}, large pool", at_large, measures[name][1])
        report("  ratio", ratios(at_large, at_small), "x", 2)
