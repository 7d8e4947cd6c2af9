"""A question about a merged id is answered for the account that it has become."""

import pytest

from tests.system.remote_pool import RemotePool, league, names, now, won


@pytest.fixture(scope="module")
def renamed(api):
    """The best player, p9, has become `new` since the season ended."""
    pool = RemotePool(api, "renamed")
    pool.rate(*now(league(10, 200)), won("p9", "p0"))
    pool.rate({"type": "season", "name": "spring"})
    pool.rate({"type": "merge", "player": "p9", "into": "new"}, {"type": "profile", "player": "new", "name": "Nine"})
    pool.refit()
    return pool


def test_forecasts(renamed):
    def posted(route, body):
        return renamed.service.http.post(f"{renamed.path}/{route}", json=body).raise_for_status().json()

    def answers(player):
        (split,) = posted("balance", {"players": [player, "p1", "p2", "p3"]})["splits"]
        assert player in split["sides"][0] + split["sides"][1]
        return [
            renamed.get("predict", a=player, b="p0")["p_a"],
            posted("predict", {"sides": [player, "p0", "p1"]})["sides"],
            split["p_first"],
            renamed.get("opponents", player=player)["opponents"],
        ]

    assert answers("p9") == answers("new") != answers("stranger")


def test_boards_curves_and_recent_games(renamed):
    assert renamed.board(around="p9", limit=1) == renamed.board(around="new", limit=1)
    assert names(renamed.get("friends", id=["p9", "new", "p0", "x", "y"])["entries"]) == ["new", "p0"]
    for route, field in (("history", "history"), ("recent", "games")):
        assert renamed.get(route, player="p9")[field] == renamed.get(route, player="new")[field] != []
    (final,) = renamed.board(season="preseason", around="p9", limit=1)
    assert (final["player"], final["name"]) == ("p9", "Nine")


def test_an_opponent_is_hidden_with_their_account_before_any_refit(pool):
    pool.rate(won("ana", "alt"), won("main", "bo"))
    pool.rate({"type": "merge", "player": "alt", "into": "main"}, {"type": "hide", "player": "main"})
    assert [(each["opponent"], each["hidden"]) for each in pool.get("recent", player="ana")["games"]] == [(None, True)]
