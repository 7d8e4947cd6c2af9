"""Look-ups, search, histories, predictions and opponents."""

import pytest

import ladderline
from ladderline.times import format_time
from ladderline_streams import limits
from tests.system.remote_pool import RemotePool, game, league, names

ODD_NAMES = ["NA", "null", "007", "a/b", "{x}", "<script>", "=1+1", "李世乭", "a&b=c #1", "two\nlines", "x" * 256]
GAMES = [{**each, "advantage": "a", "covariates": {"komi": index % 3}} for index, each in enumerate(league(40, 2000))]


@pytest.fixture(scope="module")
def played(api):
    pool = RemotePool(api, "played")
    pool.send(GAMES)
    pool.refit()
    return pool


def chances(answer):
    return answer["p_a"], answer["p_draw"], answer["p_b"]


def test_any_name_is_kept_exactly(pool):
    pool.send([game(name, "rival") for name in ODD_NAMES])
    found = pool.get("players", id=ODD_NAMES)["players"]
    assert [(each["player"], each["games"]) for each in found] == [(name, 1) for name in ODD_NAMES]
    for name in ODD_NAMES:
        assert names(pool.get("search", q=name)["players"]) == [name]
        assert names(pool.board(around=name, all=True, limit=1)) == [name]
        assert [each["opponent"] for each in pool.get("recent", player=name)["games"]] == ["rival"]


def test_an_unknown_player_gets_the_newcomers_prior(played):
    stranger = played.player("stranger")
    assert (stranger["games"], stranger["last_played"], stranger["rank"]) == (0, None, None)
    sigma0 = played.get()["params"]["glicko"]["sigma0"]
    assert stranger["glicko"] == {"rating": 1500, "deviation": pytest.approx(sigma0, abs=0.001)}
    assert played.get("history", player="stranger")["history"] == played.get("recent", player="stranger")["games"] == []


def test_a_missing_pool_is_a_404_on_every_route(pool):
    query = {"id": "a", "q": "a", "player": "a", "a": "a", "b": "b"}
    paths = [path for path, ways in pool.service.get("/openapi.json")["paths"].items() if "get" in ways]
    routes = [path.partition("{pool}")[2].lstrip("/") for path in paths if "{pool}" in path]
    assert len(routes) >= 14
    for response in [pool.ask(route, **query) for route in routes]:
        assert response.status_code == 404 and pool.name in response.json()["error"]


def test_a_large_look_up_is_posted(played):
    asked = [f"p{n}" for n in range(limits.LOOKUP_PLAYERS - 1)] + [7]
    found = played.service.http.post(f"{played.path}/players", json={"ids": asked}).json()["players"]
    assert names(found) == list(map(str, asked))
    assert found[:40] == played.get("players", id=asked[:40])["players"]
    assert played.service.http.post(f"{played.path}/players", json={"ids": [*asked, "more"]}).status_code == 422


def test_search_puts_a_full_match_first_and_then_the_busiest(pool):
    crowd = [game(f"Ann{n:03}", f"Anna{n:03}") for n in range(150)]
    pool.send([*crowd, game("ann", "Mary Ann Lee"), *[game("Ann007", "Große Straße")] * 3])
    assert names(pool.get("search", q="ANN", limit=2)["players"]) == ["ann", "Ann007"]
    assert names(pool.get("search", q="ann l")["players"]) == ["Mary Ann Lee"]
    assert names(pool.get("search", q="strasse")["players"]) == ["Große Straße"]
    assert pool.get("search", q="zed")["players"] == []


def test_recent_games_are_newest_first(pool):
    pool.send([game("ana", "bo", day=2), game(["cy", "di"], ["ana", "bo"], day=3), game("ed", "ana", "draw", day=1)])
    recent = [
        (each["opponent"], each["opponents"], each["result"]) for each in pool.get("recent", player="ana")["games"]
    ]
    assert recent == [("cy", 2, "loss"), ("bo", 1, "win"), ("ed", 1, "draw")]


@pytest.mark.parametrize("model", ["whr", "glicko"])
def test_a_history_is_the_librarys_smoothed_curve(played, model):
    kind = ladderline.Whr if model == "whr" else ladderline.Glicko
    fit = kind().with_params(played.get()["params"][model]).fit(ladderline.Games.from_records(GAMES))
    for name in names(played.board()):
        served = played.get("history", player=name, model=model)["history"]
        expected = fit.history(name)
        assert [each["time"] for each in served] == [
            format_time(int(each.time.timestamp() * 1000)) for each in expected
        ]
        for value in ("rating", "deviation"):
            assert [each[value] for each in served] == pytest.approx([getattr(e, value) for e in expected], abs=0.02)


@pytest.mark.parametrize("model", ["whr", "glicko"])
def test_a_history_ends_in_the_live_value_between_refits(pool, model):
    pool.send(league(6, 100))
    pool.refit()
    smoothed = pool.get("history", player="p1", model=model)["history"]
    pool.send([game("p1", "p5", day=12)])
    *older, live = pool.get("history", player="p1", model=model)["history"]
    assert older == smoothed
    assert live == {"time": pool.get()["as_of"], **pool.player("p1")[model], "live": True}


def test_predictions_are_the_librarys(played):
    fit = (
        ladderline.Forecast().with_params(played.get()["params"]["forecast"]).fit(ladderline.Games.from_records(GAMES))
    )
    pairings = [
        {"a": "p30", "b": "p2"},
        {"a": "p5", "b": "p6", "advantage": "b"},
        {"a": ["p1", "p39"], "b": ["p20", "p21", "stranger"], "handicap": 50},
        {"a": "stranger", "b": "p0"},
    ]
    for pairing in pairings:
        assert chances(played.get("predict", **pairing)) == pytest.approx(fit.predict(**pairing), abs=1e-5)
    pairings.append({"a": "p5", "b": "p6", "covariates": {"komi": 40}})
    for body in (pairings, {"games": pairings}):
        answers = played.service.http.post(f"{played.path}/predict", json=body).json()["predictions"]
        assert [chances(each) for each in answers] == [
            pytest.approx(fit.predict(**each), abs=1e-5) for each in pairings
        ]


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        ([{"a": "p1", "b": "p2"}, {"a": "p1", "b": "p1"}], 422, "game 1: b: 'p1' is on both sides"),
        ([{"a": "p1", "b": "p2", "handicap": 1e9}], 422, "game 0: handicap"),
        ({"a": "p1"}, 422, "the body must be like"),
        ([{"a": 1, "b": 2}] * (limits.PREDICTED_GAMES + 1), 413, "over the limit"),
        ([{"a": list(range(100)), "b": "p2"}] * 200, 413, "over the limit"),
    ],
    ids=["both sides", "handicap", "shape", "games", "players"],
)
def test_a_bad_request_for_predictions_is_refused(played, body, status, cause):
    response = played.service.http.post(f"{played.path}/predict", json=body)
    assert response.status_code == status and cause in response.json()["error"]


@pytest.mark.parametrize("name", ["p20", "p39", "stranger"])
def test_opponents_give_the_most_even_games(played, name):
    others = [f"p{n}" for n in range(40) if f"p{n}" != name]
    answers = played.service.http.post(
        f"{played.path}/predict", json=[{"a": name, "b": each} for each in others]
    ).json()
    uneven = {other: abs(each["p_a"] - each["p_b"]) for other, each in zip(others, answers["predictions"], strict=True)}
    assert names(played.get("opponents", player=name, limit=5)["opponents"]) == sorted(others, key=uneven.get)[:5]


def test_opponents_are_active_but_may_be_provisional(pool):
    pool.send([game("gone", "left"), game("ana", "bo", day=500), game("cy", "bo", day=500)])
    assert names(pool.get("opponents", player="ana")["opponents"]) == ["cy", "bo"]
