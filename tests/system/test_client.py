"""The client and its mirror, over HTTP and over Kafka."""

import re
import subprocess
import sys

import numpy as np
import pytest

from ladderline.errors import InputError
from ladderline_streams.client import Client, KafkaAccess, ServiceError
from ladderline_streams.client.replica import Replica
from tests.datasets import ROOT
from tests.servers import Service, free_port, wait_until
from tests.system.remote_pool import game, league, names


def agrees(mirror, client):
    """Whether the mirror holds what the API serves, deviations aged alike."""
    served = [each for each in client.export("ratings") if each["games"]]
    return {each.player for each in mirror.ratings()} == set(names(served)) and all(
        (found := mirror.rating(each["player"], model)).games == each["games"]
        and (found.rating, found.deviation) == pytest.approx(tuple(each[model].values()), abs=0.002)
        for each in served
        for model in ("whr", "glicko")
    )


def follow_a_pools_life(service, client):
    """Mirrors that start before the pool, and in the middle of it, follow games, refits, a restart and a drop."""

    def play(games, total):
        client.send(games)
        service.wait_for_games(total, client.pool)

    early = client.mirror()
    assert len(early) == 0 and early.rating("p1") is None
    play(league(20, 300, days=1), 300)
    client.refit()
    wait_until(lambda: agrees(early, client))
    before = early.rating("p19")
    play(league(10, 100, days=1, first_day=50, seed=1), 400)
    late = client.mirror()
    wait_until(lambda: agrees(early, client) and agrees(late, client))
    assert early.rating("p19").deviation > before.deviation
    client.send({"type": "void", "player": "p3"})
    total = client.refit()["games"]
    wait_until(lambda: agrees(early, client) and agrees(late, client))
    before = early.ratings()
    assert service.stop() == 0
    assert early.ratings() == before
    service.start()
    play([game("ana", "p19", day=50)], total + 1)
    wait_until(lambda: agrees(early, client))
    client.drop()
    wait_until(lambda: len(early) == len(late) == 0)
    play([game("p1", "cy")], 1)
    client.refit()
    wait_until(lambda: agrees(early, client) and agrees(late, client))
    assert len(client.mirror()) == 2


def test_a_mirror_follows_a_pool_over_http(api, pool):
    with Client(api.url, pool.name) as client:
        follow_a_pools_life(api, client)


@pytest.mark.extended
def test_a_mirror_follows_a_pool_over_kafka(tmp_path, kafka, prefix):
    options = ("--kafka", kafka, "--prefix", prefix, "--partitions", 2)
    with (
        Service(tmp_path, "serve", *options) as service,
        Client(service.url, "blitz", kafka=KafkaAccess(kafka, prefix)) as client,
    ):
        client.send(game("stranger", "p1", pool="blitz.2"))
        follow_a_pools_life(service, client)
        assert service.http.get("/v1/rejected").status_code == 404
        assert [each["lag"] for each in service.get("/v1/status")["partitions"]] == [0, 0]


def test_a_mirror_with_no_source_fails_at_once(kafka, prefix):
    with pytest.raises(ServiceError, match="cannot reach"), Client(f"http://127.0.0.1:{free_port()}") as client:
        client.mirror()
    with pytest.raises(ServiceError, match="no topic"), Client(kafka=KafkaAccess(kafka, prefix)) as client:
        client.mirror()


def test_a_replica_passes_over_a_damaged_snapshot_and_older_repeats(pool):
    def snapshot():
        pool.refit()
        return pool.ask("snapshot").content.splitlines()

    pool.send(league())
    old, old_player = snapshot(), pool.player("p1")
    pool.send([game("p1", "p2", day=9)])
    new, replica = snapshot(), Replica()
    damaged = [new[0].replace(b'"p1"', b'"p!"'), new[1]]
    taken = [[replica.take_snapshot_message(line) for line in lines][-1] for lines in (old, damaged, new[1:], new, old)]
    assert taken == [True, False, False, True, False]
    replica.take_change(old_player)
    assert replica.rating("p1", "whr", None).games == old_player["games"] + 1
    pool.send([game("p1", "p2", day=9)])
    for message in (pool.player("p1"), old_player):
        replica.take_change(message)
    assert replica.rating("p1", "whr", None).games == old_player["games"] + 2


def test_a_mirror_comes_through_commits_too_large_to_list(api, pool):
    pool.send([game("ana", "bo")])
    with Client(api.url, pool.name) as client:
        mirror = client.mirror()
        client.send(game(f"x{n}", f"y{n}") for n in range(1500))
        mirror.wait_until(lambda: len(mirror) == 3002)
    assert not mirror.connected


def test_the_client_asks_in_batches_of_any_size(api):
    with Client(api.url, "..") as client:
        assert client.send(league()) == 600
        assert client.refit()["pool"] == ".."
        pairs = [(f"p{n % 20}", ["p20", f"guest{n}"]) for n in range(12_000)]
        predictions = client.predict_many(pairs)
        assert len(predictions) == len(pairs) and predictions[-1] == client.predict(*pairs[-1])
        assert client.predict("p1", "p2", handicap=200).p_a > client.predict("p1", "p2").p_a
        assert names(client.players(range(6000))) == list(map(str, range(6000)))
        best = client.leaderboard(limit=1, cursor=None)["entries"][0]["player"]
        assert len(client.opponents(best, 3)) == 3 and len(client.history(best)) == 10
        with pytest.raises(InputError, match="on both sides"):
            client.send(game("ana", "ana"))


def test_the_example_pairs_more_evenly_than_chance(api):
    ran = subprocess.run(
        [sys.executable, ROOT / "examples" / "matchmaker.py", "--url", api.url], capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stderr
    at_random, by_rating = map(float, re.findall(r"(\d+\.\d)% with", ran.stdout))
    assert by_rating < at_random - 10


def test_integer_ids_and_numpy_numbers_may_stand_in_a_games_details(api, pool):
    details = {"picks": {1: "archer", 2: "mage"}, "stats": {1: {"kills": np.int64(3)}, 2: {"kills": 1}}}
    with Client(api.url, pool.name) as client:
        client.rate([{"id": "g", "a": 1, "b": 2, "result": "a", **details}])
        (stored,) = client.export("games")
    assert (stored["picks"], stored["stats"]["1"]) == ({"1": "archer", "2": "mage"}, {"kills": 3})
