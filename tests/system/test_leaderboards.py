"""Who is ranked, in which order, and how a board is paged."""

import threading

import pytest

from tests.datasets import ROOT, dataset
from tests.servers import ladderline
from tests.system.remote_pool import RemotePool, game, league, names


@pytest.fixture(scope="module")
def mixed(api):
    """Thirty regulars, with provisional players above, among and below them."""
    pool = RemotePool(api, "mixed")
    guests = [game(f"guest{n}", f"p{n * 3}", "ab"[n % 2], day=9) for n in range(10) for _ in range(1 + n % 4)]
    pool.send(league(30, 1500) + guests)
    pool.refit()
    return pool


def walk(pool, way, page, **query):
    pages = [page]
    while pages[-1][way]:
        pages.append(pool.get("leaderboard", cursor=pages[-1][way], **query))
    return pages


def send_file(api, path, name):
    sent = ladderline("send", path, "--url", api.url, "--pool", name)
    assert sent.returncode == 0, sent.stderr
    api.refit(name)
    return RemotePool(api, name)


def test_a_leader_who_stops_playing_leaves_the_board_and_is_still_found(pool):
    pool.send(league())
    pool.send([game("Old Champion", f"p{15 + n % 5}", "a" if n % 8 else "b", day=9) for n in range(60)])
    pool.refit()
    assert pool.board()[0]["player"] == "Old Champion"
    pool.send(league(first_day=400, seed=1))
    assert "Old Champion" not in names(pool.board())
    assert [entry["rank"] for entry in pool.board()] == list(range(1, 21))
    (found,) = pool.get("search", q="champ")["players"]
    assert found == pool.player("Old Champion")
    assert (found["rank"], found["idle"], found["games"]) == (None, True, 60)
    assert "Old Champion" in names(pool.board(all=True))


def test_a_leader_leaves_the_board_once_uncertain(api):
    pool = RemotePool(api, "drifting")
    pool.send(league(6, 200, days=1) + [game("leader", "p5", "a" if n % 4 else "b") for n in range(60)])
    pool.refit()
    assert pool.board()[0]["player"] == "leader"
    pool.send(league(6, 200, days=1, first_day=100))
    leader = pool.player("leader")
    assert (leader["rank"], leader["idle"], leader["provisional"]) == (None, False, True)
    assert leader["whr"]["deviation"] > 150


def test_five_wins_in_a_first_tournament_are_provisional(pool):
    pool.send(league() + [game("prodigy", f"p{n}", day=9) for n in range(15, 20)])
    pool.refit()
    assert "prodigy" in names(pool.board(all=True, limit=10))
    assert "prodigy" not in names(pool.board())
    assert (pool.player("prodigy")["provisional"], pool.player("prodigy")["rank"]) == (True, None)


@pytest.mark.parametrize("everyone", [False, True])
def test_a_page_around_any_player_is_full_and_includes_them(mixed, everyone):
    whole = mixed.board(all=everyone)
    assert len(whole) == (40 if everyone else 30)
    for at, name in enumerate(names(whole)):
        first = min(max(at - 3, 0), len(whole) - 7)
        page = mixed.get("leaderboard", around=name, limit=7, all=everyone)
        assert page["entries"] == whole[first : first + 7]
        assert (page["previous"] is None, page["next"] is None) == (first == 0, first == len(whole) - 7)
    assert mixed.board(around=whole[4]["player"], limit=1, all=everyone) == whole[4:5]
    assert mixed.board(around=whole[-1]["player"], limit=1000, all=everyone) == whole


def test_a_page_around_a_provisional_player_shows_where_they_would_stand(mixed):
    rating, page = mixed.player("guest4")["whr"]["rating"], mixed.board(around="guest4", limit=7)
    assert len(page) == 7 and page[2]["rating"] > rating > page[3]["rating"]
    assert mixed.ask("leaderboard", around="nobody").status_code == 404


@pytest.mark.parametrize("everyone", [False, True])
def test_paging_through_equal_ratings_gives_everyone_once_both_ways(pool, everyone):
    regulars = [game(f"x{n}", f"y{n}", result) for n in range(26) for result in "ab" * 10]
    guests = [game(f"g{n}", f"h{n}", result) for n in range(9) for result in "ab"]
    pool.send(regulars[:200] + guests + regulars[200:])
    pool.refit()
    forwards = walk(pool, "next", pool.get("leaderboard", limit=6, all=everyone), limit=6, all=everyone)
    entries = [entry for page in forwards for entry in page["entries"]]
    assert {entry["rating"] for entry in entries} == {1500}
    assert len(set(names(entries))) == len(entries) == forwards[0]["total"] == (70 if everyone else 52)
    assert [entry["rank"] for entry in entries] == list(range(1, len(entries) + 1))
    backwards = walk(pool, "previous", forwards[-1], limit=6, all=everyone)
    assert [page["entries"] for page in reversed(backwards)] == [page["entries"] for page in forwards]


@pytest.mark.parametrize("model", ["whr", "glicko", "glicko_settled"])
def test_each_board_is_in_order_and_agrees_with_look_ups(mixed, model):
    for everyone in (True, False):
        board = mixed.board(model=model, all=everyone)
        assert [entry["rating"] for entry in board] == sorted((entry["rating"] for entry in board), reverse=True)
    players = mixed.get("players", id=names(board), model=model)["players"]
    assert [(each["rank"], each[model]["rating"], each[model]["deviation"]) for each in players] == [
        (entry["rank"], entry["rating"], entry["deviation"]) for entry in board
    ]


def test_a_cursor_whose_players_have_gone_leads_back(pool):
    pool.send(league(4, 200))
    first = pool.get("leaderboard", limit=3)
    pool.send([{"type": "hide", "player": pool.board()[-1]["player"]}])
    beyond = pool.get("leaderboard", cursor=first["next"], limit=3)
    assert (beyond["entries"], beyond["next"]) == ([], None)
    assert names(pool.board(cursor=beyond["previous"], limit=3)) == names(first["entries"])


@pytest.mark.parametrize(
    "query", [{"cursor": "n-1"}, {"cursor": "x1"}, {"cursor": "n"}, {"limit": 1001}, {"model": "elo"}]
)
def test_a_bad_parameter_is_named(mixed, query):
    response = mixed.ask("leaderboard", **query)
    assert response.status_code == 422 and response.json()["error"].startswith(next(iter(query)))


def test_a_hidden_player_is_on_no_board_until_shown_again(pool):
    pool.send(league())
    before = names(pool.board())
    pool.send([{"type": "hide", "player": before[0], "time": "2024-01-01"}])
    assert names(pool.board()) == names(pool.board(all=True)) == before[1:]
    assert names(pool.get("friends", id=before[:2])["entries"]) == before[1:2]
    assert before[0] not in names(pool.get("search", q=before[0])["players"])
    assert before[0] not in names(pool.get("opponents", player=before[1], limit=100)["opponents"])
    assert pool.player(before[0])["hidden"] and pool.get()["games"] == 600
    pool.send([{"type": "hide", "player": before[0], "hidden": False}])
    assert names(pool.board()) == before


def test_friends_are_ranked_among_themselves(mixed):
    chosen = ["p3", "guest2", "p29", "stranger", "p3", "p12"]
    entries = mixed.get("friends", id=chosen)["entries"]
    assert names(entries) == [name for name in names(mixed.board(all=True)) if name in chosen]
    assert [entry["rank"] for entry in entries] == [1, 2, 3, 4]


def test_a_pool_sets_its_own_rules(api):
    pool = RemotePool(api, "impatient")
    pool.send([game("a", "b"), game("a", "c"), game("b", "a")])
    assert set(names(pool.board())) == {"a", "b"}
    pool.send([game("a", "c", day=3)])
    assert set(names(pool.board())) == {"a", "c"}
    assert pool.get()["board"] == {"min_games": 2, "max_deviation": 1000, "idle_days": 2}


def test_voiding_a_cheat_tells_who_gained(pool):
    pool.send(league() + [game("cheat", "p19", day=9) for _ in range(8)] + [game("p0", "cheat", day=9)] * 8)
    pool.refit()
    assert pool.get("restatement")["players"] == []
    pool.send([{"type": "void", "player": "cheat"}])
    pool.refit()
    report = pool.get("restatement")
    changes = {each["player"]: each for each in report["players"]}
    assert (report["voided_games"], report["pending"]) == (16, False)
    assert changes["p19"]["change"] > 20 and changes["p0"]["change"] < -20
    assert "cheat" not in names(pool.board(all=True))
    assert changes["p19"]["after"] == pytest.approx(pool.player("p19")["whr"]["rating"], abs=0.01)


def test_a_page_is_never_of_two_commits(api):
    pool, games = RemotePool(api, "open"), league(12, 200, days=1)
    pool.send(games[:100])
    writer = threading.Thread(target=lambda: [api.post({**each, "pool": "open"}) for each in games[100:]])
    writer.start()
    totals = {}
    while writer.is_alive():
        page = pool.get("leaderboard", all=True)
        ratings, places = [each["rating"] for each in page["entries"]], sum(each["games"] for each in page["entries"])
        assert ratings == sorted(ratings, reverse=True) and places % 2 == 0
        assert totals.setdefault(page["version"], places) == places
    assert len(totals) > 5


def test_the_kalman_board_is_there_only_where_the_model_runs(api, mixed):
    pool = send_file(api, ROOT / "examples" / "bundesliga.csv", "kalman")
    assert pool.board(model="kalman")[0]["player"] == "Bayern München"
    assert len(pool.get("history", player="Hamburger SV", model="kalman")["history"]) == 22
    for route, query in (("leaderboard", {}), ("leaderboard", {"around": "p1"}), ("players", {"id": "p1"})):
        refused = mixed.ask(route, model="kalman", **query)
        assert refused.status_code == 404 and "model=kalman" in refused.json()["error"]


def test_the_default_tennis_board_has_the_stars_of_1995_and_none_who_had_retired(api):
    pool = send_file(api, dataset("atp_1986_1995.csv"), "tennis")
    board = pool.board(limit=1000)
    assert set(names(board[:2])) == {"Andre Agassi", "Pete Sampras"}
    assert {"Boris Becker", "Michael Chang", "Thomas Muster"} < set(names(board[:10]))
    assert "John McEnroe" not in names(board) and pool.player("John McEnroe")["games"] > 100
    assert 150 < len(board) < 400


@pytest.mark.extended
def test_the_default_football_board_has_todays_teams(api):
    pool = send_file(api, dataset("international_football.csv"), "football")
    board = names(pool.board(limit=1000))
    assert {"Argentina", "Brazil", "France", "Spain"} < set(board[:10])
    assert "Yugoslavia" not in board and pool.player("Yugoslavia")["games"] > 100
    assert 180 < len(board) < 250
