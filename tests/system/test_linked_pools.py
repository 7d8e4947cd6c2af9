"""`newcomers.from` on a running service."""

import json
import random

import pytest

from tests.servers import RedisServer, Service, ladderline, wait_until
from tests.system.remote_pool import RemotePool, league, names, now, won
from tests.system.topics import produce


def seed(player, rating, **more):
    return {"type": "seed", "player": player, "rating": rating, "deviation": 50, **more}


@pytest.fixture
def source(api, pool):
    """`pool` has only its link to this one."""
    source = RemotePool(api, f"{pool.name}-duels")
    source.rate(seed("ace", 2200), seed("dud", 1100), seed("mid", 1500), won("ana", "bo"))
    pool.configure({"newcomers": {"from": source.name}})
    return source


def test_reads_use_the_prior_before_the_first_game_which_then_starts_from_it(pool, source):
    ace, stranger = pool.get("players", id=["ace", "stranger"])["players"]
    assert ace["whr"] == ace["glicko"] == ace["linked"] == {"rating": 1990, "deviation": pytest.approx(200, abs=10)}
    assert (ace["ladder"]["rating"], ace["provisional"], ace["known"], ace["games"]) == (1990, True, False, 0)
    assert (stranger["whr"]["rating"], "linked" in stranger) == (1500, False)
    forecast = pool.get("predict", a="ace", b="dud")
    assert forecast["p_a"] > 0.8
    finishes = pool.ask("predict", side=["dud", "ace", "mid"]).json()["sides"]
    assert finishes[1]["p_first"] > finishes[2]["p_first"] > finishes[0]["p_first"]
    split = pool.service.http.post(f"{pool.path}/balance", json={"players": ["ace", "mid", "ana", "dud"]}).json()
    assert ["ace", "dud"] in split["splits"][0]["sides"]
    assert pool.get("opponents", player="ace")["opponents"] == []
    queue = {"tickets": [{"id": name, "players": [name]} for name in ("ace", "dud", "mid", "stranger")]}
    assert pool.service.http.post(f"{pool.path}/match", json=queue).json()["waiting"] == ["ace", "dud"]

    # A game that is void on arrival leaves the priors as they were journalled.
    pool.rate({"type": "void", "id": "off"}, won("ace", "dud", id="off"))
    assert pool.get("predict", a="ace", b="dud")["p_a"] == pytest.approx(forecast["p_a"], abs=1e-6)
    source.rate(seed("ace", 1000))
    (receipt,) = pool.rate(won(["ace", "mid"], ["dud", "stranger"]))
    assert [each["before"] for each in receipt["players"]] == [1990, 1500, 1220, 1500]
    assert [each.get("reason") for each in pool.receipts("ace")] == ["seed", None]
    assert (pool.player("ace")["linked"], pool.player("ace")["provisional"], pool.board()) == (ace["linked"], True, [])
    assert [each["type"] for each in pool.ask("audit").json()["entries"]] == ["void", "settings"]


def test_opponents_are_sought_near_the_prior(pool, source):
    pool.rate(*(seed(f"at {rating}", rating) for rating in (1200, 1500, 2000)), won("x", "y"))
    assert [names(pool.get("opponents", player=each)["opponents"])[0] for each in ("ace", "dud")] == [
        "at 2000",
        "at 1200",
    ]


def test_the_source_speaks_for_accounts_and_not_for_the_banned_or_the_erased(pool, source):
    source.rate(
        {"type": "merge", "player": "alt", "into": "ace"},
        {"type": "hide", "player": "ace"},
        {"type": "ban", "player": "dud"},
        {"type": "erase", "player": "ana"},
    )
    pool.rate({"type": "profile", "player": "ace", "name": "Ace"}, {"type": "merge", "player": "twin", "into": "ace"})
    found = pool.get("players", id=["alt", "ace", "dud", "ana", "erased-0", "twin"])["players"]
    assert [each["whr"]["rating"] for each in found] == [1990, 1990, 1500, 1500, 1500, 1500]
    assert pool.rate(won("twin", "dud"))[0]["players"][0]["before"] == 1990


def test_a_missing_source_a_cycle_and_a_chain(api, pool, source):
    third = RemotePool(api, f"{pool.name}-third")
    third.configure({"newcomers.from": "nowhere"})
    assert [each["before"] for each in third.rate(won("x", "y"))[0]["players"]] == [1500, 1500]
    assert "'nowhere' is missing" in third.ask("").json()["warnings"][0]
    third.configure({"newcomers.from": pool.name})
    source.configure({"newcomers.from": pool.name})
    assert "linked" not in third.player("ace")
    pool.rate(won("ace", "own"))
    assert 1500 < third.player("ace")["whr"]["rating"] < pool.player("ace")["whr"]["rating"]
    assert source.rate(won("bo", "own"))[0]["players"][1]["before"] < 1500
    assert pool.get()["newcomers"]["players"] == 1

    refused = api.http.put(f"{pool.path}/settings", json={"newcomers.from": pool.name}, params={"dry_run": True})
    assert (refused.status_code, "another pool" in refused.json()["error"]) == (422, True)
    pool.configure({"newcomers.from": None})
    assert [each["before"] for each in pool.rate(won("dud", "mid"))[0]["players"]] == [1500, 1500]


@pytest.mark.slow
def test_games_overturn_a_line_that_seeded_every_player(pool, source):
    """Here the source has everyone the wrong way round."""
    source.rate(*(seed(f"p{number}", 1500 - 25 * (number - 30)) for number in range(60)))
    pool.rate(*now(league(60, 1500)))
    assert pool.player("p0")["linked"]["rating"] > 2000
    pool.refit()
    assert pool.get()["newcomers"]["slope"] < -0.2
    assert pool.player("ace")["whr"]["rating"] < pool.player("dud")["whr"]["rating"] - 200


@pytest.mark.slow
def test_the_export_gives_the_same_ratings_from_a_file_and_in_a_pool_with_no_link(api, pool, source, tmp_path):
    players = ["ace", "dud", "mid", "ana", "own"]
    for round_ in range(6):
        pool.rate(won(*random.Random(round_).sample(players, 2)), {"sides": random.Random(-round_).sample(players, 3)})
    pool.configure({"whr.w2": 14})
    pool.refit()
    (tmp_path / "games.jsonl").write_text(exported := pool.ask("export/games").text)
    rated = ladderline("rate", tmp_path / "games.jsonl", "--model", "whr", "--set", "whr.w2=14", "--format", "csv")
    assert rated.returncode == 0, rated.stderr
    header, *lines = (line.split(",") for line in rated.stdout.splitlines())
    found = {line[header.index("player")]: float(line[header.index("rating")]) for line in lines}
    assert found == pytest.approx({name: pool.player(name)["whr"]["rating"] for name in players}, abs=0.1)

    copy = RemotePool(api, f"{pool.name}-copy")
    copy.configure({"whr.w2": 14})
    copy.rate(*map(json.loads, exported.splitlines()))
    copy.refit()
    assert copy.player("ace")["whr"] == pytest.approx(pool.player("ace")["whr"], abs=0.1)
    assert copy.board() == []


def test_on_kafka_from_the_workers_settings_through_a_backlog_and_the_loss_of_redis(kafka, prefix, tmp_path):
    options = "--kafka", kafka, "--prefix", prefix, "--set", "newcomers.from=duels", "--refit-every", "1d"
    with (
        RedisServer(tmp_path / "redis") as redis,
        Service(tmp_path, "serve", "--redis", redis.url, *options) as service,
    ):
        duels, teams = RemotePool(service, "duels"), RemotePool(service, "teams")
        players = [f"p{number}" for number in range(200)]
        duels.rate(*(seed(name, 1100 + 4 * at) for at, name in enumerate(players)))
        assert "newcomers" not in duels.get()
        assert teams.player("p0")["whr"]["rating"] == 1220
        assert teams.get("predict", a="p0", b="p199")["p_a"] < 0.25
        assert teams.ask("").status_code == 404

        games = [each | {"id": at, "pool": "teams"} for at, each in enumerate(now(league(200, 3000)))]
        produce(kafka, f"{prefix}.games", [json.dumps(each).encode() for each in games])
        service.wait_for_games(len(games), "teams")
        duels.rate(*(seed(name, 1500) for name in players))
        teams.refit()

        def shown():
            return teams.get("players", id=players)["players"], teams.receipts("p0")

        before = shown()
        assert all("linked" in each for each in before[0])
        assert [each.get("reason") for each in before[1]][:2] == ["seed", None]
        redis.client.flushall()
        wait_until(lambda: service.ready() and service.pool("teams").get("refit"), 120, "the rebuild")
        teams.refit()
        after = shown()
        assert after[1] == before[1]
        assert [(each["linked"], each["ladder"]) for each in after[0]] == [
            (each["linked"], each["ladder"]) for each in before[0]
        ]
        assert [each["whr"]["rating"] for each in after[0]] == pytest.approx(
            [each["whr"]["rating"] for each in before[0]], abs=0.5
        )
