"""After any chain of changes, however they are delivered, a row counts as it stands in the database."""

import random
from functools import partial

import pytest

from ladderline.games.events import Game, parse_event
from ladderline.games.ledger import Ledger
from ladderline_streams.agents.intake import parse_messages
from ladderline_streams.envelopes import ignored
from ladderline_streams.envelopes.logical_types import UNAVAILABLE
from tests.streams.envelopes.messages import (
    GAME,
    NOW_MS,
    TIME_MS,
    batches,
    change,
    connect,
    encoded,
    framed,
    message,
    reasons,
    struct,
    taken,
    without,
)

A, B, C = GAME, GAME | {"result": "b"}, GAME | {"b": "cy"}
UNFINISHED = A | {"result": None}
ROWS = [A, B, C, A | {"note": "seen"}, A | {"time": "2026-02-02"}, UNFINISHED, B | {"pool": "rapid"}]


def counted(*deliveries):
    """The games that count, without their ids, and the reasons for which pools refused any."""
    ledgers, refused = {}, []
    for values in deliveries:
        for pool, batch in batches(parse_messages([message(each) for each in values], NOW_MS)):
            refused += [reason for _, reason in ledgers.setdefault(pool, Ledger()).add(batch).refused]
    found = [each for pool, ledger in ledgers.items() for each in ledger.events(pool) if type(each) is Game]
    return [game._replace(id=None) for game in found], refused


def as_games(*rows):
    return [parse_event(without(row, "id"), NOW_MS) for row in rows if row and row["result"]]


def changes(rows, step_ms=1):
    pairs = enumerate(zip([None, *rows], rows, strict=False))
    return [
        change("d" if after is None else "u" if before else "c", before, after, TIME_MS + number * step_ms)
        for number, (before, after) in pairs
    ]


@pytest.mark.parametrize("seed", range(60))
def test_only_the_last_row_counts_however_often_changes_are_sent_again(seed):
    chance = random.Random(seed)
    rows = chance.choices(ROWS, k=chance.randint(1, 7)) + [None] * (seed % 4 == 0)
    sent = changes(rows)
    for count in range(1, len(rows) + 1):
        # A connector that restarts sends everything again from some point on.
        resent = sent[chance.randrange(count) : count]
        assert counted(*([each] for each in sent[:count] + resent)) == (as_games(rows[count - 1]), [])
    assert counted(sent * 2) == (as_games(rows[-1]), [])


def test_the_last_change_of_one_transaction_counts():
    for rows in ([A, B, C], [A, B, None], [A, B, A], [A, None, B], [A, UNFINISHED, A]):
        assert counted(changes(rows, 0)) == counted(*zip(changes(rows, 0))) == (as_games(rows[-1]), [])


def test_a_game_in_progress_and_an_update_of_nothing_that_is_rated_give_no_event():
    assert taken(change("c", None, UNFINISHED)) == taken(change("u", UNFINISHED, UNFINISHED | {"b": None})) == ({}, [])
    assert taken(change("u", A, A | {"note": "seen", "time": TIME_MS})) == ({}, [])
    assert taken(change("u", without(A, "time"), without(A, "time") | {"note": "seen"})) == ({}, [])


def test_an_update_to_an_invalid_row_is_rejected_and_voids_nothing():
    assert "on both sides" in reasons(taken(change("u", A, A | {"b": "ana", "pool": "rapid"})))[0]
    assert counted(changes([A, A | {"b": "ana", "pool": "rapid"}]))[0] == as_games(A)


@pytest.mark.parametrize("rows", [(A, B), (UNFINISHED, B), (A, UNFINISHED), (A, A)])
def test_a_new_snapshot_wins(rows):
    assert counted(changes(rows[:1]), [change("r", None, rows[1], TIME_MS + 9)]) == (as_games(rows[1]), [])


@pytest.mark.parametrize("rows", [(A, B), (A, None), (UNFINISHED, B)])
@pytest.mark.parametrize("earlier", [[], [C]])
def test_a_change_that_was_made_while_the_snapshot_was_being_read_is_not_lost(rows, earlier):
    snapshot = change("r", None, rows[0], TIME_MS + 60_000)
    assert counted(changes(earlier), [snapshot], changes(rows)[1:]) == (as_games(rows[1]), [])


@pytest.mark.parametrize(
    "update", [lambda row: row | {"__op": "u"}, lambda row: row | {"__deleted": "false"}, partial(change, "u", None)]
)
def test_without_the_earlier_row_the_last_update_counts(update):
    for rows in ([B, C], [UNFINISHED], [UNFINISHED, B], [B, A]):
        assert counted([A], *([update(row)] for row in rows)) == (as_games(rows[-1]), [])


def test_a_row_with_no_time_keeps_that_of_the_change_that_finished_it():
    rows = [without(row, "time") for row in (UNFINISHED, A, B)]
    found = counted(*zip(changes(rows)), [change("r", None, rows[-1], TIME_MS + 9)])
    assert found == (as_games(B | {"time": TIME_MS + 1}), [])


@pytest.mark.parametrize("key", [{"id": "g", "time": "2026-02-02"}, {"number": 2}, connect({"id": "g"})])
def test_the_delete_of_an_update_of_the_key_is_passed_over_unless_the_id_or_the_pool_changes(key):
    assert taken(change("d", A, None), [("__debezium.newkey", encoded(key))]) == ({}, [])
    for other in (b'{"id":"h"}', b'{"id":"g","pool":"rapid"}', b"unreadable"):
        assert taken(change("d", A, None), [("__debezium.newkey", other)]) == taken(change("d", A, None))


def test_a_delete_that_holds_only_the_key_is_applied_if_the_pool_is_in_that_key():
    delete, key = change("d", {"id": "g", "pool": "rapid", "a": "", "b": ""}, None), {"id": "g", "pool": "rapid"}
    for wrap in (dict, connect, framed):
        assert parse_messages([message(delete, key=wrap(key))], NOW_MS) == taken(change("d", A | key, None))


def test_json_in_a_column_is_a_team_unless_a_schema_says_that_it_is_text():
    created = change("c", None, A | {"a": '["cy", "di"]', "b": "[ACE] bo"})
    assert counted([created]) == (as_games(A | {"a": ["cy", "di"], "b": "[ACE] bo"}), [])
    assert counted([connect(created, after=struct(a={"type": "string"}))]) == (as_games(created["after"]), [])


def test_nothing_but_its_game_is_kept_of_a_row_that_began_in_progress_and_was_sent_again():
    ledger, rows = Ledger(), [("c", UNFINISHED), ("u", UNFINISHED), ("u", A), ("u", A | {"note": "seen"}), ("r", A)]
    for operation, row in rows:
        for _, batch in batches(taken(row | {"__op": operation})):
            ledger.add(batch)
    assert (len(ledger.table), len(ledger.revisions), ledger.corrections) == (1, 0, [])


def test_details_in_jsonb_columns_count_and_one_that_an_update_lacks_is_left_out():
    details = {"context": {"map": "dust"}, "picks": {"ana": "mage"}, "stats": {"bo": {"kills": 3}}}
    row = A | {name: encoded(value).decode() for name, value in details.items()}
    assert counted(changes([A, row])) == (as_games(A | details), [])
    lacking = row | {"result": "b", "stats": UNAVAILABLE, "context": {UNAVAILABLE: UNAVAILABLE}}
    assert counted([change("u", None, lacking)]) == (as_games(B | {"picks": details["picks"]}), [])


def test_a_detail_of_another_shape_is_logged_once_and_without_its_players(caplog):
    ignored._log_once.cache_clear()
    odd = [A | {"picks": {"eve": "mage"}}, *changes([A | {"stats": [1], "picks": 2}])]
    assert counted(odd * 2) == (as_games(A), [])
    assert [each.split("'")[2] for each in caplog.messages] == ["picks", "stats"]
    assert "eve" not in caplog.text
