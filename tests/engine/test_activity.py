from ladderline import Games
from ladderline.games.activity import Activity
from ladderline.games.table import NEVER
from ladderline.times import parse_time


def test_activity_counts_teams_and_takes_the_newest_game_in_any_order():
    games = Games.from_records(
        [
            {"time": "2020-03-01", "a": ["ana", "bo"], "b": "cy", "result": "a"},
            {"time": "1960-01-01", "a": "ana", "b": "di", "result": "b"},
            {"time": "2020-02-01", "a": "cy", "b": "ana", "result": "draw"},
            {"type": "seed", "player": "eve", "rating": 1700},
        ]
    )
    played, last = Activity.of(games)
    march, long_ago = parse_time("2020-03-01"), parse_time("1960-01-01")
    assert {name: (played[number], last[number]) for number, name in enumerate(games.players)} == {
        "ana": (3, march),
        "bo": (1, march),
        "cy": (2, march),
        "di": (1, long_ago),
        "eve": (0, NEVER),
    }
