"""Waiting until the intake has got past what is on the games topic."""

import asyncio

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.structs import OffsetAndMetadata

from ladderline_streams.errors import ServiceError
from ladderline_streams.transport.kafka.access import KafkaAccess
from ladderline_streams.transport.kafka.admin import describe_topics, retrying
from ladderline_streams.transport.kafka.consumers import ask

_POLL_S, _RETRY_S = 0.05, 0.25


async def wait_for_intake(
    access: KafkaAccess, admin: AIOKafkaAdminClient, offsets: AIOKafkaConsumer, stall_s: float
) -> None:
    """A backlog may take any time to clear, so the deadline is on standing still for `stall_s`."""
    topic, ends, fewest, cause = access.topic("games"), None, None, "Kafka is not answering"
    try:
        async with asyncio.timeout(stall_s) as deadline:
            while True:
                try:
                    ends = ends or await _ends(access, admin, offsets, topic)
                    waiting = await _waiting(access, admin, ends)
                except ServiceError as error:
                    # A group has no coordinator for a while after a broker starts.
                    cause = str(error)
                    await asyncio.sleep(_RETRY_S)
                    continue
                if not waiting:
                    return
                if fewest is None or waiting < fewest:
                    fewest = waiting
                    deadline.reschedule(asyncio.get_running_loop().time() + stall_s)
                cause = f"{waiting} messages are waiting for a worker, or behind an open transaction"
                await asyncio.sleep(_POLL_S)
    except TimeoutError:
        raise ServiceError(f"nothing has been taken from {topic} for {stall_s:g} seconds: {cause}") from None


async def committed_offsets(
    access: KafkaAccess, admin: AIOKafkaAdminClient, partitions: list[TopicPartition]
) -> dict[TopicPartition, OffsetAndMetadata]:
    """The intake's, with an offset of -1 where it has none."""
    question = retrying(lambda: admin.list_consumer_group_offsets(f"{access.prefix}.intake", partitions=partitions))
    committed = await ask(access, question)
    return {where: committed.get(where, OffsetAndMetadata(-1, "")) for where in partitions}


async def _ends(
    access: KafkaAccess, admin: AIOKafkaAdminClient, offsets: AIOKafkaConsumer, topic: str
) -> dict[TopicPartition, int]:
    """Partitions may have been added."""
    count = (await ask(access, describe_topics(admin, [topic])))[topic].partitions
    partitions = [TopicPartition(topic, number) for number in range(count)]
    return await ask(access, offsets.end_offsets(partitions))


async def _waiting(access: KafkaAccess, admin: AIOKafkaAdminClient, ends: dict[TopicPartition, int]) -> int:
    if not any(ends.values()):
        return 0
    taken = await committed_offsets(access, admin, list(ends))
    return sum(max(end - max(taken[where].offset, 0), 0) for where, end in ends.items())
