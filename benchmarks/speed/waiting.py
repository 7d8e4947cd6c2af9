"""One game at a time with `wait=true`, against a bare relay behind HTTP."""

import random
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count

import numpy as np
import orjson

from benchmarks.speed.bench import Bench, Stack, ratios, report, scaled, scaled_s
from benchmarks.speed.http_load import ask, request
from benchmarks.speed.latency import relay
from benchmarks.speed.load import fill_journal, game_id, journal_records, recent_games
from benchmarks.speed.programs import running
from tests.servers import Service

PLAYERS, HELD, WARM_UP_S, SPELL_S, TURNS = scaled(100_000), scaled(200_000), scaled_s(8.0), scaled_s(2.0), 5
PAUSE_S = 0.005
"""Between an answer and the next game, so that each game finds the pipeline at rest."""
SHARES = {"median": 0.5, "p99": 0.99}

Servers = Sequence[tuple[int, Iterator[bytes]]]
"""The port of each, and the requests to send it."""


def measure(bench: Bench) -> None:
    with (
        bench.stack() as stack,
        filled_api(stack) as api,
        relay(stack) as route,
        running("bare_api.py", stack.redis.url, stack.access.hosts, *route) as bare_port,
    ):
        found = delays_ms([(api.port, game_requests()), (int(bare_port), game_requests("/relay"))], bench.repeats)
    for label, (own_ms, bare_ms) in found.items():
        report(f"a game and its receipt, {label}", own_ms, " ms", 2)
        report(f"bare relay behind HTTP, {label}", bare_ms, " ms", 2)
        report("ratio", ratios(own_ms, bare_ms), "x", 2)


@contextmanager
def filled_api(stack: Stack) -> Iterator[Service]:
    """An API beside a worker, with a pool that holds a month of games."""
    encoded = journal_records(recent_games(PLAYERS, HELD, days=30), "default", range(HELD), released=stack.released)
    with stack.service("worker"), stack.service("api") as api:
        fill_journal(stack.access, "default", list(encoded))
        stack.wait_until_published("default", HELD)
        api.refit()
        stack.wait_until_published("default", HELD)
        yield api


def delays_ms(servers: Servers, repeats: int) -> dict[str, list[list[float]]]:
    """For each of `SHARES`, each server's value in each repeat."""
    for port, requests in servers:
        # The broker's code is compiled as it runs.
        ask(port, requests, 1, WARM_UP_S)
    by_server = list(zip(*(_delays_s(servers) for _ in range(repeats)), strict=True))
    return {
        label: [[1000 * float(np.quantile(each, share)) for each in runs] for runs in by_server]
        for label, share in SHARES.items()
    }


def _delays_s(servers: Servers) -> list[list[float]]:
    """The servers take turns, so that a slow spell of the machine falls on both."""
    found: list[list[float]] = [[] for _ in servers]
    for _ in range(TURNS):
        for delays_s, (port, requests) in zip(found, servers, strict=True):
            delays_s += ask(port, requests, 1, SPELL_S, PAUSE_S).delays_s
    return found


def game_requests(path: str = "/v1/games?wait=true") -> Iterator[bytes]:
    lots = random.Random(0)
    for number in count(HELD):
        a, b = (f"player-{each}" for each in lots.sample(range(PLAYERS), 2))
        yield request(path, orjson.dumps({"id": game_id(number), "a": a, "b": b, "result": lots.choice("ab")}))
