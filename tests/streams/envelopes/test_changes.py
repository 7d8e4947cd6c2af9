"""After any chain of changes, however they are delivered, a row counts as it stands in the database."""

import random

import pytest

from ladderline.games.events import Game, parse_event
from ladderline.games.ledger import CONFLICT, Ledger
from ladderline_streams.agents.intake import parse_messages
from tests.streams.envelopes.messages import (
    GAME,
    NOW_MS,
    TIME_MS,
    batches,
    change,
    events,
    message,
    reasons,
    taken,
    without,
)

A, B, C = GAME, GAME | {"result": "b"}, GAME | {"b": "cy"}
ROWS = [A, B, C, A | {"note": "seen"}, A | {"time": "2026-02-02"}, A | {"result": None}, B | {"pool": "rapid"}]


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
def test_only_the_last_row_counts_in_whatever_order_and_however_often_changes_arrive(seed):
    chance = random.Random(seed)
    rows = chance.choices(ROWS, k=chance.randint(1, 7)) + [None] * (seed % 4 == 0)
    sent = changes(rows)
    for count in range(1, len(rows) + 1):
        resent = chance.choices(sent[:count], k=3)
        assert counted(*([each] for each in sent[:count] + resent)) == (as_games(rows[count - 1]), [])
    assert counted(chance.sample(sent * 2, 2 * len(sent))) == (as_games(rows[-1]), [])


def test_changes_of_one_transaction_never_count_twice():
    assert counted(changes([A, B, C], 0)) == (as_games(C), [])
    assert counted(changes([A, B, None], 0)) == ([], [])
    assert counted(changes([A, B, A], 0)) == ([], [])


def test_an_update_of_nothing_that_is_rated_does_nothing():
    assert taken(change("u", A, A | {"note": "seen", "time": TIME_MS})) == ({}, [])
    assert taken(change("u", without(A, "time"), without(A, "time") | {"note": "seen"})) == ({}, [])


def test_an_update_to_an_invalid_row_voids_the_game_and_is_rejected():
    assert "on both sides" in reasons(taken(change("u", A, A | {"b": "ana"})))[0]
    assert counted(changes([A, A | {"b": "ana"}]))[0] == []


def test_a_new_snapshot_after_an_update_adds_nothing():
    for first in (A, A | {"result": None}):
        assert counted(changes([first, B]), [change("r", None, B, TIME_MS + 9)])[0] == as_games(B)


def test_the_id_of_an_updated_game_is_the_same_in_every_release_and_within_the_limit():
    assert events(taken(change("u", A, B)))[0].id == "g~5f722af27e48b540"
    long_ids = [[row | {"id": "x" * 255 + end} for row in (A, B)] for end in "12"]
    assert counted(*map(changes, long_ids)) == (as_games(B, B), [])
    assert len(events(taken(change("u", *long_ids[0])))[0].id) == 256


@pytest.mark.parametrize("update", [lambda row: row | {"__op": "u"}, lambda row: change("u", None, row)])
def test_without_the_earlier_row_the_first_update_replaces_and_a_further_one_is_a_conflict(update):
    assert counted([A], [update(B)], [update(B)], [A]) == (as_games(B), [])
    assert counted([A], [update(B)], [update(C)]) == (as_games(B), [CONFLICT])
    assert counted([A], [update(B)], [{"id": "g", "__deleted": "true"}], [update(B)]) == ([], [])


def test_a_flattened_update_that_is_not_marked_is_a_conflict():
    assert counted([A | {"__deleted": "false"}], [B | {"__deleted": "false"}]) == (as_games(A), [CONFLICT])


@pytest.mark.parametrize("update", [lambda row: row | {"__op": "u"}, lambda row: change("u", None, row)])
def test_without_the_earlier_row_an_update_to_an_invalid_row_voids_the_game_and_leaves_room_for_another(update):
    unfinished = update(A | {"result": None})
    assert len(reasons(taken(unfinished))) == 1
    assert counted([A], [unfinished]) == ([], [])
    assert counted([A], [unfinished], [update(B)], [unfinished]) == (as_games(B), [])


def test_a_flattened_row_with_no_time_gets_that_of_its_change():
    assert taken(without(A, "time") | {"__op": "c", "__source_ts_ms": TIME_MS}) == taken(A)
