"""Modes, contexts, picks, statistics and parties, from the producer to the forecast that is served."""

import json
import random
import time

import pytest

import ladderline as engine
from ladderline.games.events import parse_event
from ladderline.models.forecast import Forecast
from ladderline.times import now_ms
from ladderline_streams.client import Client
from ladderline_streams.client.senders import KafkaSender
from ladderline_streams.transport.kafka.access import KafkaAccess
from tests.servers import RedisServer, Service, ladderline, wait_until
from tests.stored_bytes import holders, in_folder, in_redis
from tests.system import sealed_pools
from tests.system.remote_pool import RemotePool, won
from tests.system.sealed_pools import HOT_GAMES, settled

SECRET = "zq-details-91c7"
PLAYERS = [SECRET, *(f"p{number}" for number in range(1, 12))]
TEAMS = [["p1", "p3"], ["p2", "p4"]]
CONDITIONS = {"mode": "air", "context": {"map": "m1"}, "picks": {"p1": "rock", "p2": "paper"}, "parties": TEAMS[:1]}


def league(count, days_ago=3.0, days=1.0, prefix="g"):
    """Odd players are better in the air and worse at sea, and paper beats rock."""
    dice, start_ms = random.Random(prefix), int(1000 * (time.time() - days_ago * 86_400))
    for index in range(count):
        numbers, mode = dice.sample(range(len(PLAYERS)), dice.choice([2, 4])), dice.choice(["air", "sea"])
        picks = {number: dice.choice(["rock", "paper"]) for number in numbers}
        shown = {n: (2 * (n % 2) - 1) * (1 if mode == "air" else -1) + (picks[n] == "paper") for n in numbers}
        shown = {number: level + dice.gauss(0, 1) for number, level in shown.items()}
        sides = [numbers[: len(numbers) // 2], numbers[len(numbers) // 2 :]]
        sides.sort(key=lambda side: -sum(map(shown.get, side)))
        sides += [[min({*range(5)} - {*numbers})]] * (index % 50 == 7)
        yield {
            "id": f"{prefix}{index}",
            "time": start_ms + int(index * days * 86_400_000 / count),
            "sides": [[PLAYERS[number] for number in side] for side in sides],
            "mode": mode,
            "context": {"map": f"m{index % 3}"},
            "picks": {PLAYERS[number]: pick for number, pick in picks.items()},
            "stats": {PLAYERS[number]: {"kills": round(level, 2)} for number, level in shown.items()},
            "parties": [[PLAYERS[number] for number in sides[index % 2]]],
        }


def served(pool):
    """What readers are told of the forecast under `CONDITIONS`."""
    with Client(pool.service.url, pool.name) as client:
        return {
            "teams": [*client.predict(*TEAMS, **CONDITIONS)],
            "field": [each.p_first for each in client.predict_ranked([*TEAMS, "p5"], **CONDITIONS)],
            "offset": [client.players("p1")[0]["strengths"]["mode"]["air"]["offset"]],
        }


def assert_served_as_fitted(pool, events):
    fit = Forecast().with_params(pool.get()["params"]["forecast"]).fit(engine.Games.from_records(events))
    expected = {
        "teams": [*fit.predict(*TEAMS, **CONDITIONS)],
        "field": [each.p_first for each in fit.predict_ranked([*TEAMS, "p5"], **CONDITIONS)],
        "offset": [fit.strengths("p1")["mode"]["air"]["offset"]],
    }
    assert served(pool) == {name: pytest.approx(values, rel=2e-3, abs=1e-4) for name, values in expected.items()}


def games_of(events):
    games = (parse_event(each, now_ms(), "club") for each in events if "type" not in each)
    return {game.id: game for game in games}


@pytest.fixture(scope="module")
def arena(api):
    pool = RemotePool(api, "arena")
    pool.send(list(league(600)))
    pool.refit()
    return pool


@pytest.mark.slow
def test_a_prediction_is_the_same_alone_among_others_and_as_a_split_or_an_opponent(arena):
    with Client(arena.service.url, arena.name) as client:
        air, sea, plain = (
            arena.get("predict", a="p1", b="p2", **each) for each in ({"mode": "air"}, {"mode": "sea"}, {})
        )
        assert air["p_a"] > plain["p_a"] + 0.1 > sea["p_a"] + 0.2
        duel, teams = {"a": "p1", "b": "p2"}, {"a": TEAMS[0], "b": TEAMS[1]} | CONDITIONS
        together = client.predict_many([duel, teams, duel | {"mode": "sea"}])
        alone = client.predict(**teams).p_a
        assert [each.p_a for each in together] == pytest.approx([plain["p_a"], alone, sea["p_a"]])
        for split in client.balance([*TEAMS[0], *TEAMS[1], "p5", "new"], limit=3, **CONDITIONS):
            assert split.p_a == pytest.approx(client.predict(*split.sides, **CONDITIONS).p_a, abs=1e-6)
        opponents = client.opponents("p1", 11, **CONDITIONS)
        assert {int(each["player"][1:]) % 2 for each in opponents[:3]} == {1}
        expected = client.predict_many({"a": "p1", "b": each["player"]} | CONDITIONS for each in opponents)
        assert [each["p_a"] for each in opponents] == pytest.approx([each.p_a for each in expected])


@pytest.mark.slow
@pytest.mark.parametrize("sides", [2, 3])
def test_a_match_has_the_chances_that_predict_gives_it(arena, sides):
    tickets = {"duo": TEAMS[0], **{name: [name] for name in PLAYERS if name not in TEAMS[0]}}
    with Client(arena.service.url, arena.name) as client:
        queue = [{"id": name, "players": players} for name, players in tickets.items()]
        matches = client.match(queue, sides, 2, gap=2000, **CONDITIONS)["matches"]
        assert len(matches) == 6 // sides and matches != client.match(queue, sides, 2, gap=2000)["matches"]
        for match in matches:
            line_up = [[player for each in side for player in tickets[each]] for side in match["sides"]]
            expected = [each.p_first for each in client.predict_ranked(line_up, **CONDITIONS)]
            assert match["p_first"] == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
def test_strengths_are_the_same_wherever_a_player_is_given(arena):
    strengths = arena.player("p1")["strengths"]
    assert strengths["mode"]["air"]["offset"] > 0 > strengths["mode"]["sea"]["offset"]
    assert sum(each["games"] for each in strengths["mode"].values()) == arena.player("p1")["games"]
    exported = map(json.loads, arena.ask("export/ratings").text.splitlines())
    held = [
        each["player"] for each in arena.service.get("/v1/player-data", player="p1")["pools"] if each["pool"] == "arena"
    ]
    others = [*exported, *held, *arena.get("search", q="p1")["players"]]
    assert [each["strengths"] for each in others if each["player"] == "p1"] == [strengths] * 3
    assert arena.player("nobody")["strengths"] == {}


@pytest.mark.slow
def test_a_player_is_shown_with_the_maps_most_played_and_predicted_on_any(api, pool):
    maps = [*range(30), *range(10, 30)]
    played = enumerate(maps * 8)
    games = [won(*["p1", "p2"][:: 1 if at % 3 else -1], context={"map": at}, time=10**9 + n) for n, at in played]
    pool.send(games)
    pool.refit()
    assert sorted(map(int, pool.player("p1")["strengths"]["map"])) == maps[30:]
    fit = Forecast().with_params(pool.get()["params"]["forecast"]).fit(engine.Games.from_records(games))
    assert fit.predict("p1", "p2", context={"map": "3"}).p_a < fit.predict("p1", "p2").p_a - 0.1
    with Client(api.url, pool.name) as client:
        for context in ({"map": "3"}, {"map": "20"}):
            assert client.predict("p1", "p2", context=context) == pytest.approx(
                fit.predict("p1", "p2", context=context), abs=1e-4
            )


@pytest.mark.slow
def test_details_of_another_shape_are_ignored_with_a_warning(api, pool, caplog):
    odd = {"mode": {"name": "x"}, "context": "ranked", "picks": [1], "stats": {"length": 310}, "parties": 2}
    answer = api.http.post("/v1/games", json=[won("ana", "bo", pool=pool.name, **odd)], params={"wait": True}).json()
    assert [each.split(": ")[1] for each in answer["warnings"]] == list(odd)
    plain = pool.get("predict", a="ana", b="bo")["p_a"]
    answer = api.http.post(f"{pool.path}/predict", json=[{"a": "ana", "b": "bo", **odd}]).json()
    assert (answer["predictions"][0]["p_a"], len(answer["warnings"])) == (plain, 4)
    with Client(api.url, pool.name) as client:
        assert client.predict("ana", "bo", picks={"cy": "mage"}).p_a == plain
    assert "picks: 'cy' is not in the game" in caplog.text
    pool.rate(won("ana", "cy"))
    answer = api.http.post(f"{pool.path}/opponents", json={"player": "ana", **odd}).json()
    assert (answer["opponents"], len(answer["warnings"])) == (pool.get("opponents", player="ana")["opponents"], 3)
    assert api.http.post(f"{pool.path}/opponents", json={"limit": 0}).status_code == 422


@pytest.mark.slow
def test_details_move_no_rating_and_go_with_their_games(api, pool):
    games, plain = list(league(200, days_ago=0.1, days=0.05)), RemotePool(api, f"{pool.name}-plain")
    pool.rate(*games)
    plain.rate(*({name: each[name] for name in ("id", "time", "sides")} for each in games))
    ladder = pool.ladder()
    assert ladder == plain.ladder()
    pool.rate(*({"type": "correct", "game": each | {"mode": "land"}} for each in games))
    pool.refit()
    assert ([*pool.player("p1")["strengths"]["mode"]], pool.ladder()) == (["land"], ladder)
    assert len(pool.receipts("p1", 1000)) == len(plain.receipts("p1", 1000))
    for each in (pool, plain):
        each.rate({"type": "void", "player": "p1"})
        each.refit()
    assert (pool.player("p1")["strengths"], pool.ladder()) == ({}, plain.ladder())


@pytest.mark.slow
@pytest.mark.parametrize("way", ["embedded", pytest.param("over_kafka", marks=pytest.mark.extended)])
def test_details_last_through_sealing_a_rebuild_a_merge_and_an_erasure(request, way, tmp_path, prefix):
    archive, kafka = tmp_path / "ladderline-data/archive", way != "embedded" and request.getfixturevalue("kafka")
    with RedisServer(tmp_path / "redis") as redis:
        route = ["--kafka", kafka, "--prefix", prefix, "--archive", archive, "--redis", redis.url] if kafka else []
        with Service(tmp_path, "serve", *sealed_pools.OPTIONS, *route) as service:
            pool, sent = RemotePool(service, "club"), []

            def play(events):
                sent.extend(events := [each | {"pool": "club"} for each in events])
                if kafka:
                    with KafkaSender(KafkaAccess(kafka, prefix)) as sender:
                        sender.send(events)
                else:
                    service.post(events)
                service.wait_for_games(len(sent), "club")

            play(league(HOT_GAMES + 300, days=2.0))
            pool.refit()
            settled(pool)
            assert_served_as_fitted(pool, sent)
            play(league(60, days_ago=0.1, days=0.05, prefix="live"))
            assert_served_as_fitted(pool, sent)

            exported = map(json.loads, pool.ask("export/games").text.splitlines())
            assert games_of(exported) == games_of(sent)
            sealed = list(engine.files.read_events(sorted(archive.glob("club/games/*.parquet"))))
            assert sealed == list(games_of(sent).values())[: pool.get()["sealed_games"]]

            before = served(pool)
            service.stop()
            if kafka:
                redis.client.flushall()
            service.start()
            wait_until(lambda: service.pool("club").get("games") == len(sent) and not pool.get()["rebuilding"], 120)
            assert served(pool) == before

            ladder = pool.ladder()
            pool.rate({"type": "correct", "game": sent[0] | {"context": {"map": "late"}}})
            pool.refit()
            settled(pool)
            assert pool.ladder() == ladder
            assert '"context":{"map":"late"}' in pool.ask("export/games").text

            strengths = pool.player("p7")["strengths"]
            pool.rate({"type": "merge", "player": "p7", "into": "renamed"})
            pool.refit()
            settled(pool)
            assert pool.player("p7")["strengths"] == {}
            assert pool.player("renamed")["strengths"]["mode"]["air"]["games"] == strengths["mode"]["air"]["games"]
            old, new = (pool.get("predict", a=each, b="p2", mode="air")["p_a"] for each in ("p7", "renamed"))
            assert old == new > 0.6

            def stored():
                return in_folder(tmp_path / "ladderline-data") | in_redis(redis.client)

            assert holders(stored(), SECRET)
            erased = ladderline("erase", SECRET, "--yes", "--url", service.url)
            assert erased.returncode == 0, erased.stderr
            assert holders(stored(), SECRET) == []
            assert pool.player(SECRET)["strengths"] == {}
            assert '"picks":{"erased-' in pool.ask("export/games").text
