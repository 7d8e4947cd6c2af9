"""What producers really send: every codec, transactions, broken messages, and games out of all order."""

import asyncio
import base64
import json
import random
import secrets
from datetime import date, timedelta

import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.record.default_records import _DefaultRecordBatchBuilderPy

from ladderline import limits
from ladderline_streams.limits import REJECTED_BYTES
from tests.servers import RedisServer, wait_until
from tests.system import checker
from tests.system.deployment import PARTITIONS, Deployment
from tests.system.load import CODECS, librdkafka
from tests.system.topics import consume


@pytest.fixture(scope="module")
def site(kafka, tmp_path_factory):
    folder = tmp_path_factory.mktemp("events")
    with RedisServer(folder / "redis") as redis, Deployment(folder, kafka, redis, workers=0, pools=1) as site:
        yield site


@pytest.fixture
def pool():
    return f"pool-{secrets.token_hex(4)}"


def game(pool, number, time="2024-01-01", a="ana", b="bo", result="a"):
    return {"pool": pool, "id": f"g{number}", "time": time, "a": a, "b": b, "result": result}


def season(pool, days):
    chance = random.Random(days)
    return [
        game(
            pool,
            day * 3 + slot,
            str(date(2023, 1, 1) + timedelta(day)),
            *chance.sample("stuvwxyz", 2),
            chance.choice("ab"),
        )
        for day in range(days)
        for slot in range(3)
    ]


def send(site, events, producer=None, partition=0):
    producer, failures = producer or librdkafka(site.kafka), []
    for event in events:
        value = json.dumps(event).encode() if isinstance(event, dict) else event
        producer.produce(
            f"{site.prefix}.games", value, partition=partition, on_delivery=lambda error, _: failures.append(error)
        )
    assert producer.flush(60) == 0
    assert not any(failures)


def assert_counts_just(site, pool, games):
    """A refit covers all that was acknowledged before it."""
    site.api.refit(pool)
    events = {("game", each["id"]): each for each in games}
    assert checker.audit_counts(site.api, {pool: events}).problems == []
    assert list(checker.differences_from_batch(site.api, pool, events)) == []


@pytest.mark.extended
def test_every_codec_of_librdkafka_is_read(site, pool):
    games = season(pool, 100)
    for index, codec in enumerate(CODECS):
        producer = librdkafka(site.kafka, **{"compression.type": codec, "linger.ms": 200})
        send(site, games[index :: len(CODECS)], producer, index % PARTITIONS)
    assert_counts_just(site, pool, games)


def test_games_of_aborted_abandoned_and_open_transactions_never_count(site, pool):
    def transactional():
        producer = librdkafka(site.kafka, **{"transactional.id": pool, "compression.type": "zstd"})
        producer.init_transactions(60)
        return producer

    games, producer = season(pool, 50), transactional()
    for part, end in enumerate([producer.commit_transaction, producer.abort_transaction] * 2):
        producer.begin_transaction()
        send(site, games[part * 30 : part * 30 + 30], producer, partition=-1)
        end(60)
    producer.begin_transaction()
    send(site, games[120:149], producer, partition=0)
    send(site, games[149:], partition=1)
    site.api.wait_for_games(61, pool)
    # Its successor fences the producer, which aborts what it left open.
    transactional()
    assert_counts_just(site, pool, games[:30] + games[60:90] + games[149:])


def test_broken_messages_are_set_aside_with_their_reason_and_their_neighbours_count(site, pool):
    def spelt(**fields):
        return json.dumps(game(pool, "bad") | fields).encode()

    reasons = {
        spelt(b="ana"): "both sides",
        spelt(a=""): "empty",
        spelt(handicap=float("nan")): "not JSON",
        spelt(time="2099-01-01"): "ahead",
        spelt(time="04/08/2024"): "time",
        spelt(note="x" * limits.EVENT_BYTES): "limit",
        spelt(a="\ud800"): "not JSON",
        b"{oops": "not JSON",
        b"\xff\xfe{}": "UTF-8",
        b"": "empty",
        b"[" * 10_000: "nested",
        b"[]": "object",
    }
    games = [game(pool, number) for number in range(len(reasons) + 1)]
    send(site, [each for pair in zip(games, [*reasons, None], strict=True) for each in pair])
    assert_counts_just(site, pool, games)
    rejected = [json.loads(message.value) for message in consume(site.kafka, f"{site.prefix}.rejected")]
    found = {base64.b64decode(each["original_base64"]): each["reason"] for each in rejected}
    assert [reason for original, reason in reasons.items() if reason not in found[original[:REJECTED_BYTES]]] == []
    assert site.api.pool(pool)["as_of"] == "2024-01-01T00:00:00Z"
    assert site.api.pool(pool)["settled_until"] < "2024-01-03"


def test_a_header_name_that_is_not_utf_8_stops_nothing(site, pool):
    class Latin(str):
        def encode(self, *_):
            return super().encode("latin-1")

    async def send_with_header(games):
        async with AIOKafkaProducer(bootstrap_servers=site.kafka) as producer:
            batch = producer.create_batch()
            batch._builder = _DefaultRecordBatchBuilderPy(2, 1, False, -1, -1, 0, 1 << 20)
            for each in games:
                batch.append(key=None, value=json.dumps(each).encode(), timestamp=None, headers=[(Latin("café"), b"")])
            await (await producer.send_batch(batch, f"{site.prefix}.games", partition=0))

    games = season(pool, 3)
    send(site, games[:3])
    asyncio.run(send_with_header(games[3:6]))
    send(site, games[6:])
    assert_counts_just(site, pool, games)


def test_something_else_written_to_the_journal_is_set_aside(site):
    producer = librdkafka(site.kafka)
    for partition in range(PARTITIONS):
        producer.produce(f"{site.prefix}.journal", b"meant for the games topic", partition=partition)
    assert producer.flush(60) == 0
    site.wait_until_current()
    wait_until(lambda: site.subscriber.catch_up() or b"meant for the games topic" in site.subscriber.rejected)


def test_times_are_read_as_meant(site, pool):
    midnight = "2024-08-04T00:00:00Z"
    spellings = ["20240804", 20240804, "2024-08-04", 1722729600, 1722729600000, "2024-08-04T09:00:00+09:00"]
    meant = [*((each, midnight) for each in spellings), ("1872-11-30", "1872-11-30T00:00:00Z")]
    send(site, [game(pool, number, time, a=f"p{number}") for number, (time, _) in enumerate(meant)])
    site.api.wait_for_games(len(meant), pool)
    assert [site.api.player(f"p{n}", pool)["last_played"] for n in range(len(meant))] == [each for _, each in meant]


def test_a_year_arriving_backwards_and_twice_is_the_same_as_once_in_order(site, pool):
    games = season(pool, 365)
    for first in range(len(games) - 73, -1, -73):
        send(site, games[first : first + 73][::-1] * 2)
    assert_counts_just(site, pool, games)


def test_a_voided_game_never_counts_whichever_comes_first_or_again(site, pool):
    early, late, *others = season(pool, 4)
    voids = [{"type": "void", "pool": pool, "id": each["id"]} for each in (early, late)]
    for step in ([voids[0], *others], [early, late], [voids[1]], voids, [early, late]):
        send(site, step)
        site.api.refit(pool)
    assert_counts_just(site, pool, others)


def test_voiding_a_cheat_leaves_every_rating_as_if_those_games_were_never_played(site, pool):
    honest = season(pool, 120)
    send(site, [game(pool, f"c{n}", f"2023-01-{n + 10}", "cheat", "stuvwxyz"[n % 8]) for n in range(20)] + honest)
    site.api.refit(pool)
    send(site, [{"type": "void", "pool": pool, "player": "cheat"}])
    assert_counts_just(site, pool, honest)
    assert site.api.player("cheat", pool)["games"] == 0


def test_odd_names_are_kept_exactly_in_redis_and_on_the_topics(site, pool):
    names = ["NA", "null", "007", "a/b", "{x}", "<script>", "=1+1", "李世乭", "*", "a\r\nb", "\0"]
    games = [game(pool, number, a=name) for number, name in enumerate(names)]
    send(site, games)
    assert_counts_just(site, pool, games)
    wait_until(lambda: not site.subscriber.stale(site.api, pool, {("game", each["id"]): each for each in games}))
    assert not any(b"{x}" in key for key in site.redis.client.keys("*"))
