"""Creating the topics that are missing, and refusing those that would lose data."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from ladderline_streams import limits
from ladderline_streams.errors import Refused
from ladderline_streams.transport.kafka.access import KafkaAccess
from ladderline_streams.transport.kafka.admin import admin_client, describe_topics, retrying
from ladderline_streams.transport.kafka.clients import failing_as
from ladderline_streams.transport.kafka.topic_safety import REQUIRED, SAFE_REPLICAS, Severity, find_weaknesses

logger = logging.getLogger(__name__)
DEFAULT_PARTITIONS = 8
_DAY_MS = 86_400_000
_CREATE_S = 50.0
"""A broker passes the request on to the controller, and by default waits 30 s for one that has frozen."""
_REFUSED_SETTING = (errors.PolicyViolationError, errors.InvalidConfigurationError, errors.InvalidRequestError)

_PREFERRED = {
    "games": {
        "message.timestamp.type": "LogAppendTime",
        "retention.ms": str(30 * _DAY_MS),
        "max.message.bytes": str(limits.GAME_MESSAGE_BYTES),
    },
    "journal": {"unclean.leader.election.enable": "false"},
    # The active segment is never compacted, so it is rolled often.
    "ratings": {"segment.ms": "3600000"},
    # Every receipt has a key of its own, so compaction removes only repeats.
    "receipts": {"cleanup.policy": "compact"},
    "snapshots": {"segment.ms": "3600000", "segment.bytes": str(256 << 20)},
    "flags": {"segment.ms": "3600000"},
    "rejected": {"retention.ms": str(30 * _DAY_MS)},
}


async def prepare_topics(
    access: KafkaAccess, partitions: int = DEFAULT_PARTITIONS, replicas: int | None = None
) -> dict[str, int]:
    """Returns each topic's partition count. `partitions` applies only to topics that are created here."""
    async with _preparing(access) as admin:
        counts = await _create_missing(admin, access, list(REQUIRED), partitions, replicas)
        for weakness in await find_weaknesses(admin, access, replicas):
            if weakness.severity == Severity.FATAL:
                raise Refused(str(weakness))
    return counts


async def prepare_games_topic(access: KafkaAccess) -> int:
    async with _preparing(access) as admin:
        return (await _create_missing(admin, access, ["games"], DEFAULT_PARTITIONS, None))["games"]


async def plan_topic(
    admin: AIOKafkaAdminClient, access: KafkaAccess, name: str, partitions: int, replicas: int | None
) -> tuple[NewTopic, list[str]]:
    """The best form of a missing topic that the brokers would accept, and the settings left out. Nothing is created."""
    topic, size = access.topic(name), 1 if name == "rejected" else partitions
    # Trying is better than counting brokers: a KRaft cluster also places replicas on those that are down.
    for count in [replicas] if replicas else range(SAFE_REPLICAS, 0, -1):
        wanted = {"min.insync.replicas": str(min(2, max(1, count - 1)))} | REQUIRED[name] | _PREFERRED[name]
        refusal = await _create(admin, NewTopic(topic, size, count, topic_configs=wanted), validate_only=True)
        kept = wanted
        if isinstance(refusal, _REFUSED_SETTING):
            kept = {}
            for setting, value in wanted.items():
                trial = NewTopic(topic, size, count, topic_configs=kept | {setting: value})
                if not isinstance(await _create(admin, trial, validate_only=True), _REFUSED_SETTING):
                    kept[setting] = value
            refusal = await _create(admin, NewTopic(topic, size, count, topic_configs=kept), validate_only=True)
        if refusal is None:
            return NewTopic(topic, size, count, topic_configs=kept), [each for each in wanted if each not in kept]
        if not isinstance(refusal, errors.InvalidReplicationFactorError):
            break
    raise _cannot_create(topic, refusal)


@asynccontextmanager
async def _preparing(access: KafkaAccess) -> AsyncIterator[AIOKafkaAdminClient]:
    with failing_as(f"cannot prepare the topics on Kafka at {access.hosts}"):
        async with admin_client(access) as admin, asyncio.timeout(2 * _CREATE_S):
            yield admin


async def _create_missing(
    admin: AIOKafkaAdminClient, access: KafkaAccess, names: list[str], partitions: int, replicas: int | None
) -> dict[str, int]:
    topics = {name: access.topic(name) for name in names}
    found = await describe_topics(admin, topics.values())
    if hidden := [each for each in topics.values() if found[each].error is errors.TopicAuthorizationFailedError]:
        raise Refused(f"this user may not describe the topic {hidden[0]}: `ladderline check` lists the missing rights")
    missing = [name for name, topic in topics.items() if not found[topic].partitions]
    for topic, left_out in [await plan_topic(admin, access, name, partitions, replicas) for name in missing]:
        if (refusal := await _create(admin, topic, validate_only=False)) is not None:
            raise _cannot_create(topic.name, refusal)
        if left_out:
            logger.warning("the topic %s was created without %s, which Kafka refused", topic.name, ", ".join(left_out))
    while not all(each.partitions for each in found.values()):
        await asyncio.sleep(0.05)
        found = await describe_topics(admin, topics.values())
    return {name: found[topic].partitions for name, topic in topics.items()}


async def _create(admin: AIOKafkaAdminClient, topic: NewTopic, validate_only: bool) -> errors.KafkaError | None:
    """Returns the refusal. It is none if another process has just created the topic."""

    async def attempt() -> errors.KafkaError | None:
        ((_, code, *message),) = (await admin.create_topics([topic], validate_only=validate_only)).topic_errors
        if code in (errors.NoError.errno, errors.TopicAlreadyExistsError.errno):
            return None
        if (refusal := errors.for_code(code)(*filter(None, message))).retriable:
            raise refusal
        return refusal

    return await retrying(attempt, _CREATE_S)


def _cannot_create(topic: str, refusal: errors.KafkaError | None) -> Refused:
    if isinstance(refusal, errors.InvalidReplicationFactorError):
        mend = "start the missing brokers, or lower --replicas"
    else:
        mend = "allow Create on it" if isinstance(refusal, errors.TopicAuthorizationFailedError) else "see to the cause"
        mend += ", or create it beforehand as docs/storage.md describes"
    return Refused(f"cannot create the topic {topic} ({str(refusal).rstrip('.')}): {mend}")
