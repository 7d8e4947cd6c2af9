"""A pool of ten million games in a real worker: the cost of one more game, memory, a refit and a restart."""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.speed.bench import PATIENCE_S, Bench, Stack, memory_bytes, ratios, report, timed
from benchmarks.speed.load import fill_journal, journal_records, recent_games
from ladderline.games.table import Games
from tests.servers import Service, wait_until

PLAYERS, GAMES, DAYS, EXTRA, EXTRA_RECORD = 100_000, 10_000_000, 1000, 30_000, 100


def measure(bench: Bench) -> None:
    games = recent_games(PLAYERS, GAMES + bench.repeats * EXTRA, DAYS)
    with bench.stack() as stack, stack.service() as service:
        empty = memory_bytes(service.process.pid)
        report("worker memory with no pool", empty / 1e6, " MB", 0)
        _load(stack, games, "small", GAMES // 10)
        _load(stack, games, "large", GAMES)
        held = GAMES + GAMES // 10
        _memory(stack, service, empty, held, "before any refit")
        service.refit("small")
        report("first refit at 10 million games, until live", timed(lambda: service.refit("large")), " s")
        stack.wait_until_published("large", GAMES)
        _memory(stack, service, empty, held, "after a refit")
        small, large = zip(*(_one_more(stack, games, round_) for round_ in range(bench.repeats)), strict=True)
        report("one more game, pool of 1 million", small, " us")
        report("one more game, pool of 10 million", large, " us")
        report("ratio", ratios(large, small), "x", 2)
        report("next refit at 10 million games, until live", timed(lambda: service.refit("large")), " s")
        children = Path(f"/proc/{service.process.pid}/task/{service.process.pid}/children").read_text().split()
        peak = max(memory_bytes(child, "VmHWM") for child in children)
        report("refit process, peak memory", peak / GAMES, " bytes a game", 0)
        service.stop()
        began = time.perf_counter()
        service.start(wait=False)
        wait_until(service.ready, PATIENCE_S)
        report("restart with both pools, until ready", time.perf_counter() - began, " s")
        _memory(stack, service, empty, held, "after a restart")


def _load(stack: Stack, games: Games, pool: str, count: int) -> None:
    fill_journal(stack.access, pool, list(journal_records(games, pool, range(count))))
    stack.wait_until_published(pool, count)


def _one_more(stack: Stack, games: Games, round_: int) -> list[float]:
    """Microseconds a game from the journal to committed and published, in records of 100 games.

    The games are dated like the pool's newest, since closing a period costs by the player and not by the game.
    """
    costs = []
    for pool, held in (("small", GAMES // 10), ("large", GAMES)):
        rows = range(held + round_ * EXTRA, held + (round_ + 1) * EXTRA)
        today = replace(games, time=np.minimum(games.time, games.time[held - 1]))
        encoded = list(journal_records(today, pool, rows, EXTRA_RECORD))
        began = time.perf_counter()
        fill_journal(stack.access, pool, encoded)
        stack.wait_until_published(pool, rows.stop)
        costs.append(1e6 * (time.perf_counter() - began) / EXTRA)
    return costs


def _memory(stack: Stack, service: Service, empty: int, games: int, when: str) -> None:
    wait_until(lambda: not stack.redis.client.info("memory")["lazyfree_pending_objects"])
    report(f"worker memory {when}", (memory_bytes(service.process.pid) - empty) / games, " bytes a game")
    report(f"Redis memory {when}", stack.redis.client.info("memory")["used_memory"] / games, " bytes a game")
