"""Many pools of ten games: what idle ones cost, in turns with the last release, and working with ten thousand."""

import time
from collections.abc import Callable, Sequence

import orjson

from benchmarks.speed.bench import (
    ARCHIVE,
    PATIENCE_S,
    Bench,
    Stack,
    compare,
    processor_seconds,
    ratios,
    report,
    scaled,
    scaled_s,
    timed,
)
from benchmarks.speed.throughput import games_a_second
from ladderline_streams.journal.routing import partition_of
from ladderline_streams.transport.embedded.transport import PARTITIONS
from ladderline_streams.transport.kafka.topics import DEFAULT_PARTITIONS
from tests.servers import Service, wait_until

IDLE_POOLS, MANY_POOLS, GAMES, PLAYERS = scaled(2000), scaled(10_000), 10, 4
SETTLE_S, IDLE_S = scaled_s(20.0), scaled_s(20.0)
PAGE, POOLS_IN_A_REQUEST = 100, 100


def measure(bench: Bench) -> None:
    _idle(bench)
    embedded = Service(bench.folder / "pools", "serve", "--refit-every", "1d")
    embedded.http.timeout = PATIENCE_S
    # The embedded Redis is a child of the service, and so counts with it.
    _many(bench, "embedded", embedded, PARTITIONS, lambda: 0.0)
    with bench.stack() as stack:
        _many(bench, "on Kafka", stack.service(environment=ARCHIVE), DEFAULT_PARTITIONS, lambda: _redis_seconds(stack))


def _idle(bench: Bench) -> None:
    with (
        bench.today_and_release() as (today, release),
        today.service("worker", ARCHIVE) as ours,
        release.service("worker", ARCHIVE) as theirs,
    ):
        pools, shares = _names(IDLE_POOLS), []
        for added in (pools[:1], pools[1:]):
            for stack in (today, release):
                games_a_second(stack, list(map(orjson.dumps, _games(added))), added)
            time.sleep(SETTLE_S)
            shares.append(bench.in_turns(_idle_shares, [(today, ours), (release, theirs)]))
    for part in ("worker", "Redis", "worker and Redis"):
        one, many = ([[each[part] for each in runs] for runs in sides] for sides in shares)
        compare(f"one idle pool, {part}", *one, "% of a core", 2)
        compare(f"{IDLE_POOLS:,} idle pools, {part}", *many, "% of a core", 2)
        for name, tops, bottoms in zip(("today", "the release"), many, one, strict=True):
            report(f"{IDLE_POOLS:,} idle pools against one, {part}, {name}", ratios(tops, bottoms), "x", 2)


def _idle_shares(side: tuple[Stack, Service]) -> dict[str, float]:
    def used() -> tuple[float, float]:
        return processor_seconds(side[1].process.pid), _redis_seconds(side[0])

    before = used()
    seconds = timed(lambda: time.sleep(IDLE_S))
    worker, redis = (100 * (now - then) / seconds for now, then in zip(used(), before, strict=True))
    return {"worker": worker, "Redis": redis, "worker and Redis": worker + redis}


def _many(bench: Bench, where: str, service: Service, partitions: int, redis_seconds: Callable[[], float]) -> None:
    def restart() -> tuple[float, float]:
        service.stop()
        before = redis_seconds()
        service.start(wait=False)
        seconds = timed(lambda: wait_until(service.ready, PATIENCE_S, longest_pause_s=0.1))
        return seconds, processor_seconds(service.process.pid) + redis_seconds() - before

    def answer_ms(path: str, pools: int, **query: object) -> list[float]:
        assert len(service.get(path, **query)["pools"]) == pools
        return [1000 * timed(lambda: service.get(path, **query)) for _ in range(bench.repeats)]

    pools, what = _names(MANY_POOLS), f"{MANY_POOLS:,} pools {where}"
    with service:
        empty = [restart() for _ in range(bench.repeats)]
        report(f"{what}, loading over HTTP", timed(lambda: _load(service, pools, partitions)), " s")
        time.sleep(SETTLE_S)
        full = [restart() for _ in range(bench.repeats)]
        for place, clock in enumerate(("wall time", "processor time with Redis")):
            without, with_pools = ([each[place] for each in runs] for runs in (empty, full))
            report(f"{what}, restart until ready, {clock}", with_pools, " s")
            report("  with no pool", without, " s")
            report("  ratio", ratios(with_pools, without), "x", 2)
        report(f"{what}, a page of {PAGE}", answer_ms("/v1/pools", min(PAGE, MANY_POOLS), limit=PAGE), " ms")
        player = f"{pools[len(pools) // 2]}-0"
        report(f"{what}, player-data of a player in one", answer_ms("/v1/player-data", 1, player=player), " ms")
        assert [each["games"] for each in service.get("/v1/pools")["pools"]] == [GAMES] * MANY_POOLS


def _load(service: Service, pools: Sequence[str], partitions: int) -> None:
    """A partition rates in order, so it is done when the pools of its last request are."""
    last = {}
    for first in range(0, len(pools), POOLS_IN_A_REQUEST):
        games = _games(some := pools[first : first + POOLS_IN_A_REQUEST])
        # The API refuses games while the rating agent is far behind.
        wait_until(lambda games=games: service.http.post("/v1/games", json=games).status_code == 202, PATIENCE_S)
        last |= {partition_of(pool, partitions): some for pool in some}
    for pool in {pool for some in last.values() for pool in some}:
        service.wait_for_games(GAMES, pool, PATIENCE_S)


def _names(count: int) -> list[str]:
    return [f"club-{number:05}" for number in range(count)]


def _games(pools: Sequence[str]) -> list[dict[str, str]]:
    """Each pool has players of its own."""
    return [
        {"id": f"g-{n}", "pool": pool, "a": f"{pool}-{n % PLAYERS}", "b": f"{pool}-{(n + 1) % PLAYERS}", "result": "a"}
        for pool in pools
        for n in range(GAMES)
    ]


def _redis_seconds(stack: Stack) -> float:
    used = stack.redis.client.info("cpu")
    return used["used_cpu_sys"] + used["used_cpu_user"]
