"""Trying Kafka as a worker would use it. No topic is created, and no message or offset is written."""

from collections.abc import AsyncIterator
from functools import partial

from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.client import CoordinationType
from aiokafka.errors import GroupCoordinatorNotAvailableError, UnknownTopicOrPartitionError
from aiokafka.protocol.coordination import FindCoordinatorRequest

from ladderline_streams.check.findings import Finding
from ladderline_streams.check.kafka_rights import Right, is_allowed, needed_rights
from ladderline_streams.errors import Refused, ServiceError
from ladderline_streams.transport.contract import JournalError
from ladderline_streams.transport.kafka.access import KafkaAccess
from ladderline_streams.transport.kafka.admin import (
    Topic,
    admin_client,
    ask_any_broker,
    count_brokers,
    describe_topics,
    retrying,
)
from ladderline_streams.transport.kafka.clients import failing_as
from ladderline_streams.transport.kafka.topic_safety import REQUIRED, SAFE_REPLICAS, Severity, find_weaknesses
from ladderline_streams.transport.kafka.topics import DEFAULT_PARTITIONS, plan_topic
from ladderline_streams.transport.kafka.transport import KafkaTransport

_SUBJECT = "Kafka"
_COORDINATOR_WAIT_S = 20.0


async def check_kafka(
    access: KafkaAccess, partitions: int | None = None, replicas: int | None = None, trims_journal: bool = False
) -> list[Finding]:
    """`trims_journal` is for a service that deletes the journal's records once they are archived."""
    findings: list[Finding] = []
    try:
        with failing_as(f"Kafka at {access.hosts} stopped answering"):
            async with admin_client(access) as admin:
                findings.append(Finding("ok", _SUBJECT, f"brokers up at {access.hosts}: {await count_brokers(admin)}"))
                described = await describe_topics(admin, map(access.topic, REQUIRED))
                topics = {name: described[access.topic(name)] for name in REQUIRED}
                journal = topics["journal"].partitions
                rights = needed_rights(access, partitions or journal or DEFAULT_PARTITIONS, trims_journal)
                denied = [right for right in rights if not await is_allowed(admin, right)]
                findings += _of_rights(access, denied)
                findings += [each async for each in _of_missing_topics(admin, access, topics, partitions, replicas)]
                findings += await _of_settings(admin, access, topics, replicas)
                findings += [each async for each in _of_coordinators(admin, access)]
                if journal and Right("Read", "topic", access.topic("journal")) not in denied:
                    findings += await _of_layout(access, partitions, journal)
    except ServiceError as error:
        findings.append(_failure(error))
    return findings


def _of_rights(access: KafkaAccess, denied: list[Right]) -> list[Finding]:
    publishers, findings = f"{access.prefix}.publisher.", []
    for operation, kind, name in denied:
        shown, pattern = name, ""
        if kind == "transactional-id":
            shown, name, pattern = f"{publishers}*", publishers, " --resource-pattern-type prefixed"
        principal = f"--allow-principal User:{access.username or 'NAME'}"
        mend = f"run kafka-acls.sh --add {principal} --operation {operation} --{kind} {name}{pattern}"
        findings.append(Finding("error", _SUBJECT, f"no right to {operation} on the {kind} {shown}", mend))
    return list(dict.fromkeys(findings)) or [Finding("ok", _SUBJECT, "the user has every right that a worker needs")]


async def _of_missing_topics(
    admin: AIOKafkaAdminClient,
    access: KafkaAccess,
    topics: dict[str, Topic],
    partitions: int | None,
    replicas: int | None,
) -> AsyncIterator[Finding]:
    for name in (name for name, topic in topics.items() if topic.error is UnknownTopicOrPartitionError):
        try:
            planned, left_out = await plan_topic(admin, access, name, partitions or DEFAULT_PARTITIONS, replicas)
        except Refused as refusal:
            yield _failure(refusal)
            continue
        copies = planned.replication_factor
        text = f"the topic {planned.name} will be created, with a replication factor of {copies}"
        if left_out:
            mend = "see that the brokers' own values suit: the service does not start on a topic that loses data"
            yield Finding("warning", _SUBJECT, f"{text}, but without {', '.join(left_out)}, which Kafka refuses", mend)
        if name == "journal" and copies < SAFE_REPLICAS:
            mend = f"run {SAFE_REPLICAS} brokers, and give --replicas {SAFE_REPLICAS}"
            yield Finding("warning", _SUBJECT, f"{text}, so the loss of one broker can lose games", mend)
        elif not left_out:
            yield Finding("ok", _SUBJECT, text)


async def _of_settings(
    admin: AIOKafkaAdminClient, access: KafkaAccess, topics: dict[str, Topic], replicas: int | None
) -> list[Finding]:
    weaknesses = await find_weaknesses(admin, access, replicas)
    findings = [
        Finding("warning" if severity == Severity.NOTE else "error", _SUBJECT, f"the topic {topic} {text}", mend)
        for severity, topic, text, mend in weaknesses
    ]
    weak = {each.topic for each in weaknesses}
    if sound := [access.topic(name) for name in topics if topics[name].partitions and access.topic(name) not in weak]:
        findings.append(Finding("ok", _SUBJECT, f"nothing is amiss with {', '.join(sound)}"))
    return findings


async def _of_coordinators(admin: AIOKafkaAdminClient, access: KafkaAccess) -> AsyncIterator[Finding]:
    """A cluster with too few brokers for its own topics takes messages, but serves no group or transaction."""
    for kind, key, what, setting in (
        (CoordinationType.GROUP, "workers", "groups", "offsets.topic"),
        (CoordinationType.TRANSACTION, "publisher.0", "transactions", "transaction.state.log"),
    ):
        request = FindCoordinatorRequest(f"{access.prefix}.{key}", kind)
        try:
            await retrying(partial(_find_coordinator, admin, request), _COORDINATOR_WAIT_S)
        except GroupCoordinatorNotAvailableError:
            mend = f"start the missing brokers, or lower their {setting}.replication.factor"
            yield Finding("error", _SUBJECT, f"no broker coordinates {what}", mend)


async def _find_coordinator(admin: AIOKafkaAdminClient, request: FindCoordinatorRequest) -> None:
    if (await ask_any_broker(admin, request)).error_code == GroupCoordinatorNotAvailableError.errno:
        raise GroupCoordinatorNotAvailableError


async def _of_layout(access: KafkaAccess, asked: int | None, found: int) -> list[Finding]:
    transport = KafkaTransport(access, asked)
    try:
        await transport.check_layout(found)
    except JournalError as error:
        return [_failure(error)]
    finally:
        await transport.close()
    return []


def _failure(error: Exception) -> Finding:
    """The service's errors end with their mend."""
    text, _, mend = str(error).rpartition(": ")
    return Finding("error", _SUBJECT, text, mend) if text else Finding("error", _SUBJECT, mend)
