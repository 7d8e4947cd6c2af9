"""A pool's state follows its players, however often their corrections are sent."""

import random

from ladderline.games.batch import Batch
from ladderline.games.events import parse_event
from ladderline.games.ledger import Ledger
from ladderline.times import format_time, parse_time
from ladderline_streams import limits
from ladderline_streams.pool.checkpoint import pack_history, unpack_history
from tests.streams.journalled import Journalled, won

NOW_MS = parse_time("2026-03-10T12:00:00Z")


def profile(player, name, **more):
    return {"type": "profile", "player": player, "name": name, **more}


def test_unchanged_profiles_are_dropped_and_call_for_a_refit_only_to_trim_the_log():
    run, profiles = Journalled(), [profile(f"p{each}", f"Player {each}", tags={"club": "x"}) for each in range(100)]
    run.post(NOW_MS, won("g"), *profiles)
    size, changed_at = len(pack_history(run.history)), run.history.changed_at
    for again in range(1, 1 + limits.RENEWALS_IN_LOG // 100):
        assert run.history.changed_at == changed_at
        run.post(NOW_MS + again, *profiles)
    assert run.history.changed_at > changed_at
    assert len(run.history.ledger.corrections) == 100
    assert len(pack_history(run.history)) < size + 20


def test_an_unchanged_profile_still_outdates_an_older_one_that_arrives_after_it():
    run = Journalled()
    for later_ms in (0, 2):
        run.post(NOW_MS + later_ms, profile("ana", "Ana"))
    run.post(NOW_MS + 3, profile("ana", "Stale", time=format_time(NOW_MS + 1)))
    assert run.history.people.profile(0)["name"] == "Ana"


def test_an_unchanged_profile_of_a_merged_account_can_change_what_is_shown():
    run = Journalled()
    run.post(NOW_MS, *({"type": "merge", "player": each, "into": "ana"} for each in ("x", "y")), profile("x", "X"))
    run.post(NOW_MS + 1, profile("y", "Y"))
    run.pool.take_change()
    run.post(NOW_MS + 2, profile("x", "X"))
    assert run.history.people.profile(1)["name"] == "X"
    assert 1 in run.pool.take_change().accounts


def test_an_erasure_after_a_restart_finds_every_old_name_and_tag():
    run = Journalled()
    for later_ms, name in enumerate(("First", "First", "Second", "Third", "Second")):
        run.post(NOW_MS + later_ms, profile("ana", name, tags={"club": name}))
    ledger = unpack_history(pack_history(run.history)).ledger
    erase = {"type": "erase", "player": "ana"}
    (erased,) = ledger.add(Batch.of([parse_event(erase, NOW_MS + 9)])).erased
    assert [each.name for each in erased.profiles] == ["First", "Third", "Second"]
    run.post(NOW_MS + 9, erase)
    assert not any(word in pack_history(run.history) for word in (b"First", b"Second", b"Third"))


def test_what_is_kept_gives_the_same_outcome_in_any_order_and_at_any_restart():
    dice, players = random.Random(1), ["p0", "p1", "p2", "p3", "p4"]

    def event(at):
        a, b = dice.sample(players, 2)
        kinds = [
            *(won(f"g{at}", a, b), {"type": "void", "id": f"g{at % 9}"}, {"type": "restore", "id": f"g{at % 9}"}),
            *({"type": kind, "player": a} for kind in ("ban", "void", "restore", "hide")),
            {"type": "void", "player": a, "since": format_time(NOW_MS + at // 40 * 40)},
            {"type": "hide", "player": a, "hidden": False},
            {"type": "seed", "player": a, "rating": 1000 + at},
            {"type": "merge", "player": "p0", "into": dice.choice(players[1:3])},
            profile(a, b),
        ]
        return parse_event(kinds[0] if at < 9 else dice.choice(kinds + kinds[:1] * 4), NOW_MS + at)

    def outcome(events):
        list((ledger := Ledger()).add_events(events))
        accounts, names = ledger.accounts, ledger.players
        said = {names[each]: (accounts.seeds.get(each), accounts.profiles.get(each)) for each in range(len(names))}
        return ledger, (sorted(ledger.games().time), said, {names[each] for each in accounts.hidden})

    for _ in range(10):
        events = [event(at) for at in range(150)]
        ledger, expected = outcome(events)
        assert len(ledger.corrections) < 0.8 * sum(not hasattr(each, "result") for each in events)
        dice.shuffle(events)
        games = [each for each in events[:100] if hasattr(each, "result")]
        assert outcome([*games, *outcome(events[:100])[0].corrections, *events[100:]])[1] == expected
