"""Pages in a pool of a million players and in one of a thousand, and reads a second against a bare FastAPI route."""

import random
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import cycle, repeat

import numpy as np

from benchmarks.speed.bench import Bench, Stack, ratios, report, scaled, scaled_s, timed
from benchmarks.speed.http_load import Spell, ask, request
from benchmarks.speed.load import fill_journal, journal_records, recent_games
from benchmarks.speed.programs import running
from tests.servers import Service, wait_until

SIZES = {"thousand": 1000, "million": scaled(1_000_000)}
CONNECTIONS, SPELL_S, WARM_UP_S, DISTINCT_REQUESTS = (1, 16), scaled_s(2.0), 0.3, scaled(100_000)
MANY_CONNECTIONS, LOADING_S = 64, 4.0

Route = Callable[[], str]


def measure(bench: Bench) -> None:
    with bench.stack() as stack:
        fill(stack, SIZES)
        report(
            "Redis memory", stack.redis.client.info("memory")["used_memory"] / SIZES["million"], " bytes a player", 0
        )
        routes = routes_of("million", SIZES["million"])
        with stack.service("worker"), stack.service("api") as api:
            _compare_sizes(api, bench.repeats)
            with running("bare_api.py", stack.redis.url) as bare_port:
                for name, route in routes.items():
                    _compare_with_bare(stack, api, int(bare_port), name, route, bench.repeats)
            with stack.service("api", {"LADDERLINE_PROCESSES": "2"}) as two:
                wait_until(lambda: two.log.count("has started") == 2)
                # Each process loads the forecast's code as it starts.
                ask(two.port, requests_of(routes["predictions"]), MANY_CONNECTIONS, LOADING_S)
                for name, route in routes.items():
                    _compare_processes(api, two, name, route, bench.repeats)


def fill(stack: Stack, sizes: dict[str, int]) -> dict[str, float]:
    """Pools of so many players, with two games each. Returns the seconds until each pool was published."""

    def load(pool: str, players: int) -> float:
        everyone = np.concatenate([np.arange(players), np.roll(np.arange(players), 1)]).astype(np.int32)
        games = replace(recent_games(players, players), members=everyone)
        encoded = list(journal_records(games, pool, range(players), released=stack.released))
        return timed(lambda: (fill_journal(stack.access, pool, encoded), stack.wait_until_published(pool, players)))

    with stack.service("worker"):
        return {pool: load(pool, players) for pool, players in sizes.items()}


def _compare_sizes(api: Service, repeats: int) -> None:
    pages = [routes_of(pool, players)["pages"] for pool, players in SIZES.items()]
    rates = [[warmed_spell(api.port, requests_of(page), 1).rate for page in pages] for _ in range(repeats)]
    small, large = zip(*rates, strict=True)
    for pool, found in zip(SIZES, (small, large), strict=True):
        report(f"a page of 50 around a random player, pool of a {pool}", [1000 / each for each in found], " ms", 2)
    report("ratio", ratios(small, large), "x", 2)


def _compare_with_bare(stack: Stack, api: Service, bare_port: int, name: str, route: Route, repeats: int) -> None:
    """The bare route reads one of the product's answers from Redis, and sends it on."""
    stack.redis.client.set(name, answer := api.http.get(route()).raise_for_status().content)
    servers = (api.port, requests_of(route)), (bare_port, repeat(request(f"/values/{name}")))
    for connections in CONNECTIONS:
        spells = [[warmed_spell(port, requests, connections) for port, requests in servers] for _ in range(repeats)]
        own, bare = ([spell.rate for spell in each] for each in zip(*spells, strict=True))
        what = f"{name} of {len(answer):,} bytes, {connections} at a time"
        report(f"{what}, one API process", own, "/s", 0)
        report(f"{what}, bare route", bare, "/s", 0)
        report("ratio", ratios(own, bare), "x", 2)
        report("the load's most use of a core", 100 * max(spell.busy for pair in spells for spell in pair), "%", 0)


def _compare_processes(one: Service, two: Service, name: str, route: Route, repeats: int) -> None:
    requests = requests_of(route)
    rates = [[warmed_spell(each.port, requests, MANY_CONNECTIONS).rate for each in (one, two)] for _ in range(repeats)]
    single, double = zip(*rates, strict=True)
    report(f"{name}, {MANY_CONNECTIONS} at a time, one API process", single, "/s", 0)
    report(f"{name}, {MANY_CONNECTIONS} at a time, two API processes", double, "/s", 0)
    report("ratio", ratios(double, single), "x", 2)


def routes_of(pool: str, players: int) -> dict[str, Route]:
    def anyone() -> str:
        return f"player-{random.randrange(players)}"

    return {
        "pages": lambda: f"/v1/pools/{pool}/leaderboard?all=true&limit=50&around={anyone()}",
        "players": lambda: f"/v1/pools/{pool}/players?id={anyone()}",
        "predictions": lambda: f"/v1/pools/{pool}/predict?a={anyone()}&b=newcomer",
    }


def requests_of(route: Route) -> Iterator[bytes]:
    return cycle([request(route()) for _ in range(DISTINCT_REQUESTS)])


def warmed_spell(port: int, requests: Iterator[bytes], connections: int) -> Spell:
    ask(port, requests, connections, WARM_UP_S)
    return ask(port, requests, connections, SPELL_S)
