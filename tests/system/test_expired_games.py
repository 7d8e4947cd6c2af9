"""Games that leave their topic unread are counted and reported."""

import asyncio
import json

from aiokafka import TopicPartition
from aiokafka.admin import RecordsToDelete
from aiokafka.structs import OffsetAndMetadata

from ladderline_streams.transport.kafka import monitor
from ladderline_streams.transport.kafka.access import KafkaAccess
from ladderline_streams.transport.kafka.admin import admin_client
from ladderline_streams.transport.kafka.expiry import Expired
from ladderline_streams.transport.kafka.transport import KafkaTransport
from tests.kafka_admin import Operator
from tests.servers import Service, wait_until
from tests.system.remote_pool import won
from tests.system.topics import produce

METRIC = "ladderline_intake_expired_messages"
DAY_MS = 86_400_000


def send_and_expire(kafka, topic, count, before):
    """Send games, and then move the log's start, as retention does."""

    async def delete():
        async with admin_client(KafkaAccess(kafka)) as admin:
            await admin.delete_records({TopicPartition(topic, 0): RecordsToDelete(before)})

    produce(kafka, topic, [json.dumps(won("ana", "bo")).encode()] * count)
    asyncio.run(delete())


def expiry(warnings):
    return [each.partition(" unread messages expired from ")[0] for each in warnings if "expired" in each]


def test_an_api_reports_them_while_no_worker_runs_and_after_one_has_skipped_them(kafka, prefix, redis_server, tmp_path):
    topic, options = f"{prefix}.games", ("--kafka", kafka, "--prefix", prefix, "--redis", redis_server.url)
    Operator(kafka).create(topic)

    def reported(lag):
        wait_until(lambda: api.get("/v1/status")["intake_lag"] == lag, what=f"a lag of {lag}")
        return api.metric(METRIC), expiry(api.get("/v1/status").get("warnings", ()))

    with Service(tmp_path, "worker", *options) as worker, Service(tmp_path, "api", *options) as api:
        send_and_expire(kafka, topic, 5, before=0)
        api.refit()
        worker.stop()
        send_and_expire(kafka, topic, 1, before=5)
        assert reported(lag=1) == (0, [])
        send_and_expire(kafka, topic, 9, before=12)
        assert reported(lag=3) == (7, ["7"])
        worker.start()
        api.wait_for_games(8)
        assert reported(lag=0) == (7, ["7"])
        wait_until(lambda: worker.metric(METRIC) == 7)
        assert "7 unread messages expired" in worker.log


async def test_the_count_grows_under_a_running_intake_and_passes_to_the_next(kafka, prefix, monkeypatch):
    monkeypatch.setattr(monitor, "_INTAKE_EVERY_S", 0.05)
    topic, taken, may_take = f"{prefix}.games", [], asyncio.Event()
    await asyncio.to_thread(Operator(kafka).create, topic)
    transport = await KafkaTransport.open(KafkaAccess(kafka, prefix), 1, 6000)

    async def take(messages):
        taken.extend(message.offset for message in messages)
        await may_take.wait()

    async def until(condition):
        await asyncio.to_thread(wait_until, condition)

    async def caught_up_with(number):
        await transport.intake_caught_up()
        await until(lambda: transport.condition.intake_lags == {0: 0})
        await until(lambda: expiry(transport.condition.warnings) == [number])

    # Before the group's first commit. The intake then stalls on its first message, and fetches nothing meanwhile.
    await asyncio.to_thread(send_and_expire, kafka, topic, 3, before=2)
    tasks = [asyncio.create_task(transport.watch()), asyncio.create_task(transport.follow_games(take))]
    try:
        await until(lambda: taken)
        await asyncio.to_thread(send_and_expire, kafka, topic, 5, before=7)
        may_take.set()
        await until(lambda: 7 in taken)
        await caught_up_with(f"up to {8 - len(taken)}")
        tasks[1].cancel()
        await asyncio.wait(tasks[1:])
        # All of them, so that no message follows the gap.
        await asyncio.to_thread(send_and_expire, kafka, topic, 1000, before=1008)
        tasks.append(asyncio.create_task(transport.follow_games(take)))
        await caught_up_with(f"up to {1008 - len(taken):,}")
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
        await transport.close()


def test_a_count_lapses_a_day_after_the_last_loss():
    stored = Expired.of(Expired().after_skip(10, 14, DAY_MS).at(14))
    assert [stored.after_skip(14, 14, now).messages for now in (2 * DAY_MS - 1, 2 * DAY_MS)] == [4, 0]
    assert stored.after_skip(14, 15, 2 * DAY_MS).messages == 1


def test_metadata_of_another_tool_counts_as_no_loss():
    assert {Expired.of(OffsetAndMetadata(3, each)) for each in ("", None, "reset by hand", "[1]")} == {Expired()}
