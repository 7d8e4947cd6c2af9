"""A pool with a Glicko-2 setting has that model's board, and it is what `rate` gives."""

import json

import pytest

from ladderline.games.events import event_fields
from ladderline.simulate import simulate
from tests.servers import Service, ladderline

SHOWN = ("rating", "deviation", "volatility")


def assert_board_equals_rate(service, events, folder):
    (folder / "games.json").write_text(json.dumps(events))
    done = ladderline(
        "rate", folder / "games.json", "--model", "glicko2", "--set", "glicko2.tau=0.8", "--format", "json"
    )
    rated = json.loads(done.stdout)["ratings"]
    board = service.get("/v1/pools/default/leaderboard", model="glicko2", all="true", limit=100)["entries"]
    assert [entry["player"] for entry in board] == [each["player"] for each in rated]
    for entry, each in zip(board, rated, strict=True):
        assert [entry[name] for name in SHOWN] == pytest.approx([each[name] for name in SHOWN], rel=1e-4)
    assert service.player(rated[0]["player"])["glicko2"] == {name: board[0][name] for name in SHOWN}


def test_the_board_equals_rate_after_a_refit_then_live_and_after_a_restart(tmp_path):
    games = simulate(40, 600, 200, w2=200, skew=1).games
    events = [event_fields(games.event(row, game_id=str(row))) for row in range(600)]
    with Service(tmp_path, "serve", "--set", "glicko2.tau=0.8", "--refit-every", "1d") as service:
        service.post(events[:500][::-1])
        service.refit()
        assert_board_equals_rate(service, events[:500], tmp_path)
        assert service.get("/v1/pools/default/history", player="p00", model="glicko2")["history"]
        service.post(events[500:550])
        service.wait_for_games(550)
        assert_board_equals_rate(service, events[:550], tmp_path)
        service.stop()
        service.start()
        service.post(events[550:])
        service.wait_for_games(600)
        assert_board_equals_rate(service, events, tmp_path)
