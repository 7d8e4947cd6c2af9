"""Creating the topics that are missing, and checking those that exist."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import KafkaError, TopicAlreadyExistsError, for_code

from ladderline_streams import limits
from ladderline_streams.connections import KafkaAccess
from ladderline_streams.errors import ServiceError

DEFAULT_PARTITIONS = 8
_DAY_MS = 86_400_000
_SMALLEST_MESSAGE_LIMIT = 1_000_000

_REQUIRED = {
    "games": {},
    "journal": {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"},
    "ratings": {"cleanup.policy": "compact"},
    "receipts": {},
    "snapshots": {"cleanup.policy": "compact"},
    "rejected": {},
}
_PREFERRED = {
    "games": {
        "message.timestamp.type": "LogAppendTime",
        "retention.ms": str(30 * _DAY_MS),
        "max.message.bytes": str(limits.GAME_MESSAGE_BYTES),
    },
    # The active segment is never compacted, so it is rolled often.
    "ratings": {"segment.ms": "3600000"},
    # Every receipt has a key of its own, so compaction removes only repeats.
    "receipts": {"cleanup.policy": "compact"},
    "snapshots": {"segment.ms": "3600000", "segment.bytes": str(256 << 20)},
    "rejected": {"retention.ms": str(30 * _DAY_MS)},
}


async def prepare_topics(access: KafkaAccess, partitions: int = DEFAULT_PARTITIONS) -> dict[str, int]:
    """Returns each topic's partition count. `partitions` applies only to topics that are created here."""
    async with _preparing(access) as admin:
        counts = await _create_missing(admin, access, list(_REQUIRED), partitions)
        for name in _REQUIRED.keys() - {"games"}:
            await _check(admin, access.topic(name), _REQUIRED[name])
    return counts


async def prepare_games_topic(access: KafkaAccess) -> int:
    async with _preparing(access) as admin:
        return (await _create_missing(admin, access, ["games"], DEFAULT_PARTITIONS))["games"]


@asynccontextmanager
async def admin_client(access: KafkaAccess) -> AsyncIterator[AIOKafkaAdminClient]:
    admin = AIOKafkaAdminClient(request_timeout_ms=15_000, **access.client_options())
    try:
        try:
            async with asyncio.timeout(20):
                await admin.start()
        except (KafkaError, OSError):
            raise access.unreachable() from None
        yield admin
    finally:
        with suppress(TimeoutError):
            async with asyncio.timeout(5):
                await admin.close()


@asynccontextmanager
async def _preparing(access: KafkaAccess) -> AsyncIterator[AIOKafkaAdminClient]:
    try:
        async with admin_client(access) as admin, asyncio.timeout(60):
            yield admin
    except (KafkaError, OSError) as error:
        raise ServiceError(f"cannot prepare the topics on Kafka at {access.hosts}: {error!r}") from None


async def _create_missing(
    admin: AIOKafkaAdminClient, access: KafkaAccess, names: list[str], partitions: int
) -> dict[str, int]:
    # Asking about a topic by name would make a broker with auto.create.topics.enable create it with the wrong settings.
    existing = set(await admin.list_topics())
    if missing := [name for name in names if access.topic(name) not in existing]:
        replicas = min(3, len((await admin.describe_cluster())["brokers"]))
        shared = {"min.insync.replicas": str(min(2, max(1, replicas - 1)))}
        topics = [
            NewTopic(
                access.topic(name),
                1 if name == "rejected" else partitions,
                replicas,
                topic_configs=shared | _PREFERRED.get(name, {}) | _REQUIRED[name],
            )
            for name in missing
        ]
        for topic, code, *message in (await admin.create_topics(topics)).topic_errors:
            if code and for_code(code) is not TopicAlreadyExistsError:
                raise ServiceError(f"cannot create the topic {topic}: {for_code(code).__name__} {''.join(message)}")
    while True:
        counts = {topic["topic"]: len(topic["partitions"]) for topic in await admin.describe_topics()}
        if all(counts.get(access.topic(name)) for name in names):
            return {name: counts[access.topic(name)] for name in names}
        await asyncio.sleep(0.1)


async def _check(admin: AIOKafkaAdminClient, topic: str, required: dict[str, str]) -> None:
    (response,) = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, topic)])
    code, _, _, _, entries = response.resources[0]
    if code:
        raise ServiceError(f"cannot read the settings of the topic {topic}: {for_code(code).__name__}")
    found = {entry[0]: entry[1] for entry in entries}
    wrong = {name: value for name, value in required.items() if found.get(name) != value}
    if int(found.get("max.message.bytes") or _SMALLEST_MESSAGE_LIMIT) < _SMALLEST_MESSAGE_LIMIT:
        wrong["max.message.bytes"] = "1048588"
    if wrong:
        present = ", ".join(f"{name}={found.get(name)}" for name in wrong)
        remedy = ",".join(f"{name}={value}" for name, value in wrong.items())
        raise ServiceError(
            f"the topic {topic} has {present}, which would lose data: "
            f"run kafka-configs.sh --alter --topic {topic} --add-config {remedy}"
        )
