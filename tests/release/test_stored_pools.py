"""Pools that the release stored open whole, are rebuilt the same by `replay`, and go on from where they were."""

import json
import shutil

from tests.release import events, samples
from tests.release.compare import differences
from tests.servers import Service, ladderline, wait_until
from tests.system import sealed_pools
from tests.system.remote_pool import RemotePool
from tests.system.topics import verified_snapshot


def as_stored(path):
    return 0.0002 if "/predictions/" in path else 0.02


def as_recomputed(path):
    """Glicko's step may be refined, but by nothing that a player would notice."""
    return 1.0 if "/glicko" in path and "/params/" not in path else 10 * as_stored(path)


def assert_whole(service, expected, tolerance):
    found = samples.answers(service)
    assert found.keys() == expected.keys() == events.GAMES.keys()
    assert list(differences(found, expected, tolerance)) == []
    for pool in events.BEFORE_REFIT:
        _, players = verified_snapshot(service.http.get(f"/v1/pools/{pool}/snapshot").content.splitlines(), pool)
        assert players.keys() >= set(events.PLAYERS)


def assert_ladder_starts_at_whr(service):
    for name in events.GAMES:
        pool = RemotePool(service, name)
        wait_until(lambda: pool.get("receipts", player="bo")["receipts"])  # noqa: B023
        for player in events.PLAYERS:
            found = pool.player(player)
            assert abs(found["ladder"]["rating"] - found["whr"]["rating"]) <= 0.51
            assert [each["reason"] for each in pool.receipts(player)] == ["history"]


def assert_knows_its_games(service):
    """Of every game again, games that were voided before they came, and a new one, only the last counts."""
    for pool, count in events.GAMES.items():
        played = [each for each in events.BEFORE_REFIT.get(pool, []) + events.AFTER_REFIT[pool] if "type" not in each]
        if pool in events.BEFORE_REFIT:
            early = {"time": events.START_S, "b": "bo", "result": "a"}
            played += [{**early, "id": "never", "a": "ana"}, {**early, "id": "late", "a": events.CHEAT}]
        new = {"id": "new", "time": events.START_S + 50 * events.DAY_S, "a": "new", "b": "bo", "result": "a"}
        service.post([{**event, "pool": pool} for event in [*played, new]])
        service.refit(pool)
        assert (service.pool(pool)["games"], service.player("new", pool)["games"]) == (count + 1, 1)


def assert_seals(service):
    """All that the release stored goes into the archive, and still counts, once."""
    name = next(iter(events.BEFORE_REFIT))
    pool, sent = RemotePool(service, name), events.BEFORE_REFIT[name] + events.AFTER_REFIT[name]
    exported = [json.loads(line) for line in pool.ask("export/games").text.splitlines()]
    more = sealed_pools.season(2 * sealed_pools.HOT_GAMES, prefix="since")
    pool.configure({"history.hot_games": sealed_pools.HOT_GAMES})
    pool.rate(*more)
    assert sealed_pools.settled(pool)["sealed_games"] > len(sent)
    assert {each["status"] for each in pool.rate(*(each for each in sent if "type" not in each))} == {"history"}
    pool.refit()
    sealed_pools.assert_equals_batch(pool, [*exported, *(each | {"pool": name} for each in more)])


def assert_survives(folder, expected, route, copy_route):
    """The routes lead to two copies of a sample. One goes on as it was opened, and the other after a replay."""
    with Service(folder, "serve", *route, "--archive", "archive", "--scratch-dir", "scratch") as service:
        assert_whole(service, expected, as_stored)
        assert_ladder_starts_at_whr(service)
        assert_knows_its_games(service)
        assert_seals(service)
    rebuilt = ladderline("replay", *copy_route)
    assert rebuilt.returncode == 0, rebuilt.stderr
    with Service(folder, "serve", *copy_route) as service:
        assert_whole(service, expected, as_recomputed)
        assert_ladder_starts_at_whr(service)
        assert_knows_its_games(service)


def test_a_data_folder(writer, tmp_path):
    data = tmp_path / "data"
    if writer is None:
        shutil.copytree(samples.STORED / "data-folder", data)
        expected = json.loads((samples.STORED / "data-folder.json").read_text())
    else:
        expected = samples.write_pools(writer, tmp_path, "--data-dir", data)
    assert_survives(
        tmp_path, expected, ["--data-dir", data], ["--data-dir", shutil.copytree(data, tmp_path / "second")]
    )


def test_a_kafka_journal_with_its_redis(writer, kafka, redis_server, prefix, tmp_path):
    route = samples.kafka_route(kafka, redis_server, prefix)
    if writer is None:
        saved, expected = samples.STORED / "kafka.json.gz", json.loads((samples.STORED / "kafka.json").read_text())
        samples.restore_servers(saved, kafka, redis_server, prefix)
    else:
        saved, expected = tmp_path / "kafka.json.gz", samples.write_pools(writer, tmp_path, *route)
        samples.save_servers(saved, kafka, redis_server, prefix)
    samples.restore_servers(saved, kafka, redis_server, f"second-{prefix}")
    assert_survives(tmp_path, expected, route, samples.kafka_route(kafka, redis_server, f"second-{prefix}"))
