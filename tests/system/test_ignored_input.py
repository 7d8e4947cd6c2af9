"""What a pool will pass over is named in the answer to the request that sent it."""

import time
from unittest.mock import ANY

from tests.system.remote_pool import won


def warnings(pool, *events, **query):
    response = pool.service.http.post("/v1/games", json=[each | {"pool": pool.name} for each in events], params=query)
    return response.raise_for_status().json().get("warnings", [])


def test_leavers_of_another_shape_are_named_and_the_game_counts(pool):
    sent = [won("ana", "bo", rating_leavers=value) for value in (["bo"], {"bo": 1}, ["cy"])]
    second, third = warnings(pool, *sent, wait=True)
    assert second.startswith("event 1: rating_leavers") and third.startswith("event 2: rating_leavers")
    assert pool.get()["games"] == 3


def season(name, **more):
    return {"type": "season", "name": name, **more}


def test_a_season_that_will_be_ignored_is_named_also_right_after_the_one_that_it_clashes_with(pool):
    later = season("summer", time=int(time.time()) + 8 * 3600)
    assert warnings(pool, won("ana", "bo"), season("spring"), later) == []
    sent = [season("spring"), season("summer"), season("preseason"), season("old", time="2020-01-01"), later]
    found = warnings(pool, *sent, season("now"), season("now", time=later["time"]), wait=True)
    assert [each.partition(" will be ignored: ")[0] for each in found] == [
        f"event {at}: the season {name!r}"
        for at, name in ((0, "spring"), (1, "summer"), (2, "preseason"), (3, "old"), (6, "now"))
    ]
    assert "dated before" in found[3] and "has been used" in found[0]
    listed = pool.get("seasons")
    assert [each["name"] for each in listed["seasons"]] == ["preseason", "spring", "now"]
    assert listed["upcoming_seasons"] == pool.get()["upcoming_seasons"] == [{"name": "summer", "start": ANY}]
    # Whoever sends to Kafka gets no answer, and finds it in the pool's status.
    pool.rate(season("spring"))
    assert pool.get()["warnings"] == ["the season 'spring' was ignored: that name has been used"]
