"""The archive in a real S3 server, beside real Kafka."""

import io
import json
import os

import pytest

from deploy.kafka.broker import free_port
from ladderline.errors import InputError
from ladderline_streams import limits
from ladderline_streams.archive.files import Archive
from ladderline_streams.errors import ArchiveError
from tests.nginx import nginx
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


@pytest.mark.parametrize("pool", ["quotations", "slowdown", "timedout", "nosuchbucket", "accessdenied"])
def test_a_pools_name_is_not_taken_for_a_fault(open_archive, pool):
    archive = open_archive()
    archive.prepare(create=True)
    file = archive.store(f"{pool}/data/file", io.BytesIO(b"content"))
    archive.storage.delete(file.name)
    assert archive.fault_of(file).cause == "missing"
    archive.mend(file)
    assert archive.storage.read(file.name, 0, 7) == b"content"


@pytest.mark.extended
def test_a_store_may_lack_bulk_deletes_and_its_refusals_are_known_by_status_or_code(s3, open_archive, tmp_path):
    locations = f"""
        location ~ /full$ {{ return 507; }}
        location ~ /quota$ {{ return 403 '<Error><Code>QuotaExceeded</Code></Error>'; }}
        location ~ /busy$ {{ return 503 '<Error><Code>SlowDown</Code></Error>'; }}
        location / {{
            if ($args ~ ^delete) {{ return 501; }}
            proxy_set_header Host $http_host;
            proxy_pass {s3.environment()["AWS_ENDPOINT_URL"]};
        }}"""
    with nginx(tmp_path, free_port(), locations) as url:
        (archive := open_archive(AWS_ENDPOINT_URL=url)).prepare(create=True)
        archive.storage.put("club/file", io.BytesIO(b"x"))
        archive.storage.delete("club/file")
        assert archive.storage.sizes("club") == {}
        causes = [cause_of(archive.storage.put, name, io.BytesIO(b"x")) for name in ("full", "quota", "busy")]
        assert causes == ["full", "full", "slow"]


def test_a_profile_gives_keys_and_an_endpoint_and_variables_win_over_it(s3, monkeypatch, prefix, tmp_path):
    def put(**variables):
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        Archive(f"s3://{BUCKET}/{prefix}", tmp_path / "own").storage.put("file", io.BytesIO(b"x"))

    for name in [each for each in os.environ if each.startswith("AWS_")]:
        monkeypatch.delenv(name)
    where = f"region = us-east-1\nendpoint_url = {s3.environment()['AWS_ENDPOINT_URL']}\n"
    (tmp_path / "config").write_text(
        "".join(f"[{name}]\n{where}" for name in ("default", "profile ro", "profile bare"))
    )
    (tmp_path / "keys").write_text(
        "[default]\naws_access_key_id = worker\naws_secret_access_key = worker-secret\n"
        "[ro]\naws_access_key_id = reader\naws_secret_access_key = reader-secret\n"
    )
    files = {"AWS_CONFIG_FILE": str(tmp_path / "config"), "AWS_SHARED_CREDENTIALS_FILE": str(tmp_path / "keys")}
    # Neither library may turn to the cloud's metadata address.
    put(AWS_EC2_METADATA_DISABLED="true", AWS_METADATA_ENDPOINT=s3.environment()["AWS_ENDPOINT_URL"], **files)
    assert cause_of(lambda: put(AWS_PROFILE="ro")) == "denied"
    for name, cause in (("absent", "could not be found"), ("bare", "gives no credentials")):
        with pytest.raises(InputError, match=cause):
            put(AWS_PROFILE=name)
    put(AWS_PROFILE="ro", AWS_ACCESS_KEY_ID="worker", AWS_SECRET_ACCESS_KEY="worker-secret")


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
