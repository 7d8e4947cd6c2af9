"""Faust apps of a platform, on Faust's own consumer, beside a real service on Apache Kafka."""

import json
import re
import secrets
import signal
import subprocess
import sys
from contextlib import closing, contextmanager
from types import SimpleNamespace

import pytest
from confluent_kafka import Consumer, Producer, TopicPartition

from tests.datasets import ROOT
from tests.servers import RedisServer, Service, clean_environment, wait_until
from tests.system.topics import consume, last_ratings, produce

pytestmark = pytest.mark.extended

GAMES = 600
RATING = {"rating": 1500.0, "deviation": 60.0}


@pytest.fixture(scope="module")
def site(kafka, tmp_path_factory):
    folder, prefix = tmp_path_factory.mktemp("downstream"), f"test-{secrets.token_hex(4)}"
    with RedisServer(folder / "redis") as redis:
        route = ["--kafka", kafka, "--prefix", prefix, "--redis", redis.url, "--partitions", 2]
        with Service(folder, "serve", *route) as service:
            yield SimpleNamespace(kafka=kafka, prefix=prefix, service=service)


@contextmanager
def running(folder, script, *arguments, **environment):
    """Gives the process, and a function for what it has printed while it runs."""
    output = folder / f"{secrets.token_hex(4)}.out"
    with output.open("w") as file:
        command = [sys.executable, "-P", ROOT / script, *map(str, arguments)]
        process = subprocess.Popen(command, cwd=folder, stdout=file, env=clean_environment(**environment))

    def printed():
        assert process.poll() is None, output.read_text()
        return output.read_text().rpartition("\n")[0]

    try:
        yield process, printed
    finally:
        process.kill()
        process.wait()


def drop(site, pool):
    assert site.service.http.delete(f"/v1/pools/{pool}").is_success


def without_defaults(value):
    if isinstance(value, dict):
        return {name: without_defaults(each) for name, each in value.items() if each is not None and each is not False}
    return list(map(without_defaults, value)) if isinstance(value, list) else value


def test_an_app_sees_all_that_is_committed_as_records_and_loses_nothing_when_it_raises(site, tmp_path):
    kafka, prefix, ratings = site.kafka, site.prefix, f"{site.prefix}.ratings"
    subscriber = tmp_path, "tests/system/faust_subscriber.py", kafka, prefix
    producer = Producer({"bootstrap.servers": kafka, "transactional.id": prefix, "retry.backoff.ms": 10})
    producer.init_transactions(60)

    def publish(player, end=producer.commit_transaction):
        fields = {"pool": "own", "player": player, "version": 1, "games": 1, "whr": RATING, "glicko": RATING}
        producer.begin_transaction()
        producer.produce(ratings, json.dumps(fields), f"own/{player}", partition=0)
        producer.flush(60)
        end(60)

    def seen(topic):
        return [each[1:] for each in map(json.loads, printed().splitlines()) if each[0] == topic]

    def committed():
        return group.committed([TopicPartition(ratings, 0)], 60)[0].offset

    def offset_of(player):
        return next(each.offset for each in consume(kafka, ratings) if each.key == f"own/{player}".encode())

    group = Consumer({"bootstrap.servers": kafka, "group.id": f"{prefix}-subscriber"})
    with closing(group), running(*subscriber) as (process, printed):
        games = [{"pool": "club", "a": "ana", "b": "bo", "result": "a"}, {"pool": "club", "sides": ["ana", "bo", "cy"]}]
        games += [{"pool": "club", "a": "di", "b": f"mule{at % 5}", "result": "a", "id": at} for at in range(40)]
        produce(kafka, f"{prefix}.games", [b"not JSON", *(json.dumps(each).encode() for each in games)])
        site.service.wait_for_games(42, "club")
        site.service.refit("club")
        wait_until(lambda: any(key == "club/manifest" for key, *_ in seen("snapshots")), 120, "the snapshot")
        wait_until(lambda: seen("flags"), 60, "the flag")
        drop(site, "club")
        wait_until(lambda: ["club/cy", "NoneType", None] in seen("ratings"), 60, "the tombstones")
        assert {"Game", "RankedGame", "Unreadable"} == {kind for _, kind, _ in seen("games")}
        kinds = {
            "ratings": {"RatedPlayer", "NoneType"},
            "receipts": {"Receipt"},
            "snapshots": {"Chunk", "Manifest", "NoneType"},
            "flags": {"Flag", "NoneType"},
        }
        for topic, expected in kinds.items():
            sent = [
                (each.key.decode(), json.loads(each.value or "null")) for each in consume(kafka, f"{prefix}.{topic}")
            ]
            sent = [(key, without_defaults(value)) for key, value in sent if key.startswith("club/")]
            wait_until(
                lambda topic=topic, sent=sent: sum(key.startswith("club/") for key, *_ in seen(topic)) >= len(sent)
            )
            found = [each for each in seen(topic) if each[0].startswith("club/")]
            assert [(key, without_defaults(fields)) for key, _, fields in found] == sent
            assert {kind for _, kind, _ in found} == expected

        # Faust's own consumer passes one transaction with each commit, and would need 100 s for these.
        publish("aborted", producer.abort_transaction)
        for number in range(100):
            publish(f"p{number}")
        last = offset_of("p99")
        wait_until(lambda: committed() > last, 45, "the offset to be committed")
        assert "own/p99" in printed() and "aborted" not in printed()

        publish("poison")
        assert process.wait(60) != 0
        assert last < committed() <= offset_of("poison")
    with running(*subscriber, CURED="1") as (_, printed):
        wait_until(lambda: seen("ratings"), 120, "the message in hand to come again")
        assert [key for key, *_ in seen("ratings")] == ["own/poison"]


def test_the_matchmaker_makes_even_games_and_follows_the_ratings(site, tmp_path):
    def table():
        changes = consume(site.kafka, f"{site.prefix}-matchmaker-arena-ratings-changelog")
        last = {json.loads(each.key): each.value for each in changes}
        return {player: json.loads(value)["whr"] for player, value in last.items() if value is not None}

    def published():
        found = last_ratings(site.kafka, site.prefix).values()
        return {each["player"]: each["whr"] for each in found if each["pool"] == "arena"}

    options = [
        "--kafka",
        site.kafka,
        "--prefix",
        site.prefix,
        "--url",
        site.service.url,
        "--pool",
        "arena",
        "--games",
        GAMES,
    ]
    with running(tmp_path, "examples/faust_matchmaker.py", *options) as (process, printed):
        wait_until(lambda: "have left" in printed(), 180, "the games to be played")
        at_random, by_rating = map(float, re.findall(r"([\d.]+)% with", printed()))
        assert by_rating < at_random - 3
        assert site.service.pool("arena")["games"] == GAMES
        wait_until(lambda: len(found := table()) == 100 and found == published(), 60, "the table to be current")
        drop(site, "arena")
        wait_until(lambda: not table(), 60, "the table to empty")
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
