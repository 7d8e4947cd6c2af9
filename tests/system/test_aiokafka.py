"""The private names of aiokafka that `internals.py` and `network.py` use, and the deadlines put on its waits."""

import ast
import asyncio
import inspect
from pathlib import Path

import pytest
from aiokafka import AIOKafkaClient, AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.consumer import fetcher
from aiokafka.producer.message_accumulator import MessageBatch

from ladderline_streams.errors import ServiceError
from ladderline_streams.transport.kafka import consumers, internals
from ladderline_streams.transport.kafka import transport as transport_module
from ladderline_streams.transport.kafka.access import KafkaAccess
from ladderline_streams.transport.kafka.transport import KafkaTransport
from tests.system.topics import produce

GONE = "aiokafka no longer has {}: mend internals.py or network.py in transport/kafka"


def has(client, path):
    part, _, name = path.rpartition(".")
    return hasattr(getattr(client, part, None) if part else client, name)


async def test_the_clients_still_have_the_private_names(kafka, prefix):
    async with (
        AIOKafkaConsumer(bootstrap_servers=kafka, group_id=prefix) as consumer,
        AIOKafkaConsumer(bootstrap_servers=kafka) as groupless,
        AIOKafkaProducer(bootstrap_servers=kafka) as producer,
    ):
        wanted = ["_client", "_fetcher._pending_tasks", "_fetcher.error_future"]
        wanted += [f"{part}.{name}" for part, names in internals.BACKGROUND_TASKS.items() for name in names]
        for path in wanted:
            assert any(has(client, path) for client in (consumer, groupless, producer)), GONE.format(path)
        assert internals.fetch_task(consumer) in internals.background_tasks(consumer)
        assert internals.background_tasks(producer)
        assert all(isinstance(internals.network(each), AIOKafkaClient) for each in (consumer, producer))


@pytest.mark.parametrize(
    ("owner", "use"),
    [
        (AIOKafkaClient.send, "self._conns[(node_id, group)]"),
        (AIOKafkaClient.ready, "self._get_conn(node_id, group=group)"),
        (AIOKafkaClient._get_conn, "async with self._get_conn_lock"),
        (AIOKafkaClient._md_synchronizer, "self._metadata_update(self.cluster, topics)"),
        (AIOKafkaClient.bootstrap, "self._sync_task = create_task(self._md_synchronizer())"),
        (fetcher.FetchRequest.prepare, "reversed(self._CLASSES)"),
        (fetcher, "= MemoryRecords("),
        (fetcher, "= PartitionRecords("),
        (fetcher, "= self._consumer_record(tp, record)"),
        (
            MessageBatch.set_producer_state,
            "self._builder._set_producer_state(producer_id, producer_epoch, base_sequence)",
        ),
        (internals.BatchBuilder._build, "if self._buffer is None"),
        (internals.BatchBuilder.record_count, "return self._relative_offset"),
        (internals._MemoryRecordsPy, "self._next_slice"),
        (internals._DefaultRecordBatchPy, "self._buffer"),
        (internals._DefaultRecordBatchPy, "self._maybe_uncompress()"),
    ],
)
def test_connections_and_records_still_go_through_the_private_names(owner, use):
    assert use in inspect.getsource(owner), GONE.format(f"{use!r} in {owner.__name__}")


def test_no_other_file_uses_a_private_name():
    def private_names(node):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("aiokafka"):
            return [each.name for each in node.names if each.name.startswith("_")]
        if isinstance(node, ast.Attribute) and node.attr.startswith("_") and not node.attr.endswith("__"):
            return [] if ast.unparse(node.value) in ("self", "cls", "transport") else [ast.unparse(node)]
        return []

    sources = {path: path.read_text() for path in Path(internals.__file__).parents[2].rglob("*.py")}
    users = {
        path.name
        for path, source in sources.items()
        if "from aiokafka" in source and any(map(private_names, ast.walk(ast.parse(source))))
    }
    assert users == {"internals.py", "network.py"}


async def test_a_worker_that_is_given_no_partitions_stops_waiting_to_confirm_one(monkeypatch):
    monkeypatch.setattr(consumers, "DEADLINE_S", 0.05)
    with pytest.raises(ServiceError, match="group has not settled"):
        await consumers.Membership(KafkaAccess("127.0.0.1:1"), 1000).confirm(0, 0)


async def test_the_wait_for_the_intake_ends_when_it_stands_still_and_when_it_has_caught_up(kafka, prefix, monkeypatch):
    transport, taken = await KafkaTransport.open(KafkaAccess(kafka, prefix), 2, 6000), []

    async def take(messages):
        taken.extend(messages)

    try:
        await transport.intake_caught_up()
        await asyncio.to_thread(produce, kafka, f"{prefix}.games", [b"{}"] * 5)
        with monkeypatch.context() as patch, pytest.raises(ServiceError, match="nothing has been taken from"):
            patch.setattr(transport_module, "DEADLINE_S", -4)
            await transport.intake_caught_up()
        intake = asyncio.create_task(transport.follow_games(take))
        try:
            await transport.intake_caught_up()
            assert len(taken) == 5
        finally:
            intake.cancel()
            await asyncio.wait([intake])
    finally:
        await transport.close()
