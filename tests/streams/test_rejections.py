"""Which rejected events name a player, and that none brings an erased id back."""

import json

import pytest

from ladderline_streams.journal.rejections import names_any, rejection
from tests.streams.journalled import Journalled, won

NOW = 1_800_000_000_000
STRANGERS = {"id": "123", "a": "ana", "b": "ana", "result": "draw", "advantage": "a", "score_a": 123, "mode": "eve"}


def rejected(event):
    return rejection("why", "topic", 0, 0, event if isinstance(event, bytes) else json.dumps(event).encode())


@pytest.mark.parametrize("player", ["123", "a", "draw", "result", "eve", "7"])
def test_a_strangers_event_does_not_name_a_player_whose_id_is_some_other_text_in_it(player):
    assert not names_any(rejected(STRANGERS | {"covariates": {"a": 7}, "tags": {"player": "eve"}}), [(None, player)])
    assert names_any(rejected(STRANGERS | {"b": player}), [(None, player)])


@pytest.mark.parametrize(
    ("event", "player"),
    [
        ({"a": 123, "b": 123}, "123"),
        ({"a": "zoë"}, "zoë"),
        ({"sides": ["ana", ["bo", "eve"]], "ranks": [1]}, "eve"),
        ({"a": {"id": "eve"}, "b": "bo"}, "eve"),
        ({"a": "ana", "b": "bo", "rating_shares": {"eve": 0.5}}, "eve"),
        ({"a": "ana", "b": "bo", "picks": {"eve": "mage"}}, "eve"),
        ({"a": "ana", "b": "bo", "stats": json.dumps({"eve": {"kills": 1}})}, "eve"),
        ({"a": "ana", "b": "bo", "parties": [["ana", "eve"]]}, "eve"),
        ({"winner": "eve", "loser": "bo", "picks": {"bo": "mage"}}, "eve"),
        ({"type": "merge", "player": "ana", "into": "eve"}, "eve"),
        ({"type": "correct", "game": {"a": "ana", "covariates": {}, "b": "eve"}}, "eve"),
        ({"op": "c", "after": json.dumps({"a": json.dumps(["ana", "eve"])})}, "eve"),
        ({"winner": "eve", "loser": "bo"}, "eve"),
        (b'{"a": "eve", "b": "b', "eve"),
        (b'}} "a": "eve" \xff', "eve"),
    ],
)
def test_a_player_is_found_wherever_an_event_names_them(event, player):
    assert names_any(rejected(event), [(None, player)])
    assert names_any(rejected(event), [("default", player)])
    assert not names_any(rejected(event), [("other", player), (None, "nobody")])


@pytest.mark.parametrize("time_ms", [None, NOW - 5, NOW + 600_000])
@pytest.mark.parametrize("merged", [False, True])
def test_an_erased_players_game_is_a_resend_and_a_conflict_gets_the_made_up_id(time_ms, merged):
    pool, game = Journalled(), won("g", a="eve", time=time_ms)
    pool.post(NOW, game, *[{"type": "merge", "player": "eve", "into": "main"}] * merged)
    for player in ["eve", "main"][: 1 + merged]:
        pool.post(NOW + 1, {"type": "erase", "player": player})
        assert pool.history.people.account(0).hidden and pool.history.people.profile(0) is None
    players = list(pool.history.ledger.players)
    for sent, conflicts in ((game, 0), (game | {"result": "b"}, 1)):
        pool.post(NOW + 2, sent)
        assert pool.history.erased_at == len(pool.journal) - 1
        originals = [json.loads(json.loads(each)["original"]) for each in pool.partition.pending.rejections]
        assert [each["a"] for each in originals] == [players[0]] * conflicts
    pool.post(NOW + 2, won("late", a="eve", time=NOW - 9))
    assert (pool.history.ledger.players, pool.history.ledger.rows) == (players, 2)
