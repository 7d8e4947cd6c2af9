"""A journal that was changed behind the service's back is refused at start, with the remedy."""

import asyncio

import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import AdminClient, AlterConfigOpType, ConfigEntry, ConfigResource, NewPartitions

from ladderline_streams.errors import ServiceError
from ladderline_streams.transport.kafka.access import KafkaAccess
from ladderline_streams.transport.kafka.transport import KafkaTransport
from tests.servers import Service, ladderline, wait_until


class Site:
    def __init__(self, kafka, prefix, redis, folder):
        self.admin, self.journal = AdminClient({"bootstrap.servers": kafka}), f"{prefix}.journal"
        self.route, self.folder = ["--kafka", kafka, "--prefix", prefix, "--redis", redis.url], folder

    def refusal(self, *command):
        ended = ladderline(*command, *self.route, cwd=self.folder)
        assert ended.returncode != 0
        assert "Traceback" not in ended.stderr
        return " ".join(ended.stderr.split())

    def alter(self, changes):
        (outcome,) = changes.values()
        outcome.result(60)

    def configure(self, topic, name, value):
        entry = ConfigEntry(name, value, incremental_operation=AlterConfigOpType.SET)
        self.alter(self.admin.incremental_alter_configs([ConfigResource("topic", topic, incremental_configs=[entry])]))

        def found():
            (settings,) = self.admin.describe_configs([ConfigResource("topic", topic)]).values()
            return settings.result(60)[name].value

        wait_until(lambda: found() == value)

    def partitions(self):
        return len(self.admin.list_topics(timeout=60).topics[self.journal].partitions)


@pytest.fixture
def site(kafka, prefix, redis_server, tmp_path):
    async def create_topics():
        await (await KafkaTransport.open(KafkaAccess(kafka, prefix), 2)).close()

    asyncio.run(create_topics())
    return Site(kafka, prefix, redis_server, tmp_path)


@pytest.mark.parametrize(
    ("topic", "name", "value", "right"),
    [
        ("journal", "retention.bytes", "1000000000", "-1"),
        ("journal", "cleanup.policy", "compact", "delete"),
        ("ratings", "cleanup.policy", "delete", "compact"),
    ],
)
def test_a_topic_that_would_lose_data_is_refused(site, kafka, prefix, topic, name, value, right):
    site.configure(f"{prefix}.{topic}", name, value)
    with pytest.raises(ServiceError, match=f"--topic {prefix}.{topic} --add-config {name}={right}"):
        asyncio.run(KafkaTransport.open(KafkaAccess(kafka, prefix)))


def test_a_worker_does_not_start_on_a_journal_that_expires(site):
    site.configure(site.journal, "retention.ms", "86400000")
    assert f"--topic {site.journal} --add-config retention.ms=-1" in site.refusal("worker")


def test_added_partitions_are_refused_and_the_remedy_works_and_a_cut_journal_is_noticed(site, redis_server):
    site.alter(site.admin.create_partitions([NewPartitions(site.journal, 5)]))
    wait_until(lambda: site.partitions() == 5)
    assert "start with --partitions 2" in site.refusal("worker")

    pools = [f"pool-{number}" for number in range(8)]
    site.route += ["--partitions", "2"]
    with Service(site.folder, "serve", *site.route) as service:
        service.post([{"pool": pool, "a": "ana", "b": "bo", "result": "a"} for pool in pools])
        for pool in pools:
            service.wait_for_games(1, pool)
    site.alter(site.admin.delete_records([TopicPartition(site.journal, 1, 1)]))
    keys = redis_server.client.dbsize()
    assert "lost its oldest records" in site.refusal("replay")
    assert redis_server.client.dbsize() >= keys - 2, "only the heartbeats may go"
    redis_server.client.flushall()
    assert "restore the journal" in site.refusal("worker")
