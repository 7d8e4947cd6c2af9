"""Questions about the cluster, each asked again until some broker answers it."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import asynccontextmanager
from typing import Any, NamedTuple, TypeVar

from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import KafkaError, UnknownTopicOrPartitionError, for_code
from aiokafka.protocol.metadata import MetadataRequest

from ladderline_streams.transport.kafka import internals
from ladderline_streams.transport.kafka.access import KafkaAccess
from ladderline_streams.transport.kafka.clients import DEADLINE_S
from ladderline_streams.transport.kafka.network import new_client

T = TypeVar("T")
_RETRY_S = 0.1


class Topic(NamedTuple):
    error: type[KafkaError]
    """`NoError` if it exists and may be described."""
    partitions: int
    replicas: int
    """Of the partition that has the fewest, as is `in_sync`."""
    in_sync: int


@asynccontextmanager
async def admin_client(access: KafkaAccess) -> AsyncIterator[AIOKafkaAdminClient]:
    admin = new_client(AIOKafkaAdminClient, access, request_timeout_ms=15_000)
    try:
        await admin.start()
        yield admin
    finally:
        await admin.close()


async def retrying(question: Callable[[], Awaitable[T]], patience_s: float = DEADLINE_S) -> T:
    """Unlike aiokafka's other clients, its admin client fails when the one broker that it picked does."""
    deadline = asyncio.get_running_loop().time() + patience_s
    while True:
        try:
            return await question()
        except (KafkaError, TimeoutError) as error:
            if not getattr(error, "retriable", True) or asyncio.get_running_loop().time() > deadline:
                raise
        await asyncio.sleep(_RETRY_S)


async def ask_any_broker(admin: AIOKafkaAdminClient, request: Any) -> Any:
    network = internals.network(admin)
    return await retrying(lambda: network.send(network.get_random_node(), request))


async def count_brokers(admin: AIOKafkaAdminClient) -> int:
    """Those that are up."""
    return len((await ask_any_broker(admin, MetadataRequest([]))).brokers)


async def describe_topics(admin: AIOKafkaAdminClient, topics: Iterable[str]) -> dict[str, Topic]:
    """It creates none, even where brokers create the topics that they are asked about."""
    response = await ask_any_broker(admin, MetadataRequest(list(topics), allow_auto_topic_creation=False))
    return {
        topic["topic"]: Topic(
            for_code(topic["error_code"]),
            len(topic["partitions"]),
            min((len(each["replicas"]) for each in topic["partitions"]), default=0),
            min((len(each["isr"]) for each in topic["partitions"]), default=0),
        )
        for topic in response.to_object()["topics"]
    }


async def topic_settings(admin: AIOKafkaAdminClient, topic: str) -> dict[str, str]:
    async def read() -> dict[str, str]:
        (response,) = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, topic)])
        code, _, _, _, entries = response.resources[0]
        if code:
            error = for_code(code)(topic)
            # The broker that was asked may not have heard of a new topic yet.
            error.retriable |= isinstance(error, UnknownTopicOrPartitionError)
            raise error
        return {entry[0]: entry[1] for entry in entries}

    return await retrying(read)
