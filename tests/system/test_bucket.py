"""The archive in a real S3 server, beside real Kafka."""

import io
import json

import pytest

from ladderline_streams import limits
from ladderline_streams.archive.files import Archive
from ladderline_streams.errors import ArchiveError
from tests.s3_server import BUCKET, S3Server
from tests.servers import Service, clean_environment, ladderline, wait_until
from tests.stored_bytes import holders, in_redis
from tests.system import sealed_pools
from tests.system.faults import frozen
from tests.system.remote_pool import RemotePool
from tests.system.sealed_pools import PLAYERS, assert_equals_batch, ratings, season, settled
from tests.system.topics import consume

SECRET = "zq-id-7f3a"


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    with S3Server(tmp_path_factory.mktemp("s3")) as server:
        yield server


@pytest.fixture
def open_archive(s3, monkeypatch, tmp_path, prefix):
    def opened(user="worker", bucket=BUCKET, **more):
        for name, value in (s3.environment(user) | more).items():
            monkeypatch.setenv(name, value)
        return Archive(f"s3://{bucket}/{prefix}", tmp_path / "own")

    return opened


def cause_of(work, *arguments):
    with pytest.raises(ArchiveError) as raised:
        work(*arguments)
    return raised.value.cause


def test_each_fault_of_a_bucket_is_named(s3, open_archive, monkeypatch):
    archive = open_archive()
    assert archive.storage.is_blank() and cause_of(lambda: archive.prepare(create=False)) == "away"
    archive.prepare(create=True)
    file = archive.store("club/data/large", io.BytesIO(bytes(range(256)) * 70_000))
    assert archive.storage.sizes("club") == {"club/data/large": file.size, "club/copies/large": file.size}
    assert (archive.storage.read(file.name, 257, 259), archive.storage.folders()) == (b"\1\2", ["club"])
    archive.storage.put(file.name, io.BytesIO(b"short"))
    assert cause_of(archive.storage.read, file.name, 257, 259) == archive.fault_of(file).cause == "damaged"
    archive.mend(file)
    assert archive.fault_of(file) is None
    archive.storage.delete(file.name)
    assert archive.fault_of(file).cause == "missing"
    assert cause_of(open_archive("reader").storage.put, "club/data/new", io.BytesIO(b"x")) == "denied"
    assert cause_of(open_archive("nobody").storage.sizes, "club") == "denied"
    assert cause_of(open_archive(bucket="absent").storage.is_blank) == "away"
    monkeypatch.setattr(limits, "ARCHIVE_WAIT_S", 0.5)
    impatient = open_archive()
    with frozen(s3.process.pid):
        assert cause_of(impatient.storage.is_blank) == "slow"


def test_check_names_a_missing_right_in_the_bucket(s3, prefix, tmp_path):
    def checked(user):
        options = {"env": clean_environment(**s3.environment(user)), "cwd": tmp_path}
        return ladderline("check", "--archive", f"s3://{BUCKET}/{prefix}", **options)

    assert checked("worker").returncode == 0
    refused = checked("reader")
    assert refused.returncode == 1 and "s3:PutObject" in refused.stdout


def test_a_trimmed_journal_and_a_bucket_rebuild_redis_without_an_erased_player(
    s3, open_archive, kafka, redis_server, prefix, tmp_path
):
    storage, events = open_archive().storage, season(2600, players=[*PLAYERS, SECRET])
    where = ["--kafka", kafka, "--prefix", prefix, "--partitions", 1, "--redis", redis_server.url]
    options = [*where, "--archive", f"s3://{BUCKET}/{prefix}", "--scratch-dir", "scratch", *sealed_pools.OPTIONS]

    def in_bucket():
        folders = storage.folders()
        return {name: [b"".join(storage.chunks(name))] for folder in folders for name in storage.sizes(folder)}

    def journal_start():
        return consume(kafka, f"{prefix}.journal")[0].offset

    def compacted():
        messages = [
            each for topic in ("ratings", "receipts", "snapshots") for each in consume(kafka, f"{prefix}.{topic}")
        ]
        last = {(each.topic, each.key): each.value for each in messages}
        return {str(key): [key[1], value] for key, value in last.items() if value is not None}

    with Service(tmp_path, "serve", *options, environment=s3.environment()) as service:
        pool = RemotePool(service, "club")
        receipts = pool.rate(*events)
        settled(pool)
        wait_until(lambda: holders(compacted(), SECRET) and holders(in_bucket(), SECRET))
        before = ratings(pool)
        assert service.http.post("/v1/erase", params={"wait": True}, json={"player": SECRET}).status_code == 200
        assert holders(in_bucket() | in_redis(redis_server.client) | compacted(), SECRET) == []
        assert len([key for key in compacted() if "receipts" in key]) == len(events)
        assert journal_start() == 0, "with Kafka nothing is trimmed until the user asks"
        made_up = next(
            each["player"] for each in pool.get("receipt", id=_own(events))["players"] if "erased" in each["player"]
        )
    with Service(tmp_path, "serve", *options, "--journal-keep", "0", environment=s3.environment()) as service:
        pool = RemotePool(service, "club")
        wait_until(journal_start)
        assert holders({"journal": [each.value for each in consume(kafka, f"{prefix}.journal")]}, SECRET) == []
        redis_server.client.flushall()
        wait_until(lambda: "restored the checkpoint" in service.log and service.ready(), 120)
        assert ratings(pool) == pytest.approx(before, abs=0.02) and pool.player(SECRET)["games"] == 0
        renamed = json.loads(json.dumps([events, receipts]).replace(SECRET, made_up))
        assert pool.rate(*renamed[0][::5]) == renamed[1][::5]
        pool.refit()
        assert_equals_batch(pool, renamed[0])
    assert "began with 1 partitions" in ladderline("replay", *where, "--partitions", 2).stderr
    refused = ladderline("replay", *where)
    assert refused.returncode == 1 and "give --archive" in refused.stderr


def _own(events):
    return next(each["id"] for each in events if each.get("a") == SECRET)
