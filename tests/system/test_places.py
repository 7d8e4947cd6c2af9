"""Equal ratings share a place and a percentile, on every board and wherever a page is cut."""

import json

import pytest

from tests.system.remote_pool import RemotePool, won

RATINGS = [1700, 1600, 1600, 1550, *[1500] * 7, 1400, 1400]


@pytest.fixture(scope="module")
def tied(api):
    """Seeded players, every second one with a tag; and two provisional ones who have drawn, and so stand at 1500."""
    pool = RemotePool(api, "tied")
    pool.rate(
        *({"type": "seed", "player": f"p{at}", "rating": rating} for at, rating in enumerate(RATINGS)),
        *({"type": "profile", "player": f"p{at}", "tags": {"clan": "even"}} for at in range(0, len(RATINGS), 2)),
        won("new", "newer", result="draw"),
    )
    return pool


def assert_shared(pool, **query):
    """Returns the places of the whole board."""
    whole = pool.board(**query)
    places = [1 + sum(other["rating"] > each["rating"] for other in whole) for each in whole]
    assert [(each["rank"], each["place"]) for each in whole] == list(enumerate(places, 1))
    for way, page in (("next", {}), ("previous", {"around": whole[-1]["player"]})):
        page = pool.get("leaderboard", limit=2, **page, **query)
        while page[way]:
            page = pool.get("leaderboard", limit=2, cursor=page[way], **query)
            assert page["entries"] == [whole[each["rank"] - 1] for each in page["entries"]]
    assert [pool.board(around=each["player"], limit=1, **query)[0] for each in whole] == whole
    return places


@pytest.mark.parametrize("model", ["ladder", "whr"])
def test_on_every_board_and_page(tied, model):
    assert assert_shared(tied, model=model) == [1, 2, 2, 4, *[5] * 7, 12, 12]
    assert assert_shared(tied, model=model, all=True) == [1, 2, 2, 4, *[5] * 9, 14, 14]
    assert assert_shared(tied, model=model, tag="clan:even") == [1, 2, 3, 3, 3, 3, 7]
    friends = tied.get("friends", id=["p12", "p1", "nobody", "p2", "p11"], model=model)["entries"]
    assert [(each["rank"], each["place"]) for each in friends] == [(1, 1), (2, 1), (3, 3), (4, 3)]


def test_on_a_player_and_in_an_export(tied):
    found = tied.get("players", id=["p1", "p2", "p10", "new"], model="ladder")["players"]
    shown = [(each["rank"], each["place"], each["percentile"]) for each in found]
    assert shown == [(2, 2, 92.31), (3, 2, 92.31), (11, 5, 69.23), (None, None, None)]
    assert tied.get("search", q="p2")["players"][0]["place"] == 2
    exported = [json.loads(line) for line in tied.ask("export/ratings").text.splitlines()]
    assert exported == [tied.player(each["player"]) for each in exported]


def test_on_a_final_ladder(pool):
    pool.rate(*({"type": "seed", "player": f"p{at}", "rating": rating} for at, rating in enumerate(RATINGS)))
    pool.configure({"ladder.reset": 1})
    pool.rate({"type": "season", "name": "spring"})
    assert assert_shared(pool, season="preseason") == [1, 2, 2, 4, *[5] * 7, 12, 12]
    assert assert_shared(pool, season="spring") == [1] * len(RATINGS)


def test_a_final_ladder_keeps_its_tiers(pool):
    pool.configure({"board.tiers": "gold:1600"})
    pool.rate({"type": "seed", "player": "ana", "rating": 1700}, {"type": "season", "name": "spring"})
    pool.configure({"board.tiers": "wood:0"})
    pool.refit()
    assert [pool.board(season=each)[0]["tier"] for each in ("preseason", "spring")] == ["gold", "wood"]
    assert [each["tiers"] for each in pool.get("seasons")["seasons"]] == [{"gold": 1600}, None]
