"""Voids, bans, restores and merges; settings over HTTP; warnings; and the commands and client methods for them."""

import json
import time

import pytest

import ladderline as library
from ladderline_streams.client import Client
from tests.servers import ladderline, wait_until
from tests.system.remote_pool import league, names, now, won


def assert_equals_batch(pool, games):
    pool.refit()
    fit = library.Whr().with_params(pool.get()["params"]["whr"]).fit(library.Games.from_records(games))
    shown = {each["player"]: (each["rating"], each["games"]) for each in pool.board(all=True)}
    assert shown == {each.player: (pytest.approx(each.rating, abs=0.02), each.games) for each in fit.leaderboard()}


@pytest.mark.parametrize("kind", ["void", "ban"])
def test_a_cheats_victims_get_back_what_they_lost_and_nobody_loses_a_point(pool, kind):
    honest = now(league(games=300))
    pool.rate(*honest)
    cheated = pool.rate(*(won("cheat", victim) for victim in ("p3", "p3", "p8")), won("p12", "cheat"))
    before = pool.ladder()
    pool.rate({"type": kind, "player": "cheat"})
    wait_until(lambda: pool.ladder()["p3"] != before["p3"])
    lost = [-each["players"][1]["change"] for each in cheated]
    expected = before | {"p3": before["p3"] + lost[0] + lost[1], "p8": before["p8"] + lost[2]}
    del expected["cheat"]
    assert pool.ladder() == expected
    assert pool.receipts("p3")[-1]["reason"] == "refund" and len(pool.receipts("cheat")) == 4
    assert_equals_batch(pool, honest)
    for event in ("restore", kind):
        pool.rate({"type": event, "player": "cheat"})
        pool.refit()
    assert pool.ladder() == expected


def test_victims_of_games_that_were_loaded_as_history_are_refunded_by_whr(pool):
    pool.rate(
        *league(games=400),
        *(won("cheat", "p15", time="2023-11-20") for _ in range(3)),
        won("p0", "cheat", time="2023-11-20"),
    )
    pool.refit()
    before = pool.ladder()
    pool.rate({"type": "ban", "player": "cheat"})
    pool.refit()
    assert {name for name, rating in pool.ladder().items() if rating != before[name]} == {"p15"}
    assert before["p15"] < pool.ladder()["p15"] <= pool.player("p15")["whr"]["rating"] + 0.5


def test_a_ban_holds_for_later_games_until_a_restore_and_since_spares_earlier_ones(pool):
    games = [
        won("cy", "ana", time="2024-01-01"),
        won("cy", "bo", time="2024-03-01"),
        won("ana", "bo", time="2024-03-02"),
    ]
    pool.rate(*games, {"type": "ban", "player": "cy"})
    later = won("cy", "ana", time=time.time())
    assert pool.rate(later)[0]["status"] == "void"
    assert pool.player("cy")["hidden"] and pool.get()["games"] == 1
    pool.rate({"type": "restore", "player": "cy"})
    assert not pool.player("cy")["hidden"] and pool.get()["games"] == 4
    assert_equals_batch(pool, [*games, later])
    pool.rate({"type": "void", "player": "cy", "since": "2024-02-01"})
    assert_equals_batch(pool, games[::2])


def test_a_merge_makes_one_history_and_serves_as_a_rename(pool):
    games = [won("old", "bo")] * 3 + [won("cy", "alt"), won("old", "alt")]
    pool.rate(*games, {"type": "profile", "player": "old", "name": "Ana"})
    rating = pool.ladder()["old"]
    pool.rate({"type": "merge", "player": "old", "into": "new"})
    assert pool.ladder()["new"] == rating and "old" not in pool.ladder()
    assert (pool.player("new")["name"], pool.player("old")["merged_into"]) == ("Ana", "new")
    pool.rate({"type": "merge", "player": "alt", "into": "new"})
    (receipt,) = pool.rate(won("old", "cy"))
    assert (receipt["players"][0]["player"], receipt["players"][0]["before"]) == ("new", rating)
    assert [each.get("reason") for each in pool.receipts("new")] == ["merge", "merge", None]
    assert_equals_batch(pool, [won("new", "bo")] * 3 + [won("cy", "new"), won("new", "cy")])


def test_a_hidden_opponent_is_not_named(pool):
    pool.rate(
        won("ana", "bot"), {"type": "profile", "player": "bot", "name": "Secret"}, {"type": "hide", "player": "bot"}
    )
    (game,) = pool.get("recent", player="ana")["games"]
    assert (game["opponent"], game["name"], game["hidden"]) == (None, None, True)


def test_a_mistaken_void_is_warned_of_and_can_be_taken_back(pool):
    pool.rate(won("ana", "bo", time="2024-01-01"))
    misspelt = {"type": "void", "pool": pool.name, "player": "ana", "sinse": "2025-01-01"}
    answer = pool.service.http.post("/v1/games?wait=true&wiat=1", json=misspelt).json()
    assert ["'sinse'" in answer["warnings"][0], "'wiat'" in answer["warnings"][1], pool.get()["games"]] == [
        True,
        True,
        0,
    ]
    pool.rate({"type": "restore", "player": "ana"})
    assert pool.get()["games"] == 1
    astray = pool.service.http.post("/v1/games", json={"type": "void", "pool": f"{pool.name}-", "id": 1})
    assert astray.status_code == 202 and "has no games" in astray.json()["warnings"][0]
    plain = pool.service.http.post("/v1/games?wait=", json=won("ana", "bo", pool=pool.name, map="dust"))
    assert (plain.status_code, plain.json()) == (202, {"accepted": 1})
    assert "'limt'" in pool.get("leaderboard", limt=1)["warnings"][0] and "warnings" not in pool.get(
        "leaderboard", all=True
    )


def test_settings_change_with_no_restart_and_win_until_they_are_taken_back(pool):
    assert pool.configure({"board.min_games": 1, "board": {"max_deviation": 1000}})["board.min_games"] == 1
    pool.rate(won("ana", "bo"))
    assert names(pool.board()) == ["ana", "bo"]
    pool.configure({"glicko2.tau": 0.4, "whr.draws": "half"})
    wait_until(lambda: "glicko2" in pool.get()["models"])
    assert pool.configure({"board.min_games": None})["board.min_games"] == 10 and pool.board() == []
    assert pool.get()["overrides"] == {"board.max_deviation": 1000, "glicko2.tau": 0.4, "whr.draws": "half"}
    version = pool.get()["version"]
    for body, cause in [
        ({"whr.margins": "2,4"}, "whr.draws=half"),
        ({"board.min_game": None}, "did you mean board.min_games"),
        ({"ladder.reset": 2}, "from 0 to 1"),
        ({"board.tiers": "gold"}, "bronze:0"),
        ({"period": [1]}, "length of time"),
        ({"kalman.link": {"a": 1}}, "no setting"),
        ([], "must be like"),
    ]:
        refused = pool.service.http.put(f"{pool.path}/settings", json=body)
        assert (refused.status_code, cause in refused.json()["error"]) == (422, True), refused.text
    assert pool.get()["version"] == version


def test_the_client_and_the_commands_cover_it_all(pool):
    def command(*words):
        done = ladderline(*words, "--url", pool.service.url, "--pool", pool.name)
        assert done.returncode == 0, done.stderr
        return done.stdout

    with Client(pool.service.url, pool.name) as client:
        client.seed("ana", 1700)
        client.profile("ana", "Ana", {"country": "DE"})
        receipts = client.rate([won("ana", "bo", id=number) for number in range(120)] + [won("cy", "di", id="x")])
        assert client.receipt("x") == receipts[-1] and list(client.receipts("bo")) == receipts[-2::-1]
        assert json.loads(command("receipts", "--player", "bo", "--limit", 2, "--format", "json")) == receipts[-2:-4:-1]
        for words, games in [
            (["void", "--game", "x"], 120),
            (["ban", "bo"], 0),
            (["restore", "--player", "bo"], 120),
            (["merge", "bo", "ana"], 0),
        ]:
            assert pool.name in command(*words) and client.status()["games"] == games
        assert "second" in command("season", "second") and client.seasons()[-1]["name"] == "second"
        assert "gold:1700" in command("settings", "board.tiers=gold:1700")
        assert client.settings()["board.tiers"] == "gold:1700"
        assert client.distribution(model="ladder", all=True)["total"] == 1
    assert "no pool" in ladderline("ban", "bo", "--url", pool.service.url, "--pool", "misspelt").stderr
