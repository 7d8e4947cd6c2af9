"""What about a topic could lose data. The start, the running service and `ladderline check` all ask here."""

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import TopicAuthorizationFailedError

from ladderline_streams.transport.kafka.access import KafkaAccess
from ladderline_streams.transport.kafka.admin import Topic, count_brokers, describe_topics, topic_settings

SAFE_REPLICAS = 3
REQUIRED = {
    "games": {},
    "journal": {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"},
    "ratings": {"cleanup.policy": "compact"},
    "receipts": {},
    "snapshots": {"cleanup.policy": "compact"},
    "flags": {"cleanup.policy": "compact"},
    "rejected": {},
}
"""Every topic, with the settings that it must have."""
_SMALLEST_MESSAGE_LIMIT = 1_000_000
_REASSIGN = "add replicas with kafka-reassign-partitions.sh"


class Severity(IntEnum):
    NOTE = 0
    """The cluster can do no better, it was asked for, or it will pass."""
    UNSAFE = 1
    """One broker's failure could lose data, and need not."""
    FATAL = 2
    """The service does not start."""


class Weakness(NamedTuple):
    severity: Severity
    topic: str
    text: str
    mend: str

    def __str__(self) -> str:
        return f"the topic {self.topic} {self.text}: {self.mend}"


async def find_weaknesses(admin: AIOKafkaAdminClient, access: KafkaAccess, replicas: int | None) -> list[Weakness]:
    """Of the topics that exist, the worst first. `replicas` is the number that was asked for."""
    brokers, topics = await count_brokers(admin), await describe_topics(admin, map(access.topic, REQUIRED))
    found: list[Weakness] = []
    for name, required in REQUIRED.items():
        if not (layout := topics[topic := access.topic(name)]).partitions:
            continue
        if replicas is not None and layout.replicas < replicas:
            text = f"has {_replicas(layout.replicas)}, and --replicas asks for {replicas}"
            found.append(Weakness(Severity.FATAL if name == "journal" else Severity.NOTE, topic, text, _REASSIGN))
        try:
            settings = await topic_settings(admin, topic)
        except TopicAuthorizationFailedError:
            # The games topic may be another team's.
            if name != "games":
                found.append(Weakness(Severity.FATAL, topic, "hides its settings", "allow DescribeConfigs on it"))
            continue
        if name == "games":
            found += _of_games(topic, settings)
        else:
            found += _wrong_settings(topic, settings, required)
        if name == "journal":
            found += _of_replication(topic, layout, settings, brokers, replicas)
    return sorted(found, key=lambda each: -each.severity)


def _wrong_settings(topic: str, settings: dict[str, str], required: dict[str, str]) -> Iterator[Weakness]:
    wrong = {name: value for name, value in required.items() if settings.get(name) != value}
    if int(settings.get("max.message.bytes") or _SMALLEST_MESSAGE_LIMIT) < _SMALLEST_MESSAGE_LIMIT:
        wrong["max.message.bytes"] = "1048588"
    if wrong:
        present = ", ".join(f"{name}={settings.get(name)}" for name in wrong)
        yield Weakness(Severity.FATAL, topic, f"has {present}, which would lose data", _alter(topic, wrong))


def _of_games(topic: str, settings: dict[str, str]) -> Iterator[Weakness]:
    if "compact" in (settings.get("cleanup.policy") or ""):
        text = "is compacted, so of waiting events that share a key only the last may count"
        yield Weakness(Severity.NOTE, topic, text, _alter(topic, {"cleanup.policy": "delete"}))


def _of_replication(
    topic: str, layout: Topic, settings: dict[str, str], brokers: int, asked: int | None
) -> Iterator[Weakness]:
    if layout.replicas < SAFE_REPLICAS:
        text = f"has {_replicas(layout.replicas)}, so the loss of one broker can lose games"
        if brokers < SAFE_REPLICAS:
            yield Weakness(Severity.NOTE, topic, text, f"run {SAFE_REPLICAS} brokers, and {_REASSIGN}")
        else:
            yield Weakness(Severity.NOTE if asked == layout.replicas else Severity.UNSAFE, topic, text, _REASSIGN)
    # A managed service may keep this setting to itself.
    elif int(settings.get("min.insync.replicas") or 2) < 2:
        text = "has min.insync.replicas=1, so a game can be acknowledged that only one broker holds"
        yield Weakness(Severity.UNSAFE, topic, text, _alter(topic, {"min.insync.replicas": "2"}))
    if layout.replicas > 1 and settings.get("unclean.leader.election.enable") == "true":
        text = "has unclean.leader.election.enable=true, so a replica that lacks acknowledged games can take over"
        yield Weakness(Severity.UNSAFE, topic, text, _alter(topic, {"unclean.leader.election.enable": "false"}))
    if layout.in_sync < layout.replicas:
        text = f"has only {layout.in_sync} of {layout.replicas} replicas in sync"
        yield Weakness(Severity.NOTE, topic, text, "bring back the broker that is down or behind")


def _replicas(count: int) -> str:
    return f"{count} replica{'' if count == 1 else 's'}"


def _alter(topic: str, settings: dict[str, str]) -> str:
    changes = ",".join(f"{name}={value}" for name, value in settings.items())
    return f"run kafka-configs.sh --alter --topic {topic} --add-config {changes}"
