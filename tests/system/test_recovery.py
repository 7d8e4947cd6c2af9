"""A served pool that meets clashing settings or a wrong clock, through restarts and rebuilds."""

from confluent_kafka import Producer

from ladderline.games.events import parse_event
from ladderline.times import DAY_MS, now_ms, parse_time
from ladderline_streams.journal import records
from tests.servers import Service, wait_until
from tests.system.remote_pool import RemotePool, league, now, won


def test_a_clash_is_named_and_the_pool_goes_on(tmp_path):
    with Service(tmp_path) as service:
        pool = RemotePool(service, "default")
        pool.configure({"whr.margins": "2"})
        pool.send(league(games=50))
    with Service(tmp_path, "serve", "--set", "whr.draws=half") as service:
        pool = RemotePool(service, "default")
        (warning,) = wait_until(lambda: pool.get().get("warnings"))
        assert "margins" in warning
        assert warning in service.log
        pool.refit()
        service.stop()
        service.start()
        status = pool.get()
        assert (status["warnings"], status["settings"]) == ([warning], {"whr.margins": "2"})
        assert service.get("/v1/pools")["pools"][0]["warnings"] == [warning]
        assert pool.configure({"whr.margins": None})["whr.draws"] == "half"
        pool.refit()
        assert "warnings" not in pool.get()


def test_a_game_from_a_wrong_clock_is_voided_and_sealed_and_a_rebuild_agrees(kafka, prefix, redis_server, tmp_path):
    route = ["--kafka", kafka, "--prefix", prefix, "--redis", redis_server.url, "--partitions", 1]
    with Service(tmp_path, "serve", *route, "--archive", tmp_path / "archive") as service:
        pool, ahead_ms = RemotePool(service, "default"), now_ms() + 366 * DAY_MS
        pool.configure({"season.every": "1y", "history.hot_games": 1000})
        pool.rate(won("ana", "bo", id="first"))
        (data,) = records.encode_events([parse_event(won("cy", "bo", id="ahead"), ahead_ms)], ahead_ms)["default"]
        (producer := Producer({"bootstrap.servers": kafka})).produce(f"{prefix}.journal", data, partition=0)
        assert producer.flush(60) == 0
        wait_until(lambda: pool.ask("receipt", id="ahead").status_code == 200)
        receipt, wrong_season = pool.get("receipt", id="ahead"), pool.get()["season"]
        pool.send([{"type": "void", "id": "ahead"}])
        pool.refit()
        pool.rate(won("ana", "bo", id="next"))
        assert not pool.get()["restating"]
        for seed in range(2):
            pool.send(now(league(games=700, seed=seed)))
        wait_until(lambda: pool.get()["sealed_games"] > 2, 120, "the voided game to be sealed")

        def shown():
            pool.refit()
            status, seasons = pool.get(), pool.get("seasons")["seasons"]
            return status["as_of"], status["games"], seasons, pool.get("receipt", id="ahead")["players"]

        as_of, games, seasons, players = before = shown()
        assert parse_time(as_of) <= now_ms() and seasons[-1]["name"] < wrong_season
        assert (games, players) == (1402, receipt["players"])
        redis_server.client.flushall()
        wait_until(lambda: service.pool().get("games") == games and service.ready(), 120, "the rebuild")
        assert shown() == before
        pool.send([{"type": "restore", "id": "ahead"}])
        pool.refit()
        assert (pool.get()["games"], pool.player("cy")["games"]) == (1403, 1)
