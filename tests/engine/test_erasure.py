"""An `erase` event in a ledger."""

import pytest

from ladderline import Games, Whr
from ladderline.games.events import event_fields, parse_event
from ladderline.games.ledger import Ledger

T = 1_700_000_000
GAMES = [
    {"id": index, "time": T + index, "a": a, "b": b, "result": "a"}
    for index, (a, b) in enumerate([("ana", "bo"), ("ana", "cy"), ("bo", "cy"), ("old", "bo"), ("cy", "ana")])
]
PROFILE = {"type": "profile", "time": T, "player": "ana", "name": "Ana Lind", "tags": {"town": "Lund"}}
ERASE = {"type": "erase", "time": T + 100, "player": "ana"}


def ledger_of(*batches):
    ledger = Ledger()
    for batch in batches:
        assert not list(ledger.add_events(parse_event(each, 1000 * (T + 999)) for each in batch))
    return ledger


def exported(ledger):
    return [event_fields(each) for each in ledger.events()]


@pytest.mark.parametrize("order", [([*GAMES, PROFILE], [ERASE]), ([ERASE], [*GAMES, PROFILE]), ([*GAMES, ERASE],)])
def test_the_id_goes_and_the_games_stay_in_whichever_order_they_come(order):
    ledger, expected = ledger_of(*order, [*GAMES, PROFILE]), Whr().fit(Games.from_records(GAMES))
    assert not any(text in str(exported(ledger)) + str(ledger.players) for text in ("ana", "Ana", "Lund"))
    for games in (ledger.games(), Games.from_records(exported(ledger))):
        assert [(each.player, pytest.approx(each.rating)) for each in Whr().fit(games).leaderboard()] == [
            (each.player, each.rating) for each in expected.leaderboard() if each.player != "ana"
        ]


def test_a_later_game_under_the_id_is_a_newcomers_whom_the_same_erasure_spares():
    ledger = ledger_of(GAMES, [ERASE], [{"id": "new", "time": T + 101, "a": "ana", "b": "bo", "result": "a"}], [ERASE])
    assert Whr().fit(ledger.games()).rating("ana").games == 1


def test_accounts_merged_into_the_player_go_too_but_not_the_one_that_they_were_merged_into():
    merged = [*GAMES, {"type": "merge", "time": T, "player": "old", "into": "ana"}]
    assert not {"ana", "old"} & set(ledger_of(merged, [ERASE]).players)
    ledger = ledger_of(merged, [ERASE | {"player": "old"}])
    assert "old" not in str(exported(ledger))
    assert {each.player: each.games for each in Whr().fit(ledger.games()).leaderboard()}["ana"] == 4


def test_a_ban_outlasts_the_erasure():
    assert len(ledger_of([*GAMES, {"type": "ban", "time": T, "player": "ana"}], [ERASE]).games()) == 2
