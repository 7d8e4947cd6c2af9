"""What a pool will pass over is named in the answer to the request that sent it."""

from tests.system.remote_pool import won


def warnings(pool, *events, **query):
    response = pool.service.http.post("/v1/games", json=[each | {"pool": pool.name} for each in events], params=query)
    return response.raise_for_status().json().get("warnings", [])


def test_leavers_of_another_shape_are_named_and_the_game_counts(pool):
    sent = [won("ana", "bo", rating_leavers=value) for value in (["bo"], {"bo": 1}, ["cy"])]
    second, third = warnings(pool, *sent, wait=True)
    assert second.startswith("event 1: rating_leavers") and third.startswith("event 2: rating_leavers")
    assert pool.get()["games"] == 3
