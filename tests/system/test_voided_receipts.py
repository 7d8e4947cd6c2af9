"""A page of receipts says which of its games no longer count."""

import pytest

from ladderline_streams.store.keys import PoolKeys
from ladderline_streams.transport.embedded.transport import PARTITIONS
from tests.servers import Service, wait_until
from tests.system import sealed_pools
from tests.system.remote_pool import RemotePool, won


def voided(pool, player="ana", limit=3):
    """Oldest first."""
    pages = [pool.get("receipts", player=player, limit=limit)]
    while pages[-1]["next"]:
        pages.append(pool.get("receipts", player=player, limit=limit, cursor=pages[-1]["next"]))
    for page in pages:
        assert set(page["voided"]) <= {each["id"] for each in page["receipts"]}
    return [each for page in pages for each in page["voided"]][::-1]


def test_through_voids_bans_merges_corrections_and_restores(pool):
    games = pool.rate(*(won("ana", other, id=other) for other in ("bo", "cy", "di", "ed", "alt", "wrong")))
    assert voided(pool) == []
    pool.rate({"type": "void", "id": "bo"}, {"type": "ban", "player": "cy"}, {"type": "void", "player": "di"})
    pool.rate(won("ana", "di", id="after the void"))
    assert voided(pool) == ["bo", "cy", "di"] and voided(pool, "ed") == []
    pool.rate({"type": "merge", "player": "ed", "into": "cy"}, {"type": "merge", "player": "alt", "into": "ana"})
    assert voided(pool) == ["bo", "cy", "di", "ed", "alt"]
    pool.rate({"type": "restore", "id": "bo"}, {"type": "restore", "player": "cy"})
    pool.rate({"type": "correct", "game": won("ana", "right", id="wrong")}, {"type": "ban", "player": "wrong"})
    assert voided(pool) == ["di", "alt"]
    pool.rate({"type": "ban", "player": "right"})
    pool.refit()
    assert voided(pool) == ["di", "alt", "wrong"]
    assert pool.get()["games"] == 4 and pool.get("receipt", id="di") == games[2]


def test_a_large_field_is_void_by_a_player_whom_the_page_leaves_out(pool):
    field = [f"r{at}" for at in range(250)]
    pool.rate(*({"id": at, "sides": ["ana", *field, f"guest{at}"]} for at in range(6)))
    pool.rate({"type": "ban", "player": "guest0"}, {"type": "ban", "player": "guest4"})
    assert voided(pool) == voided(pool, limit=50) == ["0", "4"]


@pytest.mark.extended
def test_sealed_games_and_a_rebuild(tmp_path, redis_server):
    route = "--redis", redis_server.url, "--archive", tmp_path / "archive"
    with Service(tmp_path, "serve", *route, *sealed_pools.OPTIONS) as service:
        pool, later = RemotePool(service, "club"), sealed_pools.season(2000)
        time = later[0]["time"] - 60_000
        pool.rate(*(won("ana", other, id=other, time=time) for other in ("bo", "cy", "di", "wrong")))
        pool.rate({"type": "correct", "game": won("ana", "right", id="wrong")}, {"type": "void", "id": "di"})
        pool.rate(*later)
        assert sealed_pools.settled(pool)["sealed_games"] > 5
        pool.rate({"type": "void", "id": "bo"}, {"type": "ban", "player": "cy"}, {"type": "restore", "id": "di"})
        pool.rate({"type": "ban", "player": "right"})
        assert voided(pool) == ["bo", "cy", "wrong"]
        # An erasure trims the journal, so the key is then written afresh from a checkpoint.
        service.http.post("/v1/erase", json={"player": "p0"}, params={"wait": True}).raise_for_status()
        redis_server.client.delete(PoolKeys.of("ladderline", PARTITIONS, "club")("voids"))
        wait_until(lambda: service.ready() and pool.ask("receipts", player="ana").is_success, what="the rebuild")
        wait_until(lambda: pool.ask("receipts", player="ana").json().get("voided") == ["wrong", "cy", "bo"])
