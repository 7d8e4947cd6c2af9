"""The whole way of a result, through Apache Kafka and in embedded mode."""

import base64
import csv
import json
import random
from types import SimpleNamespace

import pytest

import ladderline as engine
from tests.datasets import dataset
from tests.servers import RedisServer, Service, ladderline, wait_until
from tests.system.topics import consume, last_ratings, newest_snapshot, produce, verified_snapshot

SETTINGS = """
period = "2mo"
glicko = { sigma0 = 113.65, nu = 22.35 }
whr = { w2 = 14, prior = 1 }

[pools.daily]
period = "1d"

[pools.quiet]
period = "1s"
grace = "1s"

[pools.league]
period = "1y"
model = "kalman"
"""
GLICKO = {
    "Andre Agassi": (1997.06, 55.92),
    "Pete Sampras": (1979.79, 53.18),
    "Boris Becker": (1899.60, 52.65),
    "Michael Chang": (1886.47, 50.84),
    "Thomas Muster": (1877.94, 49.00),
}
WHR = dict(zip(GLICKO, (2188.61, 2157.94, 2071.61, 2065.37, 2055.78), strict=True))


@pytest.fixture(scope="module")
def over_kafka(kafka, tmp_path_factory):
    folder = tmp_path_factory.mktemp("over-kafka")
    (folder / "settings.toml").write_text(SETTINGS)
    route = ["--kafka", kafka, "--prefix", f"pipeline-{random.SystemRandom().getrandbits(32):x}"]
    with (
        RedisServer(folder / "redis") as redis,
        Service(folder, "serve", "--config", "settings.toml", "--redis", redis.url, *route) as service,
    ):
        prefix = route[-1]
        yield SimpleNamespace(
            service=service, route=route, prefix=prefix, snapshot=lambda pool: newest_snapshot(kafka, prefix, pool)
        )


@pytest.fixture(scope="module")
def embedded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("embedded")
    (folder / "settings.toml").write_text(SETTINGS)
    with Service(folder, "serve", "--config", "settings.toml") as service:

        def snapshot(pool):
            response = service.http.get(f"/v1/pools/{pool}/snapshot")
            return verified_snapshot(response.content.splitlines(), pool) if response.is_success else None

        yield SimpleNamespace(service=service, route=["--url", service.url], snapshot=snapshot)


@pytest.fixture(params=["over_kafka", "embedded"])
def either(request):
    return request.getfixturevalue(request.param)


def tennis_events(pool):
    with dataset("atp_1986_1995.csv").open() as file:
        rows = enumerate(csv.DictReader(file))
        return [
            {"id": n, "pool": pool, "time": r["date"], "a": r["winner"], "b": r["loser"], "result": "a"}
            for n, r in rows
        ]


def game(number, time, a="ana", b="bo", pool="daily"):
    return {"id": number, "pool": pool, "time": time, "a": a, "b": b, "result": "a"}


def snapshot_of_last_refit(running, pool):
    version = running.service.pool(pool)["version"]
    return wait_until(lambda: (found := running.snapshot(pool)) and found[0]["version"] >= version and found)


def assert_papers_values(running, pool):
    running.service.refit(pool)
    assert (running.service.pool(pool)["games"], running.service.pool(pool)["players"]) == (33_386, 1160)
    manifest, in_snapshot = snapshot_of_last_refit(running, pool)
    assert manifest["games"] == 33_386
    assert manifest["params"]["glicko"] == {"sigma0": 113.65, "nu": 22.35}
    for name in GLICKO:
        for player in (running.service.player(name, pool), in_snapshot[name]):
            assert (player["glicko"]["rating"], player["glicko"]["deviation"]) == pytest.approx(GLICKO[name], abs=0.05)
            assert player["whr"]["rating"] == pytest.approx(WHR[name], abs=0.05)


def test_the_tennis_decade_gives_the_papers_ratings_and_sending_it_again_changes_nothing(either):
    for _ in range(2):
        sent = ladderline("send", dataset("atp_1986_1995.csv"), "--pool", "atp", *either.route)
        assert sent.returncode == 0, sent.stderr
    assert_papers_values(either, "atp")


def test_shuffled_and_repeated_games_give_the_same_ratings_over_http(embedded):
    events = tennis_events("shuffled") * 2
    random.Random(1).shuffle(events)
    for first in range(0, len(events), 5000):
        embedded.service.post(events[first : first + 5000])
    assert_papers_values(embedded, "shuffled")


def test_shuffled_and_repeated_games_give_the_same_ratings_over_kafka(over_kafka, kafka):
    events = tennis_events("shuffled") * 2
    random.Random(2).shuffle(events)
    produce(kafka, f"{over_kafka.prefix}.games", [json.dumps(each).encode() for each in events])
    assert_papers_values(over_kafka, "shuffled")
    shown = over_kafka.service.player("Andre Agassi", "shuffled")

    def published():
        return last_ratings(kafka, over_kafka.prefix)["shuffled/Andre Agassi"]

    wait_until(lambda: published()["version"] == shown["version"])
    assert published()["whr"] == {"rating": shown["whr"]["rating"], "deviation": pytest.approx(63.1, abs=0.05)}


def test_ratings_follow_each_game_and_the_settled_value_changes_only_at_the_boundary(either):
    service, seen = either.service, []
    times = ["01T10:00:00", "01T23:59:59", "02T00:00:30", "02T00:01:00", "02T18:00:00", "03T00:05:00"]
    for number, time in enumerate(times):
        service.post([game(number, f"2024-03-{time}Z")])
        service.wait_for_games(number + 1, "daily")
        seen.append(service.player("ana", "daily"))
    for model in ("glicko", "whr"):
        ratings = [1500] + [each[model]["rating"] for each in seen]
        assert ratings == sorted(set(ratings))
    settled = [each["glicko_settled"]["rating"] for each in seen]
    first_day, second_day = seen[1]["glicko"]["rating"], seen[4]["glicko"]["rating"]
    # The first day stays open for the 60 seconds of grace.
    assert settled == [1500, 1500, 1500, first_day, first_day, second_day]
    assert service.pool("daily")["refit"] is None
    manifest, _ = snapshot_of_last_refit(either, "daily")
    assert manifest["settled_until"] == "2024-03-03T00:00:00Z"


def test_a_tick_closes_the_period_of_a_quiet_pool(either):
    either.service.post([{"pool": "quiet", "a": "ana", "b": "bo", "result": "a"}])
    either.service.wait_for_games(1, "quiet")
    live = either.service.player("ana", "quiet")["glicko"]["rating"]
    assert live > 1500
    wait_until(lambda: either.service.player("ana", "quiet")["glicko_settled"]["rating"] == live)


def test_a_late_game_counts_at_once_and_is_restated_without_being_asked(embedded):
    service = embedded.service
    events = [game(n, f"2024-{month:02}-05", pool="late", b=f"p{n % 3}") for n, month in enumerate([1, 3, 5, 7, 9, 2])]
    service.post(events[:-1])
    service.post(events[-1:])
    service.wait_for_games(6, "late")
    wait_until(lambda: service.pool("late")["refit"] and not service.pool("late")["restating"])
    batch = engine.Glicko(sigma0=113.65, nu=22.35, period="2mo").fit(engine.Games.from_records(events))
    assert service.player("ana", "late")["glicko"]["rating"] == pytest.approx(batch.rating("ana").rating, abs=0.01)


def test_a_malformed_event_is_set_aside_with_its_bytes_and_its_neighbours_count(over_kafka, kafka):
    good = [json.dumps(game(n, "2024-01-01", pool="mixed")).encode() for n in range(2)]
    bad = {
        b'{"pool": "mixed", "a": "x", "b": "x", "result": "a"}': "both sides",
        b"\xff{": "UTF-8",
        b"{oops": "not JSON",
    }
    places = produce(kafka, f"{over_kafka.prefix}.games", [good[0], *bad, good[1]])
    over_kafka.service.wait_for_games(2, "mixed")
    messages = wait_until(lambda: len(found := consume(kafka, f"{over_kafka.prefix}.rejected")) == len(bad) and found)
    rejected = {base64.b64decode((each := json.loads(m.value))["original_base64"]): each for m in messages}
    for (original, reason), place in zip(bad.items(), places[1:], strict=False):
        assert reason in rejected[original]["reason"]
        assert (rejected[original]["partition"], rejected[original]["offset"]) == place


def test_a_pool_that_chooses_kalman_has_it_in_the_api_and_in_snapshots(either):
    sent = ladderline("send", "examples/bundesliga.csv", "--pool", "league", *either.route)
    assert sent.returncode == 0, sent.stderr
    either.service.refit("league")
    board = either.service.get("/v1/pools/league/leaderboard", model="kalman", all="true")["entries"]
    manifest, players = snapshot_of_last_refit(either, "league")
    batch = engine.Kalman(period="1y").with_params(manifest["params"]["kalman"])
    best = batch.fit(engine.read_games("examples/bundesliga.csv")).leaderboard(1)[0]
    assert board[0]["player"] == best.player == "Bayern München"
    assert board[0]["rating"] == players[best.player]["kalman"]["rating"] == pytest.approx(best.rating, abs=0.05)


@pytest.mark.extended
def test_the_timer_fits_free_parameters_and_a_restart_resumes_where_it_stopped(tmp_path):
    events = tennis_events("default")
    with Service(tmp_path, "serve", "--period", "2mo", "--refit-every", "2s") as service:
        service.post(events[:1])
        service.wait_for_games(1)
        before = service.pool()["params"]
        service.post(events[1:-1])
        wait_until(lambda: (service.pool()["refit"] or {}).get("games") == len(events) - 1, 180)
        after = service.pool()["params"]
        assert all(
            before[model][name] != after[model][name]
            for model, name in [("glicko", "sigma0"), ("glicko", "nu"), ("whr", "w2")]
        )
        assert (after["glicko"]["sigma0"], after["glicko"]["nu"]) == pytest.approx((116.48, 24.58), rel=0.06)

        def snapshot_params():
            response = service.http.get("/v1/pools/default/snapshot")
            return response.is_success and verified_snapshot(response.content.splitlines(), "default")[0]["params"]

        wait_until(lambda: snapshot_params() == after)
        agassi = service.player("Andre Agassi")
        assert service.stop() == 0
    with Service(tmp_path, "serve") as service:
        assert service.player("Andre Agassi") == agassi
        service.post(events[-100:])
        service.wait_for_games(len(events))
        assert service.pool()["period"] == "2mo"
