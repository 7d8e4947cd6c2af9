"""A merge that is taken back, or replaced, leaves the games and the ladder as if it had not been."""

import random
from itertools import permutations

import pytest

from ladderline.games.batch import Batch
from ladderline.games.corrections import Merge, Unmerge
from ladderline.games.events import Game
from ladderline.games.ledger import Ledger
from tests.streams.played import Played

ACCOUNTS = {"old": (1900, "WWLWLWWLWW"), "wrong": (1300, "LWL"), "right": (1500, "W"), "third": (1600, "WLWLW")}
KEPT = ["rating", "games", "peak", "season_peak", "season_wins", "season_losses", "high", "low"]


def merge(player, into):
    return {"type": "merge", "player": player, "into": into}


def unmerge(player):
    return {"type": "unmerge", "player": player}


def after(*events):
    """What shows of each person, once each event has been refitted."""
    pool = Played({"ladder.reset": 0.5})
    for player, (rating, results) in ACCOUNTS.items():
        pool.play(player, pool.establish(player, rating, games=0), results)
    for event in events:
        pool.settle(event)
    ledger = pool.history.ledger
    people = [each for each in ACCOUNTS if ledger.players.index(each) not in ledger.accounts.merged_into]
    assert all(map(pool.own, ACCOUNTS))
    return {each: (*pool.standing(each)[KEPT].tolist(), round(pool.whr(each))) for each in people}


@pytest.mark.parametrize(
    ("events", "meant"),
    [
        ([merge("old", "wrong"), unmerge("old")], []),
        ([merge("wrong", "old"), unmerge("wrong")], []),
        ([merge("old", "wrong"), merge("old", "right")], [merge("old", "right")]),
        ([merge("old", "wrong"), merge("wrong", "old")], [merge("wrong", "old")]),
        ([merge("old", "wrong"), merge("wrong", "third"), unmerge("old")], [merge("wrong", "third")]),
        ([merge("old", "wrong"), merge("wrong", "third"), unmerge("wrong")], [merge("old", "wrong")]),
        ([merge("old", "wrong"), merge("third", "wrong"), unmerge("old")], [merge("third", "wrong")]),
        ([merge("old", "wrong"), unmerge("old"), merge("old", "wrong")], [merge("old", "wrong")]),
    ],
)
def test_the_ladder_is_as_if_only_the_merges_that_hold_had_been_made(events, meant):
    assert after(*events) == after(*meant)


def test_both_accounts_take_the_resets_since_the_merge():
    season = {"type": "season", "name": "spring"}
    found, meant = after(merge("old", "wrong"), season, unmerge("old")), after(season)
    for player, (rating, games, peak, season_peak, wins, losses, *_) in meant.items():
        assert found[player][:6] == pytest.approx((rating, games, peak, season_peak, wins, losses), abs=1)


def test_a_rating_that_was_set_since_the_merge_stays():
    adjust = {"type": "adjust", "id": "k", "player": "wrong", "rating": 1450}
    assert after(merge("old", "wrong"), adjust, unmerge("old"))["wrong"][0] == 1450


@pytest.mark.parametrize("seed", range(6))
def test_any_run_of_merges_can_be_taken_back(seed):
    dice = random.Random(seed)
    pairs = [dice.sample(list(ACCOUNTS), 2) for _ in range(6)]
    events = [merge(*pair) if dice.random() < 0.8 else unmerge(pair[0]) for pair in pairs]
    found, meant = after(*events, *map(unmerge, dice.sample(list(ACCOUNTS), 4))), after()
    assert found == meant


def test_profiles_tell_of_merges_and_bans_and_never_of_an_erased_account():
    pool = Played()
    pool.send(merge("old", "main"), merge("older", "old"), merge("gone", "main"), {"type": "ban", "player": "old"})
    pool.send({"type": "erase", "player": "gone"})

    def profiles():
        history = pool.history
        return {history.ledger.players[each]: history.people.profile(each) for each in history.people.with_profiles()}

    merged = {"banned": True, "merged_into": "main"}
    main = {"banned": True, "merged_from": ["old", "older"]}
    assert profiles() == {"main": main, "old": merged, "older": merged, "erased-3": None}
    pool.send(unmerge("old"), {"type": "restore", "player": "older"})
    assert profiles() == {
        "main": None,
        "old": {"merged_from": ["older"]},
        "older": {"merged_into": "old"},
        "erased-3": None,
    }


@pytest.mark.parametrize(("time", "person"), [(4, "main"), (5, "alt"), (6, "alt")])
def test_the_later_of_a_merge_and_an_unmerge_wins_in_any_order(time, person):
    events = [Game("p", "g", 1, ("alt",), ("bo",), 2), Merge("p", 5, "alt", "main"), Unmerge("p", time, "alt")]
    for order in permutations(events):
        ledger = Ledger()
        for event in order:
            ledger.add(Batch.of([event]))
        assert ledger.games().event(0).a == (person,)


def test_a_void_leaves_the_record_when_a_merge_is_read_before_its_refund_is_proposed(monkeypatch):
    pool = Played()
    pool.play("old", "peer", "WW")
    pool.send(*(lost := [pool.game("peer", "wrong") for _ in range(3)]))
    pool.send(*({"type": "void", "id": each["id"]} for each in lost[:2]))
    with monkeypatch.context() as patched:
        patched.setattr(pool, "propose", lambda: None)
        pool.refit()
    pool.settle(merge("wrong", "old"))
    assert pool.season("old")["losses"] == 1


@pytest.mark.parametrize("results", ["W" * 20, "L" * 8])
@pytest.mark.parametrize("back", [merge("ana", "anna"), unmerge("anna")])
def test_a_player_who_is_renamed_back_and_forth_keeps_all_that_happened_in_between(results, back):
    renamed, twin = Played(), Played()
    for pool in (renamed, twin):
        pool.play("ana", peer := pool.establish("ana", 1500), "W")
    for name, event in (("anna", merge("ana", "anna")), ("ana", merge("anna", "ana")), ("anna", back)):
        renamed.settle(event)
        assert renamed.standing(name)[KEPT[:6]].tolist() == pytest.approx(
            twin.standing("ana")[KEPT[:6]].tolist(), abs=3
        )
        twin.refit()
        for pool, player in ((renamed, name), (twin, "ana")):
            pool.play(player, peer, results)
            pool.settle({"type": "adjust", "id": f"{name}{pool.now_ms}", "player": player, "points": -10})


def test_a_game_from_before_two_renames_is_still_refunded():
    pool = Played()
    pool.establish("ana", 1500)
    pool.establish("cheat", 1500)
    before = pool.ladder("ana")
    pool.play("ana", "cheat", "LLL")
    pool.settle(merge("ana", "anna"))
    pool.settle(merge("anna", "ana"))
    pool.settle({"type": "ban", "player": "cheat"})
    assert pool.ladder("ana") == before


def test_accounts_that_met_each_other_get_their_records_back_once():
    pool = Played()
    pool.play("main", "alt", "WWWW")
    pool.send(lost := pool.game("peer", "alt"))
    pool.settle(merge("alt", "main"))
    pool.settle({"type": "void", "id": lost["id"]})
    pool.settle(unmerge("alt"))
    assert [(pool.season(each)["wins"], pool.season(each)["losses"]) for each in ("main", "alt")] == [(4, 0), (0, 4)]


def test_a_seeded_player_who_is_renamed_before_playing_keeps_the_seed_at_once():
    pool = Played()
    pool.settle(*({"type": "seed", "player": each, "rating": 2000, "deviation": 50} for each in ("ana", "bo")))
    pool.send(merge("ana", "anna"))
    pool.send(pool.game("anna", "bo"))
    assert pool.ladder("anna") - 2000 == 2000 - pool.ladder("bo") > 0


@pytest.mark.parametrize(
    ("renames", "last", "name"),
    [
        ([merge("ana", "typo")], unmerge("ana"), "ana"),
        ([merge("ana", "typo")], merge("ana", "anna"), "anna"),
        ([merge("ana", "anna"), merge("anna", "typo")], unmerge("ana"), "ana"),
    ],
)
def test_a_name_that_no_game_was_sent_with_keeps_nothing(renames, last, name):
    renamed, twin = Played({"ladder.reset": 0.5}), Played({"ladder.reset": 0.5})
    for pool, before, then in ((renamed, renames, last), (twin, [unmerge("ana")], unmerge("ana"))):
        pool.play("ana", peer := pool.establish("ana", 1700), "W")
        pool.settle(*before)
        pool.play("ana", peer, "W" * 6)
        pool.settle({"type": "season", "name": "spring"})
        pool.play("ana", peer, "WWL")
        pool.settle(then)
    assert renamed.standing(name)[KEPT[:6]].tolist() == pytest.approx(twin.standing("ana")[KEPT[:6]].tolist(), abs=2)
    assert renamed.standing("typo")[KEPT[:6]].tolist() == (1500, 0, 1500, 1500, 0, 0)
