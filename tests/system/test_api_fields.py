"""Predictions for many sides, and balancing."""

import pytest

import ladderline
from ladderline_streams import limits
from ladderline_streams.api.schemas import forecast
from ladderline_streams.client import Client
from tests.system.remote_pool import RemotePool, league

GAMES = league(40, 1000)
PLAYERS = [f"p{number}" for number in range(40)]


@pytest.fixture(scope="module")
def played(api):
    pool = RemotePool(api, "fields")
    pool.send(GAMES)
    pool.refit()
    return pool


@pytest.fixture(scope="module")
def fit():
    return ladderline.Forecast().fit(ladderline.Games.from_records(GAMES))


@pytest.fixture(scope="module")
def client(played):
    with Client(played.service.url, played.name) as opened:
        yield opened


def post(pool, route, body):
    return pool.service.http.post(f"{pool.path}/{route}", json=body)


@pytest.mark.parametrize("sides", [["p1", "p30"], ["p39", "p3", "nobody"], [["p1", "p2"], "p9", ["p20", 7]], PLAYERS])
def test_a_field_is_predicted_as_the_library_does(played, client, fit, sides):
    expected = [pytest.approx(each, abs=1e-3) for each in fit.predict_ranked(sides)]
    assert client.predict_ranked(sides) == expected
    answer = post(played, "predict", {"sides": sides})
    forecast.RankedPrediction.model_validate_json(answer.content, strict=True, extra="forbid")
    if all(isinstance(side, str) for side in sides):
        assert played.ask("predict", side=sides).json() == answer.json()


def test_two_sides_agree_with_a_and_b_also_under_a_handicap(played):
    chances = played.get("predict", a="p1", b="p9", handicap=300)
    first, second = played.ask("predict", side=["p1", "p9"], handicap=300).json()["sides"]
    assert first["p_first"] == pytest.approx(chances["p_a"] + chances["p_draw"] / 2)
    assert second["expected_rank"] == pytest.approx(1 + first["p_first"])


def test_sides_stay_ignored_beside_the_forms_for_two(played):
    assert played.ask("predict", a="p1", b="p2", side="").json()["p_a"] == played.get("predict", a="p1", b="p2")["p_a"]
    assert len(post(played, "predict", {"games": [{"a": 1, "b": 2}], "sides": 3}).json()["predictions"]) == 1
    assert played.ask("predict", a="p1").json() == {"error": "b: is missing"}


def test_the_largest_field_is_answered(client):
    finishes = client.predict_ranked([f"p{number}" for number in range(limits.PREDICTED_PLAYERS)])
    assert sum(each.p_first for each in finishes) == pytest.approx(1)


@pytest.mark.parametrize(("count", "sides"), [(10, 2), (12, 3), (40, 2)])
def test_a_lobby_is_balanced_as_evenly_as_the_library_does(played, client, fit, count, sides):
    lobby = {"players": PLAYERS[:count], "parties": [["p0", "p1"]], "sides": sides, "limit": 2}
    answer = post(played, "balance", lobby)
    forecast.Splits.model_validate_json(answer.content, strict=True, extra="forbid")
    assert ("p_a" in answer.json()["splits"][0]) == (sides == 2)
    for served, own in zip(client.balance(**lobby), fit.balance(**lobby), strict=True):
        assert sorted(served.p_first) == pytest.approx(sorted(own.p_first), abs=1e-3)
        assert served.p_first == pytest.approx([each.p_first for each in client.predict_ranked(served.sides)])
        assert {"p0", "p1"} <= set(served.sides[0])


@pytest.mark.parametrize(
    ("route", "body", "status", "cause"),
    [
        ("predict", {"sides": ["a"]}, 422, "2 to"),
        ("predict", {"sides": "abc"}, 422, "must be a list"),
        ("predict", {"sides": ["a", "b", ["c", "a"]]}, 422, "'a' is on two sides"),
        ("predict", {"sides": ["a", "b", "c"], "advantage": "a"}, 422, "is between two sides"),
        ("predict", {"sides": list(range(limits.PREDICTED_PLAYERS + 1))}, 413, "over the limit"),
        ("balance", ["a", "b"], 422, "the body must be like"),
        ("balance", {}, 422, "players: must be a list"),
        ("balance", {"players": list(range(101))}, 422, "2 to 100 players"),
        ("balance", {"players": list(range(6)), "parties": [[0, 1], [2, 3], [4, 5]]}, 422, "cannot be dealt"),
    ],
)
def test_a_bad_request_is_refused_with_the_cause(played, route, body, status, cause):
    response = post(played, route, body)
    assert response.status_code == status and cause in response.json()["error"]


def test_balancing_in_a_missing_pool_is_a_404(pool):
    assert post(pool, "balance", {"players": ["a", "b"]}).status_code == 404
