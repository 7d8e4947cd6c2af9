"""Pages, players and predictions a second, from one API process."""

from collections.abc import Iterator
from functools import partial

from benchmarks.speed.bench import Bench, compare, scaled
from benchmarks.speed.reads import CONNECTIONS, fill, requests_of, routes_of, warmed_spell
from tests.servers import Service

PLAYERS = scaled(100_000)


def measure(bench: Bench) -> None:
    with bench.today_and_release() as (today, release):
        for stack in (today, release):
            fill(stack, {"default": PLAYERS})
        with (
            today.service("worker"),
            release.service("worker"),
            today.service("api") as ours,
            release.service("api") as theirs,
        ):
            for name, route in routes_of("default", PLAYERS).items():
                requests = requests_of(route)
                for api in (ours, theirs):
                    # The first prediction loads the forecast's code.
                    api.http.get(route()).raise_for_status()
                for connections in CONNECTIONS:
                    rates = bench.in_turns(partial(_rate, requests, connections), (ours, theirs))
                    compare(f"{name}, {connections} at a time", *rates, "/s", 0)


def _rate(requests: Iterator[bytes], connections: int, api: Service) -> float:
    return warmed_spell(api.port, requests, connections).rate
