"""Reading and writing topics as an outside program would: with a plain Kafka client and the standard library."""

import asyncio
import hashlib
import json

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition


def produce(address, topic, values):
    """Send raw values, spread over the partitions. Returns the partition and offset of each."""

    async def send():
        async with AIOKafkaProducer(bootstrap_servers=address, linger_ms=5) as producer:
            receipts = [await producer.send(topic, value, key=b"%d" % index) for index, value in enumerate(values)]
            return [(each.partition, each.offset) for each in await asyncio.gather(*receipts)]

    return asyncio.run(send())


def consume(address, topic):
    """Every committed message that is on the topic now."""

    async def read():
        # Not `seek_to_beginning`, which can lose a race with the consumer's own first seek to the end.
        options = {"isolation_level": "read_committed", "auto_offset_reset": "earliest"}
        async with AIOKafkaConsumer(topic, bootstrap_servers=address, **options) as consumer:
            partitions = [TopicPartition(topic, each) for each in consumer.partitions_for_topic(topic)]
            ends, messages = await consumer.end_offsets(partitions), []
            while any([await consumer.position(where) < end for where, end in ends.items()]):
                for batch in (await consumer.getmany(timeout_ms=100)).values():
                    messages += batch
            return messages

    return asyncio.run(read())


def last_ratings(address, prefix):
    """What compaction would leave of the ratings topic."""
    last = {message.key.decode(): message.value for message in consume(address, f"{prefix}.ratings")}
    return {key: json.loads(value) for key, value in last.items() if value is not None}


def verified_snapshot(values, pool):
    """The manifest and the players of the pool's newest snapshot among these messages, or None if it has none."""
    messages = [(value, each) for value in values if value and (each := json.loads(value))["pool"] == pool]
    manifest = next((each for _, each in reversed(messages) if each["type"] == "manifest"), None)
    if manifest is None:
        return None
    of_it = [(value, each) for value, each in messages if each["version"] == manifest["version"]]
    chunks = {each["index"]: value for value, each in of_it if each["type"] == "chunk"}
    ordered = [chunks[index] for index in range(manifest["chunks"])]
    assert all(len(chunk) < 1_000_000 for chunk in ordered)
    assert manifest["checksum"] == "sha256:" + hashlib.sha256(b"".join(ordered)).hexdigest()
    players = {player["player"]: player for chunk in ordered for player in json.loads(chunk)["players"]}
    assert len(players) == manifest["players"]
    return manifest, players


def newest_snapshot(address, prefix, pool):
    return verified_snapshot([message.value for message in consume(address, f"{prefix}.snapshots")], pool)
