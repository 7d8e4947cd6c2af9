"""After `correct` events a pool equals a batch fit, for sealed games too: embedded over HTTP, and over Kafka."""

import json
import time
from functools import partial

import polars
import pytest

from tests.servers import RedisServer, Service, ladderline, wait_until
from tests.stored_bytes import holders, in_folder
from tests.system import sealed_pools
from tests.system.remote_pool import RemotePool, won
from tests.system.sealed_pools import HOT_GAMES, assert_equals_batch, season, settled
from tests.system.topics import consume, produce

SECRET = "zq-correct-4e1b"


class Club(RemotePool):
    def __init__(self, service, write=None, read_rejected=None):
        super().__init__(service, "club")
        self._write, self.rejected = write, read_rejected or (lambda: service.get("/v1/rejected")["rejected"])

    def play(self, events):
        """Returns once the pool is refitted over them, and has nothing left to seal."""
        if self._write:
            self._write([json.dumps(each | {"pool": self.name}).encode() for each in events])
            wait_until(lambda: self.service.pool(self.name))
        else:
            self.rate(*events)
        self.refit()
        settled(self)


@pytest.fixture(params=["embedded", pytest.param("over_kafka", marks=pytest.mark.extended)])
def club(request, tmp_path, prefix):
    if request.param == "embedded":
        with Service(tmp_path, "serve", *sealed_pools.OPTIONS) as service:
            yield Club(service)
        return
    kafka = request.getfixturevalue("kafka")
    route = ["--kafka", kafka, "--prefix", prefix, "--archive", tmp_path / "ladderline-data/archive"]
    with (
        RedisServer(tmp_path / "redis") as redis,
        Service(tmp_path, "serve", *sealed_pools.OPTIONS, "--redis", redis.url, *route) as service,
    ):
        yield Club(service, partial(produce, kafka, f"{prefix}.games"), partial(consume, kafka, f"{prefix}.rejected"))


def correct(game, time_ms, *, dated=True):
    return {"type": "correct", "time": time_ms, "game": game if dated else game | {"time": None}}


def rated_games(*paths):
    rated = ladderline("rate", *paths, "--set", "whr.w2=30", "--format", "json")
    assert rated.returncode == 0, rated.stderr
    return {
        each["player"]: (each["games"], pytest.approx(each["rating"], abs=0.1))
        for each in json.loads(rated.stdout)["ratings"]
    }


def test_corrected_games_count_as_if_they_had_been_sent_rightly(club, tmp_path):
    first, later = season(1500, days=0.2), season(HOT_GAMES + 200, days_ago=0.2, days=0.1, prefix="later")
    club.play(first)
    receipts, now_ms = {each: club.get("receipt", id=each) for each in ("g1", "g1499")}, int(1000 * time.time())
    right = {each["id"]: each for each in [*first, *later]}
    right["g1"] = right["g1"] | {"a": right["g1"]["b"], "b": right["g1"]["a"], "rating_leavers": [right["g1"]["a"]]}
    right["g2"] = {"id": "g2", "time": first[900]["time"], "sides": ["p1", ["p2", "p3"], "p4"]}
    right["g1499"] = right["g1499"] | {"a": "newcomer"}
    right["later5"] = right["later5"] | {"b": "newcomer"}
    fixes = [
        correct(right["g1"], now_ms, dated=False),
        correct(first[1] | {"result": "draw"}, now_ms - 1),
        correct(right["g2"], now_ms),
        correct(right["g3"], now_ms),
        correct(right["g1499"], now_ms, dated=False),
        correct(right["later5"], now_ms - 1000, dated=False),
    ]
    club.play(fixes)
    club.play(later)
    assert_equals_batch(club, right.values())

    again = [correct(second := right["g1499"] | {"result": "draw"}, now_ms + 1), {"type": "void", "id": "g2"}]
    club.play([*again, *fixes, *first[:5], *map(right.get, ("g1", "g2", "later5"))])
    right["g1499"] = second
    del right["g2"]
    assert_equals_batch(club, right.values())
    assert club.rejected() == []
    assert {each: club.get("receipt", id=each) for each in receipts} == receipts

    club.service.stop()
    club.service.start()
    club.play([*fixes, *first[:5]])
    assert_equals_batch(club, right.values())
    exported = [json.loads(line) for line in club.ask("export/games").text.splitlines()]
    assert_equals_batch(club, exported)
    assert [each["rating_leavers"] for each in exported if "rating_leavers" in each] == [right["g1"]["rating_leavers"]]

    files = sorted(tmp_path.glob("ladderline-data/archive/club/games/*.parquet"))
    own = polars.read_parquet(files).filter(id="g1").select("a", "rating_revision", "rating_leavers").rows()
    # Over Kafka the older correction may come first, and be in force for a moment.
    assert own[0] == (first[1]["a"], None, None)
    assert own[-1] == (first[1]["b"], len(own) - 1, json.dumps([first[1]["a"]]))
    for name, events in (("sent", [*fixes, *first, *again, *later]), ("right", right.values())):
        (tmp_path / f"{name}.jsonl").write_text("".join(f"{json.dumps(each)}\n" for each in events))
    assert rated_games(tmp_path / "sent.jsonl") == rated_games(tmp_path / "right.jsonl")
    assert "newcomer" in rated_games(*files)


@pytest.mark.extended
def test_an_erased_player_whom_only_corrects_name_is_in_no_stored_byte(tmp_path):
    now_ms, game = int(1000 * time.time()), won("ana", "bo", id="g", time=time.time() - 60)
    with Service(tmp_path, "serve", "--refit-every", "1d") as service:
        winner, loser = RemotePool(service, "winner"), RemotePool(service, "loser")
        fix = correct(game | {"b": SECRET, "rating_leavers": [SECRET]}, now_ms, dated=False)
        for pool, events in ((winner, [game, fix]), (loser, [game, correct(game, now_ms + 1), fix])):
            for event in events:
                pool.rate(event)
        assert holders(in_folder(tmp_path / "ladderline-data"), SECRET)
        erased = ladderline("erase", SECRET, "--yes", "--url", service.url)
        assert erased.returncode == 0, erased.stderr
        assert holders(in_folder(tmp_path / "ladderline-data"), SECRET) == []
        winner.rate(fix | {"time": None, "game": fix["game"] | {"result": "b"}})
        wait_until(lambda: not holders(in_folder(tmp_path / "ladderline-data"), SECRET), 120, "the id to go again")
        (kept,) = [each for each in map(json.loads, winner.ask("export/games").text.splitlines()) if "a" in each]
        assert (kept["b"], kept["rating_leavers"], kept["result"]) == ("erased-2", ["erased-2"], "b")
