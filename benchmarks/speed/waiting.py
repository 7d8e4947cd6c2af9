"""One game at a time with `wait=true`, against a bare relay behind HTTP."""

import random
from collections.abc import Iterator
from itertools import count

import numpy as np
import orjson

from benchmarks.speed.bench import Bench, ratios, report
from benchmarks.speed.http_load import ask, request
from benchmarks.speed.latency import relay
from benchmarks.speed.load import fill_journal, game_id, journal_records, recent_games
from benchmarks.speed.programs import running

PLAYERS, HELD, WARM_UP_S, SPELL_S, TURNS = 100_000, 200_000, 8.0, 2.0, 5
PAUSE_S = 0.005
"""Between an answer and the next game, so that each game finds the pipeline at rest."""


def measure(bench: Bench) -> None:
    games = recent_games(PLAYERS, HELD, days=30)
    with bench.stack() as stack, stack.service("worker"), stack.service("api") as api:
        fill_journal(stack.access, "default", list(journal_records(games, "default", range(HELD))))
        stack.wait_until_published("default", HELD)
        api.refit()
        stack.wait_until_published("default", HELD)
        with relay(stack) as route, running("bare_api.py", stack.redis.url, stack.access.hosts, *route) as bare_port:
            servers = (api.port, _games("/v1/games?wait=true")), (int(bare_port), _games("/relay"))
            for port, requests in servers:
                # The broker's code is compiled as it runs.
                ask(port, requests, 1, WARM_UP_S)
            own, bare = zip(*(_delays_s(servers) for _ in range(bench.repeats)), strict=True)
    for label, share in (("median", 0.5), ("p99", 0.99)):
        own_ms, bare_ms = ([1000 * float(np.quantile(each, share)) for each in runs] for runs in (own, bare))
        report(f"a game and its receipt, {label}", own_ms, " ms", 2)
        report(f"bare relay behind HTTP, {label}", bare_ms, " ms", 2)
        report("ratio", ratios(own_ms, bare_ms), "x", 2)


def _delays_s(servers: tuple[tuple[int, Iterator[bytes]], ...]) -> list[list[float]]:
    """The servers take turns, so that a slow spell of the machine falls on both."""
    found: list[list[float]] = [[] for _ in servers]
    for _ in range(TURNS):
        for delays_s, (port, requests) in zip(found, servers, strict=True):
            delays_s += ask(port, requests, 1, SPELL_S, PAUSE_S).delays_s
    return found


def _games(path: str) -> Iterator[bytes]:
    lots = random.Random(0)
    for number in count(HELD):
        a, b = (f"player-{each}" for each in lots.sample(range(PLAYERS), 2))
        yield request(path, orjson.dumps({"id": game_id(number), "a": a, "b": b, "result": lots.choice("ab")}))
