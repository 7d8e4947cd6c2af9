"""What keeps the service from starting is told in one sentence."""

import socket

import pytest

from deploy.kafka.broker import free_port
from tests.servers import RedisServer, Service, ladderline


def refusal(folder, *arguments):
    done = ladderline(*arguments, cwd=folder)
    (line,) = done.stderr.splitlines()
    return done.returncode, line


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--set", "whr.w3=14"], "did you mean whr.w2?"),
        (["--set", "whr.w2=lots"], "whr.w2 must be a number"),
        (["--set", "board.idel=3d"], "did you mean board.idle?"),
        (["--period", "2 months"], "write it like"),
        (["--refit-every", "often"], "--refit-every"),
        (["--config", "absent.toml"], "absent.toml"),
        (["--redis", "127.0.0.1:1"], "--redis takes an address"),
        (["--kafka", "kafka://127.0.0.1:1"], "--kafka takes HOST:PORT"),
        (["--host", "0.0.0.0"], "set a write token"),
    ],
)
def test_bad_usage_exits_with_2_and_leaves_nothing_behind(arguments, cause, tmp_path):
    status, line = refusal(tmp_path, "serve", "--port", 0, *arguments)
    assert status == 2 and cause in line
    assert not list(tmp_path.iterdir())


def test_a_missing_broker_and_a_missing_redis_are_named(tmp_path):
    nobody = f"127.0.0.1:{free_port()}"
    for arguments, server in ((["--kafka", nobody], "Kafka"), (["--redis", f"redis://{nobody}"], "Redis")):
        status, line = refusal(tmp_path, "serve", "--port", 0, *arguments)
        assert status == 1 and server in line and nobody in line


def test_a_busy_port_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as holder:
        status, line = refusal(tmp_path, "serve", "--port", holder.getsockname()[1])
    assert status == 1 and "--port" in line


def test_a_data_folder_in_use_is_refused_and_its_service_goes_on(tmp_path):
    folder = tmp_path / ("a folder with spaces and a path too long for a socket " * 2)
    with Service(tmp_path, "serve", "--data-dir", folder) as service:
        status, line = refusal(tmp_path, "serve", "--port", 0, "--data-dir", folder)
        assert status == 1 and "in use" in line
        service.post({"a": "ana", "b": "bo", "result": "a"})
        service.wait_for_games(1)


def test_a_redis_that_may_evict_keys_is_refused(tmp_path):
    with RedisServer(tmp_path, "--maxmemory", "100mb", "--maxmemory-policy", "allkeys-lru") as redis:
        status, line = refusal(tmp_path, "serve", "--port", 0, "--redis", redis.url)
    assert status == 1 and "noeviction" in line
