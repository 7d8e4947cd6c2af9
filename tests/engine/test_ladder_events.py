"""What the events of the ladder say, and what the ledger makes of them: `adjust`, `reverse`, leavers and `correct`."""

from itertools import permutations

import pytest

from ladderline import limits
from ladderline.errors import EventError
from ladderline.games.batch import Batch
from ladderline.games.corrections import Adjust, Ban, Erase, RestoreGame, RestorePlayer, VoidGame, VoidPlayer
from ladderline.games.events import Game, event_fields, event_warnings, parse_event
from ladderline.games.ledger import Ledger
from ladderline.times import DAY_MS

NOW = 1_800_000_000_000
DUEL = {"id": "g", "a": "ana", "b": ["bo", "cy"], "result": "a"}
ADJUST = {"type": "adjust", "id": "k", "player": "ana"}
GAMES = [Game("p", "g0", 1, ("ana",), ("bo",), 2), Game("p", "g1", 2, ("cy",), ("bo",), 2)]


def ledger_of(*events):
    ledger = Ledger()
    for event in events:
        ledger.add(Batch.of([event]))
    return ledger


def reversed_of(ledger):
    return ledger.reversed(ledger.table.view(), ledger.ids.packed()).tolist()


@pytest.mark.parametrize(
    "fields",
    [
        ADJUST | {"points": -30},
        ADJUST | {"rating": 2100},
        ADJUST | {"rating": "whr"},
        {"type": "void", "id": "g", "reverse": True},
        {"type": "void", "player": "ana", "reverse": True},
        {"type": "ban", "player": "ana", "reverse": True},
        {"type": "ban", "player": "ana"},
        DUEL | {"rating_leavers": ["cy"]},
        {"type": "correct", "game": DUEL},
        {"type": "correct", "game": DUEL | {"time": "2020-01-01T00:00:00Z", "rating_leavers": ["ana"]}},
    ],
)
def test_an_event_is_written_as_it_was_read(fields):
    event = parse_event(fields, NOW)
    assert event_fields(event) == fields | {"pool": "default", "time": "2027-01-15T08:00:00Z"}
    assert event_warnings(fields, event) == []


@pytest.mark.parametrize(
    ("fields", "field", "reason"),
    [
        (ADJUST, "points", "either points or a rating"),
        (ADJUST | {"points": 1, "rating": 1500}, "points", "either points or a rating"),
        (ADJUST | {"points": 1.5}, "points", "whole number"),
        (ADJUST | {"points": True}, "points", "must be a number"),
        (ADJUST | {"points": limits.ADJUST_POINTS + 1}, "points", "from -25000 to 25000"),
        (ADJUST | {"rating": "elo"}, "rating", "whr"),
        (ADJUST | {"rating": 1e9}, "rating", "from -10000 to 13000"),
        (ADJUST | {"id": None, "points": 1}, "id", "is missing"),
        ({"type": "correct"}, "game", "is missing"),
        ({"type": "correct", "game": "g"}, "game", "must be an object"),
        ({"type": "correct", "game": DUEL | {"id": None}}, "game.id", "is missing"),
        ({"type": "correct", "game": DUEL | {"result": "x"}}, "game.result", "must be"),
        ({"type": "correct", "game": DUEL | {"time": "2099-01-01"}}, "game.time", "ahead"),
        ({"type": "correct", "game": {"type": "void", "id": "g"}}, "game.type", "must be game"),
        ({"type": "correct", "pool": "p", "game": DUEL | {"pool": "q"}}, "game.pool", "cannot move"),
        ({"type": "season", "name": "s", "time": NOW + 1831 * DAY_MS}, "time", "1830 days ahead"),
        ({"type": "ban", "player": "ana", "time": NOW + 2 * DAY_MS}, "time", "a day ahead"),
    ],
)
def test_a_bad_event_is_refused_with_its_cause(fields, field, reason):
    with pytest.raises(EventError, match=reason) as caught:
        parse_event(fields, NOW)
    assert caught.value.field == field


def test_a_season_may_be_dated_years_ahead():
    assert parse_event({"type": "season", "name": "s", "time": NOW + 1830 * DAY_MS}, NOW).time == NOW + 1830 * DAY_MS


@pytest.mark.parametrize(
    ("value", "leavers", "warning"),
    [
        ("bo", None, "is not a list of players"),
        ({"bo": True}, None, "is not a list of players"),
        (["bo", None], None, "is not a list of players"),
        (["bo", "di"], {"bo": True}, "'di' is not in the game"),
    ],
)
def test_leavers_of_another_shape_are_ignored_with_a_warning(value, leavers, warning):
    event = parse_event(fields := DUEL | {"rating_leavers": value}, NOW)
    assert event.leavers == leavers
    assert event_warnings(fields, event) == [f"rating_leavers: {warning}, and was ignored"]


def test_a_reverse_of_another_type_is_an_unknown_field():
    event = parse_event(fields := {"type": "ban", "player": "ana", "reverse": "yes"}, NOW)
    assert not event.reverse
    assert event_warnings(fields, event) == ["the field 'reverse' is unknown, and was ignored"]


def test_leavers_are_kept_through_an_erasure_and_make_no_conflict():
    ledger = ledger_of(GAMES[0], GAMES[1]._replace(leavers={"bo": True}))
    assert ledger.add(Batch.of([GAMES[0]._replace(leavers={"ana": True}), GAMES[1]])).refused == []
    ledger.add(Batch.of([Erase("p", 9, "bo")]))
    assert [game.leavers for game in list(ledger.events())[:2]] == [None, {"erased-1": True}]


def test_an_adjust_is_taken_once_for_its_id_and_is_renamed_by_an_erasure():
    first, ledger = Adjust("p", 5, "k", "di", 30), Ledger()
    assert ledger.add(Batch.of([first, first._replace(time=6, player="ed")])).corrections == [first]
    ledger.add(Batch.of([Erase("p", 9, "di")]))
    assert ledger.add(Batch.of([first._replace(time=10)])).corrections == []
    assert ledger.players == ["erased-0"]
    assert ledger.corrections[0] == first._replace(player="erased-0")


@pytest.mark.parametrize(
    ("void", "restore"),
    [
        (VoidGame("p", 5, "g0"), RestoreGame("p", 7, "g0")),
        (VoidPlayer("p", 5, "ana"), RestorePlayer("p", 7, "ana")),
        (Ban("p", 5, "ana"), RestorePlayer("p", 7, "ana")),
    ],
)
def test_reverse_is_new_after_a_plain_void_and_lasts_until_a_restore(void, restore):
    ledger, reverse, later = ledger_of(*GAMES), void._replace(reverse=True), void._replace(time=8)
    steps = [(void, [0], False), (reverse, [0], True), (void._replace(time=6), [], True), (restore, [0], False)]
    for event, concerned, is_reversed in steps:
        added = ledger.add(Batch.of([event]))
        assert (added.corrections, list(added.concerned)) == ([event], concerned)
        assert reversed_of(ledger) == [is_reversed, False]
    assert ledger_of(reverse).add(Batch.of([void])).corrections == []
    for events, is_reversed in (([reverse, later], True), ([reverse, restore, later], False)):
        for order in permutations([GAMES[0], *events]):
            again = ledger_of(GAMES[0], *(ledger := ledger_of(*order)).corrections)
            assert (ledger.voided.tolist(), reversed_of(ledger)) == ([True], [is_reversed])
            assert reversed_of(again) == [is_reversed]
