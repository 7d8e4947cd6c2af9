"""Leaderboard pages in a pool of a million players and in one of a thousand, and reads a second."""

import asyncio
import random
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from benchmarks.speed.bench import Bench, ratios, report
from benchmarks.speed.load import fill_journal, journal_records, recent_games

SIZES = {"thousand": 1000, "million": 1_000_000}
SPELL_S = 3.0


def measure(bench: Bench) -> None:
    with bench.stack() as stack:
        with stack.service("worker"):
            for pool, players in SIZES.items():
                games = recent_games(players, players)
                everyone = np.concatenate([np.arange(players), np.roll(np.arange(players), 1)]).astype(np.int32)
                fill_journal(
                    stack.access, pool, list(journal_records(replace(games, members=everyone), pool, range(players)))
                )
                stack.wait_until_published(pool, players)
        report("Redis memory", stack.redis.client.info("memory")["used_memory"] / 1e6, " bytes a player", 0)
        with stack.service("worker"), stack.service("api") as api:
            rates = [[_rate(api.port, _page(pool), 1) for pool in SIZES] for _ in range(bench.repeats)]
            small, large = zip(*rates, strict=True)
            for pool, found in zip(SIZES, (small, large), strict=True):
                report(
                    f"a page of 50 around a random player, pool of a {pool}", [1000 / each for each in found], " ms", 2
                )
            report("ratio", ratios(small, large), "x", 2)
            routes = {
                "pages": _page("million"),
                "players": lambda: f"/v1/pools/million/players?id={_anyone('million')}",
                "predictions": lambda: f"/v1/pools/million/predict?a={_anyone('million')}&b=newcomer",
            }
            for name, route in routes.items():
                report(f"{name}, one API process", [_rate(api.port, route, 16) for _ in range(bench.repeats)], "/s", 0)


def _anyone(pool: str) -> str:
    return f"player-{random.randrange(SIZES[pool])}"


def _page(pool: str) -> Callable[[], str]:
    return lambda: f"/v1/pools/{pool}/leaderboard?all=true&limit=50&around={_anyone(pool)}"


def _rate(port: int, route: Callable[[], str], connections: int) -> float:
    """Over bare sockets: an HTTP library would cost more than the server does."""

    async def ask(until: float) -> int:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        answered = 0
        while time.perf_counter() < until:
            writer.write(f"GET {route()} HTTP/1.1\r\nHost: 127.0.0.1:{port}\r\n\r\n".encode())
            head = (await reader.readuntil(b"\r\n\r\n")).lower()
            body = await reader.readexactly(int(head.partition(b"content-length:")[2].split()[0]))
            assert head.startswith(b"http/1.1 200"), body
            answered += 1
        writer.close()
        return answered

    async def run() -> float:
        await ask(time.perf_counter() + 0.2)
        until = time.perf_counter() + SPELL_S
        return sum(await asyncio.gather(*(ask(until) for _ in range(connections)))) / SPELL_S

    return asyncio.run(run())
