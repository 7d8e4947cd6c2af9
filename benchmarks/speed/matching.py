"""`POST …/match` at five a side, beside one `POST …/predict` of 1,000 games."""

import numpy as np
import orjson

from benchmarks.speed.bench import Bench, processor_seconds, ratios, report
from ladderline.simulate import simulate
from ladderline_streams.client import Client
from tests.servers import Service

PLAYERS, GAMES, CALLS = 20_000, 60_000, 5


def measure(bench: Bench) -> None:
    """In processor time of the service and its Valkey."""
    games, random = simulate(PLAYERS, GAMES, 30).games, np.random.default_rng(0)
    names = list(games.players)
    pairs = zip(games.members[::2].tolist(), games.members[1::2].tolist(), games.result.tolist(), strict=True)

    def queue(count: int, size: int) -> tuple[str, dict]:
        sizes = np.minimum(random.choice([1, 2, 3, 5], count, p=[0.75, 0.15, 0.06, 0.04]), size)
        parties = np.split(random.permutation(names)[: sizes.sum()], np.cumsum(sizes)[:-1])
        tickets = [
            {"id": at, "players": party.tolist(), "waited": 30 * random.random(), "accepts": [at % 3]}
            for at, party in enumerate(parties)
        ]
        return "match", {"size": size, "tickets": tickets}

    def pairings(size: int) -> tuple[str, dict]:
        sides = random.permutation(names)[: 2000 * size].reshape(-1, 2, size).tolist()
        return "predict", {"games": [{"a": a, "b": b} for a, b in sides]}

    requests = {
        "predict, 1,000 duels": pairings(1),
        "predict, 1,000 games of five a side": pairings(5),
        "match, 1,000 tickets at five a side": queue(1000, 5),
        "match, 10,000 tickets at five a side": queue(10_000, 5),
        "match, 1,000 tickets for duels": queue(1000, 1),
        "match, 10,000 tickets for duels": queue(10_000, 1),
    }
    with Service(bench.folder / "matching", "serve", "--refit-every", "1d") as service, Client(service.url) as client:
        client.send({"a": names[a], "b": names[b], "result": "a" if result else "b"} for a, b, result in pairs)
        client.refit()

        def milliseconds(name: str, calls: int = CALLS) -> float:
            route, body = requests[name][0], orjson.dumps(requests[name][1])
            before = processor_seconds(service.process.pid)
            for _ in range(calls):
                client.api.request("POST", f"/v1/pools/default/{route}", content=body)
            return 1000 * (processor_seconds(service.process.pid) - before) / calls

        for name in requests:
            milliseconds(name, 1)
        found = bench.in_turns(milliseconds, list(requests))
    for name, values in zip(requests, found, strict=True):
        report(name, values, " ms", 0)
    report("1,000 tickets at five a side over the predictions of duels", ratios(found[2], found[0]), "x")
    report("ten times the tickets, at five a side", ratios(found[3], found[2]), "x")
    report("ten times the tickets, for duels", ratios(found[5], found[4]), "x")
