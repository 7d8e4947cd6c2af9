"""The pools that the first release writes, and what must hold of them today."""

import json

from tests.release import answers, events
from tests.release.compare import differences
from tests.servers import wait_until
from tests.system import sealed_pools
from tests.system.remote_pool import RemotePool
from tests.system.topics import verified_snapshot

KAFKA_OPTIONS = ()


def write(release, folder, *route):
    """Fill a service of the release that works in `folder`, and stop it. Returns its last answers."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "settings.toml").write_text(events.SETTINGS)
    with release.service(folder, "serve", "--config", "settings.toml", "--refit-every", "1d", *route) as service:
        assert "/v1/models" not in service.get("/openapi.json")["paths"], "this is not the release"
        for pool, sent in events.BEFORE_REFIT.items():
            service.post([{**event, "pool": pool} for event in sent])
        service.post({"pool": "dropped", "a": "ana", "b": "bo", "result": "a"})
        service.wait_for_games(1, "dropped")
        assert service.http.delete("/v1/pools/dropped").status_code == 200
        for pool in events.BEFORE_REFIT:
            service.refit(pool)
        for pool, sent in events.AFTER_REFIT.items():
            service.post([{**event, "pool": pool} for event in sent])
            service.wait_for_games(events.GAMES[pool], pool)
        wait_until(lambda: (each := service.pool("league"))["settled_until"] > each["as_of"], what="a tick")
        found = _answers(service)
    assert [found[pool]["refitted_games"] for pool in events.GAMES] == [89, 89, None]
    return found


def _answers(service):
    names = [*events.PLAYERS, events.CHEAT]
    return {pool["pool"]: answers.ratings(service, pool, names) for pool in service.get("/v1/pools")["pools"]}


def assert_whole(service, expected, tolerance):
    found = _answers(service)
    assert found.keys() == expected.keys() == events.GAMES.keys()
    assert list(differences(found, expected, tolerance)) == []
    for pool in events.BEFORE_REFIT:
        _, players = verified_snapshot(service.http.get(f"/v1/pools/{pool}/snapshot").content.splitlines(), pool)
        assert players.keys() >= set(events.PLAYERS)
    _assert_ladder_starts_at_whr(service, expected)


def _assert_ladder_starts_at_whr(service, expected):
    """At the release's WHR, which a refit that starts by itself may have moved since."""
    for name in events.GAMES:
        pool = RemotePool(service, name)
        wait_until(lambda: pool.get("receipts", player="bo")["receipts"])  # noqa: B023
        released = {each["player"]: each["whr"]["rating"] for each in expected[name]["players"]}
        for player in events.PLAYERS:
            assert abs(pool.player(player)["ladder"]["rating"] - released[player]) <= 0.51
            assert [each["reason"] for each in pool.receipts(player)] == ["history"]


def assert_knows_its_games(service, _expected):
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


def assert_seals(service, _expected):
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
