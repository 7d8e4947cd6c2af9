"""The ladder moves only by receipts, and a receipt is final."""

import hashlib
import json

import pytest

from ladderline_streams import limits
from ladderline_streams.client import Client
from ladderline_streams.transport.kafka.access import KafkaAccess
from tests.servers import Service, ladderline, wait_until
from tests.system.remote_pool import RemotePool, league, now, won
from tests.system.topics import consume, produce


def changes(receipt):
    return {entry["player"]: entry["change"] for entry in receipt["players"]}


def test_a_game_is_answered_with_its_receipt_and_a_resend_with_the_same(pool):
    (receipt,) = pool.rate(won("ana", "bo", id="g-1"))
    gain = receipt["players"][0]["change"]
    assert gain > 0 and (receipt["id"], receipt["pool"], receipt["status"]) == ("g-1", pool.name, "counted")
    whys = [entry["why"] for entry in receipt["players"]]
    assert whys == [{"result": each, "catch_up": 0, "penalty": 0} for each in (gain, -gain)]
    assert [{name: value for name, value in entry.items() if name != "why"} for entry in receipt["players"]] == [
        {"player": "ana", "side": 0, "rank": 1, "before": 1500, "after": 1500 + gain, "change": gain, "expected": 0.5},
        {"player": "bo", "side": 1, "rank": 2, "before": 1500, "after": 1500 - gain, "change": -gain, "expected": 0.5},
    ]
    ana = pool.player("ana")
    assert (ana["ladder"], ana["peak"], ana["wins"], ana["losses"]) == ({"rating": 1500 + gain}, 1500 + gain, 1, 0)
    for _ in range(2):
        assert pool.rate(won("bo", "ana"), won("ana", "bo", id="g-1"))[1] == receipt == pool.get("receipt", id="g-1")
        pool.refit()
    assert pool.ask("receipt", id="g-2").status_code == 404


def test_each_game_of_a_request_gets_its_own_status_in_order(pool):
    pool.rate(won("ana", "bo", id="first"), {"type": "void", "id": "undone"})
    games = [won("bo", "ana", id="first"), won("ana", "bo", id="undone"), won("cy", "di", id="old", time="2020-01-01")]
    receipts = pool.rate(
        won("ana", "cy", id="new"), {"type": "hide", "player": "x"}, *games, won("cy", "ana", id="new")
    )
    assert [each["status"] for each in receipts] == ["counted", "rejected", "void", "history", "rejected"]
    assert "conflict" in receipts[1]["reason"] and not any("players" in each for each in receipts[1:])
    pool.refit()
    assert [pool.get("receipt", id=name) for name in ("undone", "old")] == receipts[2:4]


def test_a_win_always_gains_a_loss_always_costs_and_a_resting_player_never_moves(pool):
    receipts = pool.rate(*now(league(games=600)))
    for receipt in receipts:
        assert all((entry["change"] > 0) == (entry["rank"] == 1) and entry["change"] for entry in receipt["players"])
    before = pool.ladder()
    pool.rate(*[won("p1", "p19")] * 6)
    pool.refit()
    assert {name for name, rating in pool.ladder().items() if rating != before[name]} == {"p1", "p19"}
    assert len(pool.receipts("p3", limit=7)) == pool.player("p3")["games"]
    assert all(abs(each["ladder"]["rating"] - each["whr"]["rating"]) < 80 for each in map(pool.player, ("p3", "p9")))


def test_a_player_gains_by_a_win_though_her_earlier_opponent_has_collapsed(pool):
    pool.rate(won("ana", "bo"), *(won(f"p{number}", "bo") for number in range(6)), *[won("p0", "weak")] * 6)
    pool.refit()
    assert changes(pool.rate(won("ana", "weak"))[0])["ana"] > 0


def test_a_race_has_a_receipt_by_place_and_teams_share_theirs(pool):
    (receipt,) = pool.rate(
        {"sides": ["ana", ["bo", "cy"], "di", "ed"], "ranks": [2, 1, 2, 4], "rating_shares": {"cy": 0.5}}
    )
    assert [(each["side"], each["rank"]) for each in receipt["players"]] == [(0, 2), (1, 1), (1, 1), (2, 2), (3, 4)]
    moved = changes(receipt)
    assert moved["bo"] > moved["cy"] > moved["ana"] == moved["di"] > moved["ed"] < 0
    assert [pool.player("ana")[name] for name in ("games", "wins", "draws", "losses")] == [1, 0, 1, 0]
    assert pool.get("recent", player="ana")["games"][0].items() >= {"opponent": "bo", "opponents": 4}.items()


def test_a_field_too_large_for_one_journal_record_is_rated_whole(pool):
    field = [hashlib.sha256(b"%d" % number).hexdigest() for number in range(30_000)]
    (receipt,) = pool.rate({"id": "contest", "sides": field})
    assert list(changes(receipt)) == field and changes(receipt)[field[0]] > 0 > changes(receipt)[field[-1]]
    assert (
        pool.rate({"id": "contest", "sides": field}, {"id": "contest", "sides": field[::-1]})[1]["status"] == "rejected"
    )
    corrected = {"type": "correct", "game": {"id": "unsent", "sides": field}}
    others = pool.service.http.post(
        "/v1/games?wait=true",
        json=[each | {"pool": f"{pool.name}-2"} for each in (corrected, won("a", "b", id="g"), won("b", "a", id="g"))],
    )
    assert [each["status"] for each in others.json()["receipts"]] == ["counted", "rejected"]
    (own,) = pool.receipts(field[7])
    assert (own["players"], own["player_count"], pool.get()["games"]) == ([receipt["players"][7]], 30_000, 1)


def test_past_games_are_refitted_by_themselves_and_place_those_who_have_mostly_history(pool):
    (played,) = pool.rate(won("p0", "p1"))
    assert {each["status"] for each in pool.rate(*league(games=2000))} == {"history"}
    wait_until(lambda: len(pool.ladder()) == 20)
    assert len(pool.get("history", player="p9")["history"]) > 1
    (placement,) = pool.receipts("p9")
    assert (placement["status"], placement["reason"]) == ("adjustment", "history")
    assert pool.receipts("p0")[0] == played
    for player in ("p9", "p0"):
        assert abs(pool.ladder()[player] - pool.player(player)["whr"]["rating"]) <= 0.5


def test_a_seed_starts_the_ladder_and_an_anchor_never_moves(pool):
    seeds = [
        {"type": "seed", "player": "ana", "rating": 1850, "games": 40},
        {"type": "seed", "player": "bot", "rating": 2400, "anchor": True},
    ]
    (receipt,) = pool.rate(*seeds, won("ana", "bot"))
    assert [(each["before"], each["change"] > 0) for each in receipt["players"]] == [(1850, True), (2400, False)]
    pool.rate({"type": "season", "name": "next"})
    pool.refit()
    assert [each.get("reason") for each in pool.receipts("ana")] == ["seed", None, "season"]
    bot = pool.player("bot")
    assert (bot["ladder"]["rating"], bot["whr"], pool.player("ana")["games"]) == (
        2400,
        {"rating": 2400, "deviation": 0},
        41,
    )


def test_names_and_ids_stay_text(pool):
    hostile = ['"}],\\', "\x00\n<script>", "{a}:b/ü🙂"]
    (receipt,) = pool.rate({"id": hostile[1], "sides": hostile})
    assert (
        list(changes(receipt)) == hostile
        and pool.get("receipt", id=hostile[1]) == receipt == pool.receipts(hostile[0])[0]
    )


@pytest.mark.parametrize("cursor", ["zz", "0", "2", "13", "ffffffffff"])
def test_a_made_up_cursor_is_refused(pool, cursor):
    pool.rate(*[won("ana", "bo")] * 3)
    assert pool.ask("receipts", player="bo", cursor=cursor).status_code == 422


def test_a_damaged_log_of_receipts_is_named(tmp_path, redis_server):
    with Service(tmp_path, "serve", "--redis", redis_server.url) as service:
        pool = RemotePool(service, "default")
        pool.rate(won("ana", "bo"))
        (key,) = redis_server.client.keys("*:pool:default:receipts")
        redis_server.client.hset(key, "0", b"\x01")
        answer = service.http.get("/v1/pools/default/receipts", params={"player": "ana"})
    assert answer.status_code == 503 and "ladderline replay" in answer.text


def test_a_request_that_waits_has_a_limit(pool):
    games = [won("ana", "bo", pool=pool.name)] * (limits.AWAITED_GAMES + 1)
    assert pool.service.http.post("/v1/games?wait=true", json=games).status_code == 413
    assert pool.service.pool(pool.name) == {}


def test_receipts_outlast_a_kill_an_emptied_redis_and_a_replay_through_an_api_of_its_own(
    tmp_path, kafka, prefix, redis_server
):
    route = [
        "--kafka",
        kafka,
        "--prefix",
        prefix,
        "--redis",
        redis_server.url,
        "--partitions",
        2,
        "--session-timeout",
        "6s",
    ]
    with Service(tmp_path, "worker", *route) as worker, Service(tmp_path, "api", *route) as api:
        pool, given = RemotePool(api, "blitz"), []
        games = [each | {"id": f"g{number}"} for number, each in enumerate(now(league(games=300)))]
        for first in range(0, 300, 100):
            given += pool.rate(*games[first : first + 100])
            pool.refit()
        produce(kafka, f"{prefix}.games", [json.dumps(won("p0", "p1", id="by-kafka", pool="blitz")).encode()])
        given.append(wait_until(lambda: (found := pool.ask("receipt", id="by-kafka")).is_success and found.json()))
        pool.rate({"type": "ban", "player": "p19"}, {"type": "season", "name": "second"})
        pool.refit()
        own, final = pool.receipts("p0"), pool.ladder(season="preseason")

        def published():
            return {each.key.decode(): json.loads(each.value) for each in consume(kafka, f"{prefix}.receipts")}

        wait_until(lambda: published().items() >= {f"blitz/{each['id']}": each for each in given + own}.items())
        for lose in (
            lambda: (worker.kill(), worker.start()),
            redis_server.client.flushall,
            lambda: ladderline("replay", *route),
        ):
            lose()
            wait_until(lambda: pool.ask("receipt", id="by-kafka").is_success and api.ready(), 120)
            assert pool.rate(*games) == given[:-1]
            assert (pool.receipts("p0"), pool.ladder(season="preseason")) == (own, final)
        everything = [(each.key, each.value) for each in consume(kafka, f"{prefix}.receipts")]
        assert len(set(everything)) == len(dict(everything))


def test_a_field_larger_than_a_kafka_message_goes_in_and_its_receipt_comes_out_in_parts(
    tmp_path, kafka, prefix, redis_server
):
    field = [hashlib.sha256(b"%d" % number).hexdigest() for number in range(20_000)]
    with Service(tmp_path, "serve", "--kafka", kafka, "--prefix", prefix, "--redis", redis_server.url) as service:
        with Client(pool="contests", kafka=KafkaAccess(kafka, prefix)) as client:
            client.send({"id": "round", "sides": field})
        service.wait_for_games(1, "contests")
        pool = RemotePool(service, "contests")
        receipt = wait_until(lambda: (found := pool.ask("receipt", id="round")).is_success and found.json())
        parts = [json.loads(each.value) for each in wait_until(lambda: consume(kafka, f"{prefix}.receipts"))]
    assert list(changes(receipt)) == field and len(parts) > 1
    assert [entry for part in parts for entry in part["players"]] == receipt["players"]
    assert {part["player_count"] for part in parts} == {20_000}


def test_the_receipts_of_a_flood_are_found_by_id_before_and_after_a_refit(tmp_path, redis_server):
    count = 60_000
    with Service(tmp_path, "serve", "--redis", redis_server.url, "--refit-every", "1d") as service:
        pool = RemotePool(service, "flood")
        service.post([won(f"a{number % 90}", f"b{number % 70}", id=number, pool="flood") for number in range(count)])
        pool.rate(won("ana", "bo"))
        (ids,) = redis_server.client.keys("*:pool:flood:ids")
        assert redis_server.client.hlen(ids) == count + 1
        given = [pool.get("receipt", id=number) for number in range(0, count, 1001)]
        assert [each["players"][0]["player"] for each in given] == [f"a{int(each['id']) % 90}" for each in given]
        assert pool.ask("receipt", id=count).status_code == 404
        pool.refit()
        assert [pool.get("receipt", id=number) for number in range(0, count, 1001)] == given
