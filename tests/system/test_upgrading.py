"""A worker stops at whatever a later release stored, and leaves it for that release to carry on from."""

import json
import operator
from contextlib import aclosing

import pytest
import yaml
from confluent_kafka import Producer

from ladderline.errors import NewerFormatError
from ladderline.games.events import parse_event
from ladderline.times import now_ms
from ladderline_streams.agents.partition_loop import PartitionLoop
from ladderline_streams.journal import records
from ladderline_streams.journal.routing import partition_of
from ladderline_streams.store.connection.client import connect
from ladderline_streams.store.fence import Fenced
from ladderline_streams.store.keys import FORMAT, PartitionKeys
from ladderline_streams.store.partition_writer import PartitionWriter
from ladderline_streams.transport.embedded.transport import EmbeddedTransport
from tests.datasets import ROOT
from tests.servers import Service, ladderline
from tests.system import newer_release
from tests.system.topics import consume, produce


def game(number):
    return {"id": number, "a": "ana", "b": "bo", "result": "a"}


def journal_record(number, version):
    (data,) = records.encode_events([parse_event(game(number), now_ms())], now_ms())["default"]
    return data[:2] + bytes([version]) + data[3:]


def assert_stopped(status, log, what):
    assert status == 1, log
    assert f"error: {what} has format version" in log and "upgrade Ladderline" in log
    assert "Traceback" not in log and "quarantined" not in log


@pytest.mark.extended
def test_a_worker_stops_at_newer_data_and_a_newer_worker_carries_on(kafka, prefix, redis_server, tmp_path):
    route = ["--kafka", kafka, "--prefix", prefix, "--redis", redis_server.url, "--partitions", 1]
    redis, keys = redis_server.client, PartitionKeys(prefix, 0)

    def stored():
        return {key: redis.dump(key) for key in redis.scan_iter() if key.decode() not in (keys("alive"), keys("state"))}

    def assert_refuses(what):
        before = stored(), redis.hget(keys("state"), "offset")
        ended = ladderline("worker", "--port", 0, *route)
        assert_stopped(ended.returncode, ended.stderr, what)
        assert (stored(), redis.hget(keys("state"), "offset")) == before
        return ended.stderr

    with Service(tmp_path, "serve", *route) as old:
        old.post([game(1)])
        old.wait_for_games(1)
        producer, offsets = Producer({"bootstrap.servers": kafka}), []
        for data in (journal_record(2, records.FORMAT + 1), journal_record(3, records.FORMAT)):
            producer.produce(f"{prefix}.journal", data, on_delivery=lambda _, sent: offsets.append(sent.offset()))
        assert producer.flush(60) == 0
        assert_stopped(old.process.wait(120), old.log, "a journal record")
    assert int(redis.hget(keys("state"), "offset")) < offsets[0]
    assert not redis.exists(keys("quarantined"), keys("outbox"))

    with Service(tmp_path, "serve", *route, program=newer_release.PROGRAM) as new:
        new.wait_for_games(3)
        new.refit()

    # An old intake would reject what only the later release can read, so the worker must not get as far as that.
    produce(kafka, f"{prefix}.games", [json.dumps(game(4)).encode()])
    journalled = len(consume(kafka, f"{prefix}.journal"))
    assert "owns partitions" not in assert_refuses("the data in Redis")
    assert len(consume(kafka, f"{prefix}.journal")) == journalled

    redis.hset(keys("state"), "format", FORMAT)
    # Without its agenda, the pool is loaded at the claim.
    redis.hdel(keys.pool("default")("state"), "agenda")
    assert_refuses("a pool's checkpoint")

    with Service(tmp_path, "serve", *route, program=newer_release.PROGRAM) as new:
        new.wait_for_games(4)
        assert not new.pool()["quarantined"]
        assert len(new.get("/v1/pools/default/receipts", player="ana")["receipts"]) == 4
    assert consume(kafka, f"{prefix}.rejected") == []


async def test_nothing_is_half_committed_when_a_newer_record_follows_games_that_wait_for_receipts(redis_server, prefix):
    async with aclosing(await connect(redis_server.url)) as redis:
        transport = EmbeddedTransport(redis, prefix)
        number = partition_of("default", transport.partitions)
        writer = PartitionWriter(redis, PartitionKeys(prefix, number))
        async with transport.reader(number, 0) as reader:
            loop = PartitionLoop(await writer.claim(transport.partitions), writer, transport, reader, operator.call)
            await transport.append(number, "default", journal_record(1, records.FORMAT))
            await loop.read(1)
            await transport.append(number, "default", journal_record(2, records.FORMAT + 1))
            with pytest.raises(NewerFormatError):
                await loop.turn()
        # Memory is ahead of Redis, so any later write would store it under the old offset.
        with pytest.raises(Fenced):
            await loop.commit()
        assert await redis.hget(writer.keys("state"), "offset") is None


def test_kubernetes_stops_all_old_workers_before_it_starts_a_new_one():
    workers = yaml.safe_load((ROOT / "deploy/kubernetes/worker.yaml").read_text())
    assert workers["spec"]["strategy"] == {"type": "Recreate"}
