"""Flags in the service: routes, clears, holds, the topic, and what becomes of them in merges, erasures and rebuilds."""

import json

import pytest
import redis

from ladderline_streams.client import Client
from schemas.generate import FlagMessage
from tests.servers import Service, ladderline, wait_until
from tests.system.remote_pool import RemotePool, game, league, names, won
from tests.system.topics import consume

OPEN = {"board.min_games": 1, "board.max_deviation": 1000, "board.idle": "100y"}
GAMES = [
    each | {"id": f"g{at}"}
    for at, each in enumerate(
        [
            *league(games=1500),
            *(game("farmer", f"mule{at % 5}", day=10) for at in range(40)),
            *(game("p3", "p12", day=10) for _ in range(40)),
        ]
    )
]


def flagged(pool, **query):
    return {each["player"]: each["kind"] for each in pool.get("flags", **query)["flags"]}


def states(pool):
    listed = pool.get("moderated")["players"]
    return {each["player"]: [name for name in ("banned", "hidden", "held") if each[name]] for each in listed}


@pytest.fixture
def abused(pool):
    pool.send(GAMES)
    pool.configure(OPEN)
    pool.refit()
    assert flagged(pool) == {"farmer": "farming", "p3": "boosting"}
    return pool


def test_the_service_and_the_file_agree_and_pages_follow_each_other(api, abused, tmp_path):
    (tmp_path / "games.jsonl").write_text("\n".join(map(json.dumps, GAMES)))
    whole, remote = abused.get("flags"), ["--url", api.url, "--pool", abused.name]
    for source in ([tmp_path / "games.jsonl"], remote):
        assert json.loads(ladderline("flags", *source, "--format", "json").stdout) == {"flags": whole["flags"]}
    first = abused.get("flags", limit=1)
    second = abused.get("flags", limit=1, cursor=first["next"])
    assert (first["flags"] + second["flags"], first["total"], second["next"]) == (whole["flags"], 2, None)
    assert flagged(abused, kind="boosting") == flagged(abused, player="p3") == {"p3": "boosting"}
    assert flagged(abused, player="nobody") == {}
    for query in ({"kind": "cheating"}, {"cursor": "x"}, {"limit": 0}):
        assert abused.ask("flags", **query).status_code == 422


def test_a_held_player_waits_off_the_boards_until_cleared(api, abused):
    rating = abused.player("farmer")["whr"]
    assert "farmer" in names(abused.board())
    assert states(abused) == {}
    abused.configure({"board.hold_flagged": True})
    for model in ("whr", "ladder"):
        assert {"farmer", "p3"}.isdisjoint(names(abused.board(model=model)))
        assert {"farmer", "p3"} <= set(names(abused.board(model=model, all=True)))
    assert states(abused) == {"farmer": ["held"], "p3": ["held"]}
    assert abused.player("farmer")["whr"] == rating
    abused.rate({"type": "profile", "player": "farmer", "name": "Farmer"})
    assert "farmer" not in names(abused.board())
    assert ladderline("clear", "farmer", "--url", api.url, "--pool", abused.name).returncode == 0
    for _ in range(2):
        assert flagged(abused) == {"p3": "boosting"}
        assert "farmer" in names(abused.board())
        abused.refit()
    with Client(api.url, abused.name) as client:
        client.clear("farmer", False)
        wait_until(lambda: "farmer" in names(client.flags()))
    assert "farmer" not in names(abused.board())


def test_a_season_that_ends_does_not_rank_the_held(abused):
    abused.configure({"board.hold_flagged": True})
    abused.rate({"type": "season", "name": "next"})
    final = names(abused.board(season=abused.get("seasons")["seasons"][0]["name"]))
    assert "p19" in final
    assert "farmer" not in final


def test_a_rename_does_not_lift_a_hold_before_the_refit(abused):
    abused.configure({"board.hold_flagged": True})
    abused.rate({"type": "merge", "player": "farmer", "into": "fresh"}, {"type": "season", "name": "next"})
    assert flagged(abused) == {"fresh": "farming", "p3": "boosting"}
    assert "fresh" not in names(abused.board(model="ladder"))
    abused.refit()
    assert {"fresh", "farmer"}.isdisjoint(names(abused.board(season=abused.get("seasons")["seasons"][0]["name"])))


def test_who_is_moderated(api, abused):
    abused.configure({"board.hold_flagged": True})
    abused.rate({"type": "ban", "player": "farmer"}, {"type": "hide", "player": "p1"}, {"type": "hide", "player": "p2"})
    assert flagged(abused) == {"p3": "boosting"}
    assert states(abused) == {"farmer": ["banned", "hidden"], "p1": ["hidden"], "p2": ["hidden"], "p3": ["held"]}
    pages = [abused.get("moderated", limit=1)]
    while pages[-1]["next"]:
        pages.append(abused.get("moderated", limit=1, cursor=pages[-1]["next"]))
    assert [name for page in pages for name in names(page["players"])] == list(states(abused))
    abused.rate({"type": "hide", "player": "p1", "hidden": False}, {"type": "erase", "player": "p2"})
    shown = ladderline("moderated", "--url", api.url, "--pool", abused.name, "--format", "json").stdout
    assert set(names(json.loads(shown))) == {"farmer", "p3"}


def test_head_to_head_counts_history_teams_fields_and_merged_ids_but_no_void(api, pool):
    pool.send([game("ana", "bo", id="old"), game("bo", "ana-old", "draw", day=1, id="merged")])
    pool.rate(
        won(["bo", "cy"], ["di", "ana"], id="team"),
        won(["ana", "bo"], ["cy", "di"], id="together"),
        won("ana", "bo", id="void"),
        {"sides": ["cy", "ana", "di", "bo"], "id": "race"},
        {"type": "void", "id": "void"},
        {"type": "merge", "player": "ana-old", "into": "ana"},
    )
    found = pool.get("head-to-head", a="ana-old", b="bo", limit=3)
    assert [found[name] for name in ("games", "wins_a", "draws", "wins_b")] == [4, 2, 1, 1]
    assert [(each["id"], each["result"]) for each in found["recent"]] == [
        ("race", "a"),
        ("team", "b"),
        ("merged", "draw"),
    ]
    assert pool.get("head-to-head", a="ana", b="nobody")["games"] == 0
    assert pool.ask("head-to-head", a="ana", b="ana").status_code == 422
    shown = ladderline("head-to-head", "bo", "ana", "--url", api.url, "--pool", pool.name).stdout
    assert shown.startswith("4 games: bo won 1, ana won 2, 1 drawn")


def test_flags_on_sealed_pools_are_of_the_hot_games_and_head_to_head_of_all(pool):
    pool.configure({"history.hot_games": 1000})
    pool.send(GAMES)
    wait_until(lambda: pool.refit() or pool.get()["sealed_games"])
    pool.refit()
    assert flagged(pool) == {"farmer": "farming", "p3": "boosting"}
    met = [each for each in GAMES if {each["a"], each["b"]} == {"p0", "p1"}]
    assert {each["id"] for each in pool.get("head-to-head", a="p0", b="p1")["recent"]} == {each["id"] for each in met}


def test_the_topic_follows_a_restart_a_rebuild_a_merge_an_erasure_and_a_drop(kafka, prefix, redis_server, tmp_path):
    def topic():
        last = {each.key: each.value for each in consume(kafka, f"{prefix}.flags")}
        flags = [FlagMessage.model_validate_json(each, extra="forbid") for each in last.values() if each]
        return {each.player: each.accomplices for each in flags}

    route = ["--kafka", kafka, "--prefix", prefix, "--redis", redis_server.url, "--partitions", 1]
    with Service(tmp_path, "serve", *route, "--set", "board.hold_flagged=true") as service:
        pool, mules = RemotePool(service, "default"), [f"mule{at}" for at in range(5)]
        pool.send(GAMES)
        pool.refit()
        wait_until(lambda: topic() == {"farmer": mules, "p3": ["p12"]})
        pool.rate({"type": "clear", "player": "p3"}, {"type": "hide", "player": "p1"})
        wait_until(lambda: topic() == {"farmer": mules})
        before = pool.get("flags")["flags"], states(pool)
        for loses_redis in (False, True):
            service.stop()
            if loses_redis:
                with redis.Redis.from_url(redis_server.url) as server:
                    server.flushall()
            service.start()
            wait_until(lambda: pool.ask("flags").is_success and (pool.get("flags")["flags"], states(pool)) == before)
        pool.rate({"type": "merge", "player": "farmer", "into": "renamed"}, {"type": "erase", "player": "mule0"})
        assert "mule0" not in pool.ask("flags").text
        wait_until(lambda: flagged(pool) == {"renamed": "farming"})
        wait_until(lambda: (now := topic()).keys() == {"renamed"} and "mule0" not in now["renamed"])
        assert service.http.delete(pool.path).is_success
        wait_until(lambda: topic() == {})
