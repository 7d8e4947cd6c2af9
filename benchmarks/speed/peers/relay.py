"""The least that a pipeline of this shape can do: one topic to a second, and from there to one write in Redis.

It has the product's client libraries, event loop and acknowledgements. It prints a line once it is ready.
"""

import asyncio
import sys

import uvloop
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from redis.asyncio import Redis

hosts, first_topic, second_topic, redis_url, key = sys.argv[1:]


async def reading(topic: str) -> AIOKafkaConsumer:
    consumer, where = AIOKafkaConsumer(bootstrap_servers=hosts), TopicPartition(topic, 0)
    await consumer.start()
    consumer.assign([where])
    await consumer.seek_to_end(where)
    return consumer


async def fetch(consumer: AIOKafkaConsumer) -> list[bytes]:
    return [message.value for messages in (await consumer.getmany(timeout_ms=1000)).values() for message in messages]


async def forward(consumer: AIOKafkaConsumer, producer: AIOKafkaProducer) -> None:
    while True:
        await asyncio.gather(*[await producer.send(second_topic, each, partition=0) for each in await fetch(consumer)])


async def count(consumer: AIOKafkaConsumer, redis: Redis) -> None:
    while True:
        if values := await fetch(consumer):
            await redis.pipeline(transaction=False).incrby(key, len(values)).publish(key, len(values)).execute()


async def main() -> None:
    producer = AIOKafkaProducer(bootstrap_servers=hosts, enable_idempotence=True)
    await producer.start()
    first, second = await reading(first_topic), await reading(second_topic)
    print("ready", flush=True)
    await asyncio.gather(forward(first, producer), count(second, Redis.from_url(redis_url)))


uvloop.run(main())
