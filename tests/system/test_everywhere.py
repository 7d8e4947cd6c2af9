"""`"pool": "*"` and an erasure reach every partition, idle pools and later ones, also after Redis is lost."""

import json
import shutil
import time

import pytest

from tests.servers import RedisServer, Service, ladderline, wait_until
from tests.stored_bytes import holders, in_folder
from tests.system.remote_pool import RemotePool, won
from tests.system.topics import produce

SECRET, NAME = "zq-everywhere-2d9c", "Zqelin Zqavar"
BAN = {"type": "ban", "player": "cheat", "pool": "*"}
PROFILE = {"type": "profile", "player": SECRET, "name": NAME, "pool": "*"}


def play(service, prefix, **more):
    """In four pools, which are on more than one partition."""
    pools = [RemotePool(service, f"{prefix}{number}") for number in (0, 1, 4, 5)]
    for pool in pools:
        pool.rate(won("cheat", "ana", id="g", **more), won(SECRET, "ana", id="h", **more))
    return pools


def assert_hold(pools):
    assert {(each.get()["games"], each.player("cheat")["hidden"], each.player(SECRET)["name"]) for each in pools} == {
        (1, True, NAME)
    }


@pytest.mark.extended
def test_over_http_through_restarts_and_an_erasure(tmp_path):
    data, began = tmp_path / "ladderline-data", time.time()
    with Service(tmp_path, "serve", "--refit-every", "1d") as service:
        first = play(service, "first")
        for pool in first:
            pool.refit()
        service.stop()
        service.start()
        answer = service.http.post("/v1/games", json=[BAN, PROFILE], params={"wait": True})
        assert answer.json() == {"accepted": 2, "receipts": []}
        assert_hold(first)
        assert [each["name"] for each in service.get("/v1/player-data", player=SECRET)["everywhere"]] == [NAME]
        service.stop()
        service.start()
        assert_hold(play(service, "second"))

        erased = ladderline("erase", SECRET, "--yes", "--url", service.url)
        assert erased.returncode == 0, erased.stderr
        assert holders(in_folder(data), SECRET, NAME) == []
        service.stop()
        shutil.rmtree(data / "appendonlydir")
        service.start()
        for pool in play(service, "third", time=began):
            assert (pool.get()["games"], pool.player(SECRET)["games"]) == (1, 0)
            assert pool.get("receipt", id="h")["players"][0]["player"].startswith("erased-")
        wait_until(lambda: not holders(in_folder(data), SECRET, NAME), 120, "the id to go again")


def test_over_kafka(kafka, prefix, tmp_path):
    with (
        RedisServer(tmp_path / "redis") as redis,
        Service(tmp_path, "serve", "--redis", redis.url, "--kafka", kafka, "--prefix", prefix) as service,
    ):
        first = play(service, "first")
        produce(kafka, f"{prefix}.games", [json.dumps(each).encode() for each in (BAN, PROFILE)])
        for pool in first:
            pool.refit()
        assert_hold([*first, *play(service, "second")])
