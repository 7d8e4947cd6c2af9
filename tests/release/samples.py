"""Having a release write a data folder, a Kafka journal with its Redis and archive, and fits; and what it answered.

`python -m tests.release.samples COMMIT` freezes them all for a new release. It needs `LADDERLINE_TEST_KAFKA`.
"""

import asyncio
import base64
import gzip
import json
import os
import secrets
import shutil
import sys
from contextlib import AsyncExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, RecordsToDelete

from ladderline_streams.transport.kafka.access import KafkaAccess
from ladderline_streams.transport.kafka.topics import prepare_topics
from tests.release import first_pools, ladder_pools
from tests.release.installed import FIRST, Release, frozen
from tests.servers import RedisServer
from tests.system.topics import consume

PARTITIONS = 2


def pools_of(commit):
    """The module that writes this release's pools and checks them."""
    return first_pools if commit == FIRST else ladder_pools


def kafka_route(kafka, redis, prefix):
    return ["--kafka", kafka, "--redis", redis.url, "--prefix", prefix, "--partitions", PARTITIONS]


def write_fits(release, folder):
    release.python(Path(__file__).with_name("fits.py"), folder)


def write_data_folder(release, sample):
    with TemporaryDirectory() as scratch:
        data = Path(scratch, "data")
        expected = pools_of(release.commit).write(release, Path(scratch), "--data-dir", data)
        shutil.copytree(data, sample / "data-folder", ignore=shutil.ignore_patterns("*.log", "*lock", "scratch"))
    _save(sample / "data-folder.answers.json.gz", expected)


def write_kafka(release, sample, kafka):
    pools, prefix = pools_of(release.commit), f"release-{secrets.token_hex(4)}"
    with TemporaryDirectory() as scratch, RedisServer(Path(scratch, "redis")) as redis:
        expected = pools.write(release, Path(scratch), *kafka_route(kafka, redis, prefix), *pools.KAFKA_OPTIONS)
        lasting = [key for key in sorted(redis.client.keys()) if redis.client.ttl(key) < 0]
        keys = {key.decode().replace(prefix, "PREFIX", 1): _text(redis.client.dump(key)) for key in lasting}
        if (archive := Path(scratch, "archive")).exists():
            shutil.copytree(archive, sample / "kafka-archive")
    messages = consume(kafka, f"{prefix}.journal")
    starts = [min(each.offset for each in messages if each.partition == number) for number in range(PARTITIONS)]
    journal = [[each.partition, _text(each.key), _text(each.value)] for each in messages]
    _save(sample / "kafka.json.gz", {"prefix": prefix, "starts": starts, "journal": journal, "redis": keys})
    _save(sample / "kafka.answers.json.gz", expected)


def expected_of(sample, kind):
    """What the release last answered about its `data-folder`, or on `kafka`."""
    plain = sample / f"{kind}.json"
    return json.loads(plain.read_text()) if plain.exists() else _load(sample / f"{kind}.answers.json.gz")


def restore_kafka(sample, folder, kafka, redis):
    """Put the journal and Redis back as they were, and the archive into `folder`. Returns the servers' options.

    An archive belongs to one prefix, so the topics of an earlier restore are deleted first.
    """
    saved = _load(sample / "kafka.json.gz")
    prefix = saved.get("prefix", f"release-{secrets.token_hex(4)}")
    asyncio.run(_restore_journal(kafka, prefix, saved.get("starts", []), saved["journal"]))
    for key, value in saved["redis"].items():
        redis.client.restore(key.replace("PREFIX", prefix, 1), 0, base64.b64decode(value))
    if (sample / "kafka-archive").exists():
        shutil.copytree(sample / "kafka-archive", folder / "archive")
    return kafka_route(kafka, redis, prefix)


async def _restore_journal(kafka, prefix, starts, journal):
    topic = f"{prefix}.journal"
    async with AsyncExitStack() as closing, asyncio.timeout(120):
        await (admin := AIOKafkaAdminClient(bootstrap_servers=kafka)).start()
        closing.push_async_callback(admin.close)
        while earlier := [each for each in await admin.list_topics() if each.startswith(f"{prefix}.")]:
            await admin.delete_topics(earlier)
        await prepare_topics(KafkaAccess(kafka, prefix), PARTITIONS)
        async with AIOKafkaProducer(bootstrap_servers=kafka, enable_idempotence=True) as producer:
            trimmed = [[number, "", ""] for number, start in enumerate(starts) for _ in range(start)]
            for partition, key, value in trimmed + journal:
                await producer.send_and_wait(topic, *map(base64.b64decode, (value, key)), partition)
        if cuts := {TopicPartition(topic, number): RecordsToDelete(at) for number, at in enumerate(starts) if at}:
            await admin.delete_records(cuts)


def _text(data):
    return base64.b64encode(data or b"").decode()


def _save(path, value):
    path.write_bytes(gzip.compress(json.dumps(value).encode()))


def _load(path):
    return json.loads(gzip.decompress(path.read_bytes()))


if __name__ == "__main__":
    released, broker = Release(sys.argv[1]), os.environ["LADDERLINE_TEST_KAFKA"]
    (home := frozen(released.commit)).mkdir()
    write_data_folder(released, home)
    write_kafka(released, home, broker)
    write_fits(released, home / "fits")
    (home / "surface.txt").write_text(released.python(Path(__file__).with_name("surface.py")))
