"""A projection that is only added to the registry is committed, rebuilt, erased and dropped with the others."""

from ladderline_streams.store.keys import PoolKeys
from ladderline_streams.transport.embedded.transport import PARTITIONS
from tests.servers import Service, wait_until
from tests.stored_bytes import holders, in_redis
from tests.system import toy_projection
from tests.system.remote_pool import RemotePool, won


def test_a_toy_projection_needs_no_other_change(tmp_path, redis_server):
    redis, keys = redis_server.client, PoolKeys.of("ladderline", PARTITIONS, "club")
    route = "--redis", redis_server.url, "--archive", tmp_path / "archive"

    def wins():
        return {player.decode(): int(count) for player, count in redis.hgetall(keys("wins")).items()}

    with Service(tmp_path, "serve", *route, program=toy_projection.PROGRAM) as service:
        pool = RemotePool(service, "club")
        pool.rate(won("ana", "bo"), won("ana", "zq-cy"), won("zq-cy", "bo", id="last"))
        assert wins() == {"ana": 2, "bo": 0, "zq-cy": 1}

        # So many players that the refit fills the next generation of the key.
        pool.rate(*(won(f"a{each}", f"b{each}") for each in range(1100)), {"type": "void", "id": "last"})
        pool.refit()
        expected = {"ana": 2, "bo": 0, "zq-cy": 0} | {
            f"{side}{n}": int(side == "a") for side in "ab" for n in range(1100)
        }
        assert wins() == expected

        assert service.http.post("/v1/erase", json={"player": "zq-cy"}, params={"wait": True}).status_code == 200
        expected["erased-2"] = expected.pop("zq-cy")
        assert wins() == expected and not holders(in_redis(redis), "zq-cy")

        # The journal has been trimmed, so this rebuild starts from the archive.
        redis.delete(keys("wins"))
        wait_until(lambda: wins() == expected and service.ready(), what="the rebuild")

        assert service.http.delete("/v1/pools/club").status_code == 200
        assert not redis.keys(keys("*wins"))
