"""Looking at a Kafka cluster, and changing it, as its operator would: through librdkafka."""

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient, AlterConfigOpType, ConfigEntry, ConfigResource, NewTopic

from tests.servers import wait_until


class Operator:
    def __init__(self, address):
        self.admin = AdminClient({"bootstrap.servers": address, "reconnect.backoff.max.ms": 500, "log_level": 0})

    def partitions(self, topic=None):
        """Of one topic, or of all. There are none while no broker answers."""
        try:
            topics = self.admin.list_topics(timeout=5).topics
        except KafkaException:
            return []
        return [part for name, each in topics.items() if topic in (None, name) for part in each.partitions.values()]

    def wait_until_dropped(self, node):
        """Until that broker's partitions have other leaders."""

        def dropped():
            partitions = self.partitions()
            return partitions and all(each.leader != node for each in partitions)

        wait_until(dropped, 120, f"broker {node} to lose its partitions")

    def wait_until_in_sync(self):
        def in_sync():
            partitions = self.partitions()
            return partitions and all(len(each.isrs) == len(each.replicas) for each in partitions)

        wait_until(in_sync, 240, "every replica to catch up")

    def wait_for_preferred_leaders(self):
        def elected():
            partitions = self.partitions()
            return partitions and all(each.leader == each.replicas[0] for each in partitions)

        wait_until(elected, 120, "the preferred leaders to take over")

    def create(self, topic, partitions=1, replicas=1, settings=None):
        done(self.admin.create_topics([NewTopic(topic, partitions, replicas, config=settings or {})]))
        wait_until(lambda: self.partitions(topic))

    def settings(self, topic):
        def described():
            try:
                return done(self.admin.describe_configs([ConfigResource("topic", topic)]))[0]
            except KafkaException:
                # The broker that was asked may not have heard of a new topic yet.
                return None

        return {name: entry.value for name, entry in wait_until(described).items()}

    def configure(self, topic, name, value):
        entry = ConfigEntry(name, value, incremental_operation=AlterConfigOpType.SET)
        done(self.admin.incremental_alter_configs([ConfigResource("topic", topic, incremental_configs=[entry])]))
        wait_until(lambda: self.settings(topic)[name] == value)


def done(futures):
    return [future.result(60) for future in futures.values()]
