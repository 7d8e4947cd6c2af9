"""A producer goes on after 2**31 messages to one partition."""

import asyncio

import pytest
from aiokafka import TopicPartition
from aiokafka.admin import NewTopic

from ladderline_streams.errors import ServiceError
from ladderline_streams.transport.kafka import producer as producer_module
from ladderline_streams.transport.kafka.access import KafkaAccess
from ladderline_streams.transport.kafka.admin import admin_client
from ladderline_streams.transport.kafka.producer import Producer
from tests.system.topics import consume


async def send_across_the_end(kafka, topic, transactional_id, batch):
    """A broker takes any first sequence number from a producer that is new to it, and checks all later ones."""
    async with admin_client(KafkaAccess(kafka)) as admin:
        await admin.create_topics([NewTopic(topic, 1, 1)])
    earlier, producer = Producer(KafkaAccess(kafka)), Producer(KafkaAccess(kafka), transactional_id)
    try:
        await earlier.send(topic, 0, None, b"first")
        await producer.start()
        producer._client._txn_manager.increment_sequence_number(TopicPartition(topic, 0), 2**31 - 4)
        for first in range(0, 12, batch):
            if transactional_id:
                await producer.begin()
            await producer.send_all(topic, 0, [(None, b"%d" % each) for each in range(first, first + batch)])
            if transactional_id:
                await producer.commit()
    finally:
        await asyncio.gather(earlier.close(), producer.close())


@pytest.mark.parametrize(("transactional", "batch"), [(False, 2), (False, 3), (True, 3)])
async def test_sequence_numbers_wrap_between_batches_and_inside_one(kafka, prefix, transactional, batch):
    await send_across_the_end(kafka, prefix, prefix if transactional else None, batch)
    assert [int(each.value) for each in (await asyncio.to_thread(consume, kafka, prefix))[1:]] == list(range(12))


async def test_aiokafka_still_needs_the_workaround(kafka, prefix, monkeypatch):
    monkeypatch.setattr(producer_module, "wrap_sequence_numbers", lambda _: None)
    with pytest.raises(ServiceError, match=r"InvalidRecord|OutOfOrderSequenceNumber|UnknownError"):
        await send_across_the_end(kafka, prefix, None, 2)
