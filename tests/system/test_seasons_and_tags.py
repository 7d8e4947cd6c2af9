"""Seasons, boards by tag, tiers, and who is ranked."""

import random
from collections import Counter

import pytest

from tests.servers import wait_until
from tests.system.remote_pool import league, names, now, won


def profile(player, **tags):
    return {"type": "profile", "player": player, "name": f"Player {player.upper()}", "tags": tags}


def paged(pool, **query):
    entries, cursor = [], ""
    while cursor is not None:
        page = pool.get("leaderboard", limit=3, cursor=cursor, **query)
        entries, cursor = entries + page["entries"], page["next"]
    assert [each["rank"] for each in entries] == list(range(1, page["total"] + 1))
    return entries


@pytest.fixture
def played(pool):
    pool.rate(*(profile(f"p{number}", country=["DE", "DE:x", "FR"][number % 3]) for number in range(18)))
    pool.rate(*now(league(games=400)), won("newcomer", "p0"), profile("newcomer", country="DE"))
    return pool


def test_a_season_ends_with_a_soft_reset_and_its_ladder_stays_readable(played):
    pool = played
    final, everyone, skill = pool.board(model="ladder"), pool.ladder(), pool.player("p19")["whr"]
    germans = pool.board(model="ladder", tag="country:DE")
    (after,) = pool.rate(*[{"type": "season", "name": "spring"}] * 2, won("p1", "p2"))
    assert after["players"][0]["before"] == everyone["p1"] + round((1500 - everyone["p1"]) / 2)
    assert pool.receipts("p19")[-1]["reason"] == "season" and pool.player("p19")["peak"] >= everyone["p19"]
    assert pool.player("p19")["whr"] == pytest.approx(skill, abs=3)
    pool.refit()
    columns = ("rank", "player", "name", "rating", "games")
    for found, expected in (
        (paged(pool, season="preseason"), final),
        (paged(pool, season="preseason", tag="country:DE"), germans),
    ):
        assert [[each[name] for name in columns] for each in found] == [
            [each[name] for name in columns] for each in expected
        ]
    assert pool.ladder(season="preseason") == everyone and pool.ladder(season="spring") == pool.ladder()
    assert names(pool.board(season="preseason", around=final[9]["player"], limit=3)) == names(final[8:11])
    seasons = pool.get("seasons")["seasons"]
    assert [(each["name"], each["players"]) for each in seasons] == [("preseason", 21), ("spring", None)]
    assert seasons[0]["end"] == seasons[1]["start"] and pool.get()["season"] == "spring"
    assert pool.ask("leaderboard", season="autumn").status_code == 404
    for hidden, count in ((True, 20), (False, 21)):
        pool.rate({"type": "hide", "player": "p5", "hidden": hidden})
        assert len(pool.ladder(season="preseason")) == count


def test_a_quiet_pool_starts_its_seasons_on_schedule(pool):
    pool.configure({"season.every": "2s", "ladder.reset": 1})
    pool.rate(won("ana", "bo"))
    wait_until(lambda: pool.ladder() == {"ana": 1500, "bo": 1500})
    pool.configure({"season.every": None})
    assert pool.ladder(season=pool.get("seasons")["seasons"][0]["name"])["ana"] > 1500


@pytest.mark.parametrize("model", ["whr", "ladder", "glicko_settled"])
def test_a_board_by_tag_is_the_main_one_without_the_others(played, model):
    pool, germans = played, {"newcomer", *(f"p{number}" for number in range(0, 18, 3))}

    def check():
        for everyone in (False, True):
            expected = [each for each in names(pool.board(model=model, all=everyone)) if each in germans]
            assert names(paged(pool, model=model, all=everyone, tag="country:DE")) == expected
        assert names(pool.board(model=model, all=True, tag="country:DE", around=expected[3], limit=3)) == expected[2:5]

    check()
    pool.rate(profile("p3"), profile("p19", country="DE"), {"type": "hide", "player": "p6"}, *[won("p0", "p15")] * 5)
    germans = germans - {"p3"} | {"p19"}
    check()
    pool.refit()
    check()


def test_a_player_has_a_name_a_tier_a_percentile_and_a_place_in_the_distribution(played):
    pool = played
    pool.configure({"board.tiers": "gold:1600, silver:1400"})
    board = pool.board(model="ladder")
    for entry in board:
        assert entry["tier"] == ("gold" if entry["rating"] >= 1600 else "silver" if entry["rating"] >= 1400 else None)
    top, last = (pool.player(each["player"], model="ladder") for each in (board[0], board[-1]))
    assert (top["percentile"], last["percentile"], pool.player("newcomer")["percentile"]) == (100, 5, None)
    (found,) = pool.get("search", q="player p4")["players"]
    assert (found["player"], found["name"], found["tags"]) == ("p4", "Player P4", {"country": "DE:x"})
    assert (
        found["wins"] + found["losses"]
        == found["games"]
        == len(pool.get("history", player="p4", model="ladder")["history"])
    )
    bins = pool.get("distribution", model="ladder")["bins"]
    assert {each["from"]: each["players"] for each in bins if each["players"]} == Counter(
        each["rating"] // 50 * 50 for each in board
    )


def test_seeds_alone_are_ranked_until_they_are_idle(pool):
    pool.configure({"board.idle": "30d"})
    pool.rate(
        *(
            {"type": "seed", "player": name, "rating": rating, "time": "2024-01-01"}
            for name, rating in (("ana", 1900), ("bo", 1400))
        )
    )
    assert names(pool.board()) == names(pool.board(model="ladder")) == ["ana", "bo"]
    for day, ranked in (("2024-01-20", ["ana", "bo"]), ("2024-02-05", [])):
        pool.rate(won("x", "y", time=day))
        assert names(pool.board()) == ranked


def test_thirty_games_in_the_last_month_always_rank_a_player(pool):
    dice = random.Random(0)
    line_ups = (dice.sample([f"p{number}" for number in range(300)], 10) for _ in range(1500))
    pool.rate(*(won(each[:5], each[5:]) for each in line_ups), *[won("champion", "foil")] * 2000)
    pool.refit()
    regulars = [each for each in pool.board(all=True, limit=1000) if each["games"] >= 30]
    assert any(each["deviation"] > 150 for each in regulars) and not any(each["provisional"] for each in regulars)
