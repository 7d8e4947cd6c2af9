"""A ranked mode from end to end: in a real service, by its own clock, and with sealed games."""

import json
import time

import pytest

from tests.servers import Service, ladderline, wait_until
from tests.system import sealed_pools
from tests.system.remote_pool import RemotePool, won
from tests.system.topics import consume, produce

TEAMS = [["t0", "t1"], ["t2", "t3"]]
WRONG = [won("ana", "bo", id="duel"), won(*TEAMS, id="teams"), {"id": "race", "sides": ["r0", "r1", "r2"]}]
RIGHT = [won("bo", "ana", id="duel"), won(*TEAMS[::-1], id="teams"), {"id": "race", "sides": ["r1", "r2", "r0"]}]


def reasons(pool, player):
    return [each.get("reason") for each in pool.receipts(player)]


def test_a_quiet_pool_decays_and_starts_its_season_by_the_clock(pool):
    pool.rate(won("ana", "bo"))
    pool.configure({"ladder.decay": 30, "ladder.decay_every": "1s", "ladder.decay_above": 1560})
    wait_until(lambda: pool.ladder()["ana"] == 1560)
    assert set(reasons(pool, "ana")) == {None, "decay"} and reasons(pool, "bo") == [None]
    start_ms = int(1000 * time.time()) + 2000
    pool.rate({"type": "season", "name": "two", "time": start_ms})
    wait_until(lambda: pool.ladder()["ana"] == 1530)
    assert 1000 * time.time() >= start_ms and pool.player("ana")["season"]["games"] == 0


@pytest.mark.parametrize("transport", ["embedded", "kafka"])
def test_sealed_games_are_corrected_refunded_and_reversed_and_a_rebuild_gives_the_same(transport, tmp_path, request):
    route = ["--data-dir", tmp_path / "data"]
    if transport == "kafka":
        kafka, prefix, redis = map(request.getfixturevalue, ("kafka", "prefix", "redis_server"))
        route = ["--kafka", kafka, "--prefix", prefix, "--redis", redis.url, "--archive", tmp_path / "archive"]

    def send(*events):
        if transport == "embedded":
            pool.rate(*events)
        else:
            produce(kafka, f"{prefix}.games", [json.dumps(each | {"pool": pool.name}).encode() for each in events])

    with Service(tmp_path, "serve", *route, *sealed_pools.OPTIONS) as service:
        pool, twin = RemotePool(service, "ranked"), RemotePool(service, "twin")
        twin.rate(*RIGHT)
        first = pool.rate(*WRONG, won("cheat", "victim", id="cheated"), *(won("farmer", f"f{n}") for n in range(5)))
        service.post([each | {"pool": pool.name} for each in sealed_pools.season(1500)])
        assert sealed_pools.settled(pool)["sealed_games"] > len(first)
        bans = [{"type": "ban", "player": f"f{n}", "reverse": True} for n in range(5)]
        send(*({"type": "correct", "game": each} for each in RIGHT), {"type": "ban", "player": "cheat"}, *bans)
        expected = twin.ladder() | {"victim": 1500, "farmer": 1500}

        def ratings():
            return {each["player"]: each["ladder"]["rating"] for each in pool.get("players", id=[*expected])["players"]}

        wait_until(lambda: ratings() == pytest.approx(expected, abs=2), 120, "the adjustments")
        pool.refit()
        given = {player: pool.receipts(player) for player in expected}
        assert (reasons(pool, "r0"), given["r0"][-1]["games"]) == ([None, "correction"], ["race"])
        assert (reasons(pool, "victim"), given["victim"][-1]["games"]) == ([None, "refund"], ["cheated"])
        assert reasons(pool, "farmer")[5:] == ["reversal"] and pool.player("farmer")["season"]["games"] == 0
        assert pool.player("bo")["season"]["wins"] == 1 and pool.get("receipt", id="duel") == first[0]
        if transport == "kafka":
            last = [own[-1] for own in given.values()]
            wait_until(
                lambda: all(map([json.loads(m.value) for m in consume(kafka, f"{prefix}.receipts")].count, last))
            )
    assert ladderline("replay", *route).returncode == 0
    with Service(tmp_path, "serve", *route, *sealed_pools.OPTIONS) as service:
        pool = RemotePool(service, "ranked")
        pool.refit()
        assert {player: pool.receipts(player) for player in expected} == given
