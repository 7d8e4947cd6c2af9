"""The ACLs in the docs are enough and give no more than they should, and `check` names what a user or server lacks."""

import asyncio
import re
import socket
from contextlib import closing

import hiredis
import pytest

from deploy.kafka.broker import free_port
from ladderline_streams.check.redis import check_redis
from ladderline_streams.store.connection import rights
from tests.datasets import ROOT
from tests.redis_users import as_user, documented_rules, documented_users, refusals
from tests.servers import RedisServer, Service, ladderline, wait_until

pytestmark = pytest.mark.extended

GAMES = [{"id": f"g{number}", "a": f"p{number % 5}", "b": "ana", "result": "ab"[number % 2]} for number in range(30)]
READS = """leaderboard?all=true distribution seasons players?id=ana search?q=an recent?player=ana history?player=ana
receipts?player=ana receipt?id=g1 opponents?player=ana snapshot export/games export/ratings settings"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with RedisServer(tmp_path_factory.mktemp("redis"), *documented_users()) as server:
        yield server


async def faults(url, **options):
    return [each for each in await check_redis(url, "ladderline", **options) if each.level != "ok"]


async def test_check_names_a_service_that_limits_the_arguments_of_a_request(redis_server):
    async def relay(incoming, outgoing):
        requests = hiredis.Reader()
        with socket.create_connection(("127.0.0.1", redis_server.port)) as real, closing(outgoing):
            while data := await incoming.read(65_536):
                requests.feed(data)
                while request := requests.gets():
                    if len(request) > 3999:
                        outgoing.write(b"-ERR too many arguments\r\n")
                    else:
                        real.sendall(hiredis.pack_command(tuple(request)))
                        outgoing.write(real.recv(1 << 20))

    async with await asyncio.start_server(relay, "127.0.0.1", port := free_port()):
        (finding,) = await faults(f"redis://127.0.0.1:{port}")
    assert finding.level == "error" and "too many arguments" in finding.text
    assert "ElastiCache Serverless" in finding.mend


def test_a_service_whose_journal_is_in_redis_runs_on_the_documented_rights(server, tmp_path):
    with (
        Service(tmp_path, "serve", "--redis", as_user(server.url, "worker")) as service,
        Service(tmp_path, "api", "--redis", as_user(server.url, "api")) as reader,
    ):
        service.post(GAMES)
        service.refit()
        for path in READS.split():
            wait_until(lambda path=path: reader.http.get(f"/v1/pools/default/{path}").is_success, 20, path)
        assert service.http.delete("/v1/pools/default").status_code == 200
        assert refusals(server) == []


@pytest.mark.parametrize(
    ("role", "command"),
    [
        *(("worker", each) for each in ("FLUSHALL", "KEYS *", "GET other", "FUNCTION FLUSH", "PUBLISH other x")),
        *(("api", each) for each in ("DEL ladderline:partitions", "SCAN 0", "PUBLISH ladderline:changes:a x")),
    ],
)
def test_the_documented_users_may_do_no_more(server, role, command):
    assert server.client.execute_command("ACL", "DRYRUN", f"ladderline-{role}", *command.split()) != b"OK"


@pytest.mark.parametrize(
    "change",
    [
        "-hset -zadd",
        "-info",
        "-publish",
        "-eval",
        "-@scripting",
        "resetchannels",
        "resetkeys ~ladderline:*",
        "resetkeys %R~* -rename resetchannels",
        "-@all",
    ],
)
async def test_check_names_missing_rights_with_mends_that_work(server, change):
    def set_user(*rules):
        server.client.execute_command("ACL", "SETUSER", "other", *rules)

    set_user("reset", *documented_rules("worker")[1:], *change.split())
    url, changes = as_user(server.url, "worker").replace("ladderline-worker", "other"), _changes(server)
    found = await faults(url)
    assert found and {each.level for each in found} == {"error"}
    for _ in range(3):
        for each in found:
            set_user(*re.fullmatch(r"add (.*) to the user's ACL.*", each.mend)[1].split())
        found = await faults(url)
    assert found == [] and _changes(server) == changes


def _changes(server):
    return server.client.info("persistence")["rdb_changes_since_last_save"]


def test_check_tries_every_command_that_the_scripts_and_commits_name(server):
    package = ROOT / "streams/ladderline_streams"
    source = "".join(path.read_text() for folder in ("store", "refit") for path in (package / folder).glob("*.py"))
    named = set(re.findall(r"""[(\[]\s*["']([A-Z]{3,})["']""", source))
    used = named & {name.upper() for name in server.client.command()}
    tried = {example.split()[0] for example in f"{rights._ON_KEYS},{rights._KEYLESS}".split(",")}
    assert len(used) > 20
    assert used - tried <= {"PUBLISH"}, "give an example of each in store/rights.py"


@pytest.mark.parametrize(
    ("settings", "holds_journal", "level", "cause"),
    [
        ("maxmemory 1gb maxmemory-policy allkeys-lru", False, "error", "may evict any key"),
        ("maxmemory-policy allkeys-lfu", False, "warning", "once maxmemory is set"),
        ("maxmemory 1gb maxmemory-policy volatile-lru", False, "warning", "heartbeats"),
        ("appendonly no", True, "error", "no append-only file"),
        ("appendonly yes appendfsync everysec", True, "warning", "power cut"),
    ],
)
async def test_check_names_an_unsafe_setting(redis_server, settings, holds_journal, level, cause):
    redis_server.client.config_set(*settings.split())
    (finding,) = await faults(redis_server.url, holds_journal=holds_journal)
    assert finding.level == level and cause in finding.text and finding.mend
    redis_server.client.config_set("maxmemory-policy", "noeviction", "appendonly", "yes", "appendfsync", "always")
    assert await faults(redis_server.url, holds_journal=holds_journal) == []


def test_the_command_fails_on_a_redis_that_would_lose_the_journal(server):
    checked = ladderline("check", "--redis", as_user(server.url, "worker"))
    assert checked.returncode == 1 and "no append-only file" in checked.stdout
    assert "has all that a worker needs" in checked.stdout and "PASSWORD" not in checked.stdout + checked.stderr


async def test_check_names_a_replica_and_a_server_that_is_down(redis_server, server):
    redis_server.client.replicaof("127.0.0.1", server.port)
    assert ["replica" in each.text for each in await faults(redis_server.url)] == [True]
    redis_server.kill()
    assert ["cannot use Redis" in each.text for each in await faults(redis_server.url)] == [True]
