"""An adjustment puts a player where they would have been."""

import pytest

from tests.streams.journalled import won
from tests.streams.played import DAY_MS, SHAPES, Played, anchor

shapes = pytest.mark.parametrize("shape", SHAPES)


def ban(player, **more):
    return {"type": "ban", "player": player, **more}


def adjust(player, **how):
    return {"type": "adjust", "id": f"{player}{how}", "player": player, **how}


def correct(game):
    return {"type": "correct", "game": game}


def with_cheat(shape, settings=None):
    run = Played(settings, shape, 1800)
    peer = run.establish("ana", 1800)
    run.establish("cheat", 1800)
    return run, peer, run.ladder("ana")


@shapes
def test_defeats_to_a_cheat_are_refunded_in_full_once_and_listed(shape):
    run, _, before = with_cheat(shape)
    record = run.season("ana")
    run.play("ana", "cheat", "L" * 10)
    lost = [each["id"] for each in run.own("ana")[-10:]]
    cheat = run.ladder("cheat")
    run.settle(ban("cheat"))
    (refund,) = run.own("ana", "refund")
    assert (refund["after"], refund["games"], run.season("ana"), run.ladder("cheat")) == (before, lost, record, cheat)
    run.settle({"type": "restore", "player": "cheat"})
    assert run.season("ana")["losses"] == record["losses"] + 10
    run.settle(ban("cheat"))
    assert (run.ladder("ana"), run.season("ana")) == (before, record)


@shapes
@pytest.mark.parametrize("reset", [1, 0.5])
def test_a_reset_has_already_given_back_its_share(shape, reset):
    run, _, before = with_cheat(shape, {"ladder.reset": reset})
    run.play("ana", "cheat", "L" * 5)
    run.settle({"type": "season", "name": "two"}, ban("cheat"))
    assert run.ladder("ana") == pytest.approx(1500 + (before - 1500) * (1 - reset), abs=1)


@shapes
def test_catching_up_has_already_given_back_its_share(shape):
    (run, peer, _), (twin, *_) = with_cheat(shape), with_cheat(shape)
    run.play("ana", "cheat", "L" * 10)
    for each in (run, twin):
        each.play("ana", peer, "WL" * 30)
    run.settle(ban("cheat"))
    assert run.ladder("ana") == pytest.approx(twin.ladder("ana"), abs=15)


@shapes
@pytest.mark.parametrize("results", ["WL" * 30, "W" * 30 + "L" * 30, "L" * 30 + "W" * 30])
def test_trading_with_an_account_that_is_then_banned_earns_nothing(shape, results):
    run, _, before = with_cheat(shape)
    run.play("ana", "cheat", results)
    traded = run.ladder("ana")
    run.settle(ban("cheat"))
    assert run.ladder("ana") == max(before, traded)
    run.settle(ban("cheat", reverse=True))
    assert run.ladder("ana") == before


def test_what_was_kept_from_one_voided_game_counts_against_the_refund_of_the_next():
    run, _, before = with_cheat("duel")
    for number in range(6):
        run.send(run.game(*("ana", "cheat")[:: (-1) ** number], id=f"t{number}"))
    for number in range(6):
        run.settle({"type": "void", "id": f"t{number}"})
    assert run.ladder("ana") == pytest.approx(before, abs=5)


@shapes
def test_reversing_a_farmers_feeders_takes_back_the_rating_the_peak_and_the_record(shape):
    run, feeders = Played(shape=shape), [f"feeder{number}" for number in range(800)]
    peer = run.establish("farmer", 1500, 50)
    before, peak, record = run.ladder("farmer"), run.standing("farmer")["peak"], run.season("farmer")
    for first in range(0, 800, 20):
        run.send(*(run.game("farmer", each) for each in feeders[first : first + 20]))
    assert run.ladder("farmer") > 1900
    run.settle(*(ban(each, reverse=True) for each in feeders))
    (reversal,) = run.own("farmer", "reversal")
    assert (reversal["after"], len(reversal["games"])) == (before, 100)
    assert (run.standing("farmer")["peak"], run.season("farmer")) == (peak, record)
    assert not run.own("feeder0", "refund") and run.ladder(peer) == 1500
    run.settle(*({"type": "restore", "player": each} for each in feeders))
    assert run.ladder("farmer") == reversal["before"]


def test_thrown_games_that_are_banned_and_restored_leave_nobody_far_above_their_estimate():
    run, _, _ = with_cheat("duel")
    run.play("ana", "cheat", "L" * 300)
    run.settle(ban("cheat"))
    run.settle({"type": "restore", "player": "cheat"})
    assert run.whr("ana") < 1650 and run.ladder("ana") - run.whr("ana") <= 100


def test_an_anchor_takes_no_adjustment():
    run = Played({"ladder.decay": 10})
    run.send(anchor("bot", 1900), run.game("ana", "bot", id="g"), run.game("bot", "ana"))
    run.settle(correct(run.game("bot", "ana", id="g")), adjust("bot", points=50))
    run.settle(ban("ana", reverse=True), {"type": "season", "name": "two"})
    run.wait(30 * DAY_MS)
    assert {each["after"] for each in run.own("bot")} == {1900}


@pytest.mark.parametrize("player, into", [("bot", "ana"), ("ana", "bot")])
def test_an_account_that_is_merged_with_an_anchor_stands_at_the_anchor(player, into):
    run = Played()
    run.send(anchor("bot", 2179))
    run.play("ana", "bo", "WLW")
    run.settle({"type": "merge", "player": player, "into": into})
    run.play(into, "bo", "L")
    assert run.ladder(into) == round(run.whr(into)) == 2179


@shapes
def test_games_of_a_rating_that_a_merge_discarded_are_not_refunded(shape):
    run, _, _ = with_cheat(shape)
    run.play("alt", "cheat", "LLL")
    run.settle({"type": "merge", "player": "alt", "into": "ana"})
    merged = run.ladder("ana")
    run.settle(ban("cheat"))
    assert run.ladder("ana") == merged


def test_games_of_a_rating_that_a_rename_kept_are_refunded():
    run, _, before = with_cheat("duel")
    run.play("ana", "cheat", "LLL")
    run.settle({"type": "merge", "player": "ana", "into": "anna"})
    run.settle(ban("cheat"))
    assert run.ladder("anna") == before


def test_wins_over_ones_own_second_account_go_with_the_merge():
    run, _, before = with_cheat("duel")
    run.play("ana", "alt", "W" * 40)
    run.settle({"type": "merge", "player": "alt", "into": "ana"})
    assert run.ladder("ana") == pytest.approx(before, abs=10)


@pytest.mark.parametrize("how", ["seed", "history"])
def test_a_veteran_keeps_their_rating_when_a_new_account_is_merged_in(how):
    run = Played()
    if how == "seed":
        run.send({"type": "seed", "player": "main", "rating": 2000, "games": 500})
    else:
        past = run.now_ms - 5 * DAY_MS
        run.settle(anchor("peer", 2000), *(run.game(*("main", "peer")[:: (-1) ** n], time=past) for n in range(100)))
    before = run.ladder("main")
    run.play("alt", "bo", "L")
    run.send({"type": "merge", "player": "alt", "into": "main"})
    assert run.ladder("main") == before > 1950


@shapes
@pytest.mark.parametrize("days", [0, 2])
@pytest.mark.parametrize("regulars", [False, True])
@pytest.mark.parametrize("right", [("bo", "ana"), ("cy", "bo")])
def test_a_corrected_game_ends_as_if_it_had_been_entered_rightly(shape, days, regulars, right):
    run, twin = Played(shape=shape), Played(shape=shape)
    for each, pair in ((run, ("ana", "bo")), (twin, right)):
        for player in ("ana", "bo", "cy") * regulars:
            each.establish(player, 1500, 50)
        each.send(each.game(*pair, id="g"))
    receipt = next(each for each in run.receipts() if each["id"] == "g")
    run.now_ms += days * DAY_MS
    run.settle(correct(run.game(*right, id="g")))
    for player in right:
        assert run.ladder(player) == pytest.approx(twin.ladder(player), abs=2)
        assert run.standing(player)["peak"] == pytest.approx(twin.standing(player)["peak"], abs=2)
        assert run.season(player) | {"peak": 0} == twin.season(player) | {"peak": 0}
        assert run.season(player)["peak"] == pytest.approx(twin.season(player)["peak"], abs=2)
        assert [each["games"] for each in run.own(player, "correction")] == [["g"]]
    assert receipt in run.receipts()


def test_a_game_is_corrected_by_the_parameters_of_its_time_and_not_by_those_fitted_to_it():
    run, twin = Played(), Played()
    games = [{"id": "duel", "a": "ana", "b": "bo"}, {"id": "uneven", "a": "cy", "b": ["di", "ed"]}]
    draws = [{"id": f"d{number}", "a": "x", "b": "y", "result": "draw"} for number in range(5)]
    twin.send(*(each | {"result": "b"} for each in games), *draws)
    run.send(*(each | {"result": "a"} for each in games), *draws)
    run.send(*(correct(each | {"result": "b"}) for each in games))
    run.refit(tune=True)
    assert run.pool.view.ratings.skill_params["threshold"] > 50
    for player in ("ana", "bo", "cy", "di"):
        assert run.ladder(player) == pytest.approx(twin.ladder(player), abs=2)


def test_a_correction_can_be_corrected_and_voided():
    run = Played()
    run.send(run.game("ana", "bo", id="g"))
    gained = run.ladder("ana")
    run.settle(correct(run.game("bo", "ana", id="g")))
    run.send(correct({"id": "g", "a": "ana", "b": "bo", "result": "draw"}))
    run.settle(correct(run.game("ana", "bo", id="g")))
    assert (run.ladder("ana"), run.standing("ana")["peak"], run.season("ana")["wins"]) == (gained, gained, 1)
    run.settle({"type": "void", "id": "g", "reverse": True})
    assert (run.ladder("ana"), run.ladder("bo"), run.season("ana")["games"]) == (1500, 1500, 0)


@pytest.mark.parametrize("when", [{}, {"time": "2020-01-01"}])
def test_a_correction_of_details_alone_moves_nobody_and_hides_no_other(when):
    runs = [Played(), Played()]
    for run in runs:
        run.settle(game := run.game("ana", "bo", id="g", **when))
        run.play("ana", "cy", "WWL")
    amended, plain = runs
    amended.send(correct(game | {"mode": "duel"}))
    amended.settle(correct(game | {"mode": "duel", "stats": {"ana": {"kills": 3}}}))
    assert (amended.ladder("ana"), amended.own("ana", "correction")) == (plain.ladder("ana"), [])
    before, right = plain.ladder("ana"), game | {"result": "b"}
    amended.send(correct(right))
    amended.settle(correct(right | {"mode": "duel"}))
    plain.settle(correct(right))
    assert amended.ladder("ana") == plain.ladder("ana") < before


def test_a_corrected_game_of_history_moves_its_players_to_their_new_estimates():
    run = Played()
    run.settle(run.game("ana", "bo", id="g", time=run.now_ms - 9 * DAY_MS))
    run.settle(correct(run.game("cy", "ana", id="g")))
    assert [run.ladder(each) for each in ("ana", "cy")] == [round(run.whr(each)) for each in ("ana", "cy")]
    assert run.ladder("ana") < 1500 == run.ladder("bo") and run.season("cy")["games"] == 0


@pytest.mark.parametrize("refits_first", [False, True])
def test_a_rating_that_is_set_outlasts_a_load_of_history_and_its_wins_still_gain(refits_first):
    run = Played()
    run.send(anchor("peer", 1800))
    run.send(*(run.game(*("ana", "peer")[:: (-1) ** n], time=run.now_ms - 9 * DAY_MS) for n in range(60)))
    if refits_first:
        run.refit()
    run.settle(adjust("ana", rating=2100))
    run.settle(run.game("ana", "peer", time=run.now_ms - 8 * DAY_MS))
    assert run.ladder("ana") == 2100 > run.whr("ana") + 250
    run.play("ana", "peer", "W")
    assert run.ladder("ana") > 2100


def test_adjustments_count_once_each_and_in_the_order_sent():
    run = Played()
    run.send(adjust("ana", rating=1700), adjust("ana", points=-30), run.game("ana", "bo"), adjust("ana", points=5))
    run.send(adjust("ana", points=-30))
    assert [each.get("reason") for each in run.own("ana")] == ["manual", "manual", None, "manual"]
    assert [each["after"] for each in run.own("ana")][:2] == [1700, 1670]
    run.send(adjust("ana", rating="whr"))
    assert run.ladder("ana") == round(run.whr("ana"))


def test_a_ban_of_more_games_than_one_record_holds_refunds_everyone_once():
    run, victims = Played(), [f"v{number}" for number in range(4000)]
    run.send(anchor("cheat", 1500), *(run.game("cheat", each, id=each * 30) for each in victims))
    run.settle(ban("cheat"))
    refunds = [each for each in run.receipts() if each.get("reason") == "refund"]
    assert [(each["players"][0]["after"], each["games"]) for each in refunds] == [(1500, [v * 30]) for v in victims]


@shapes
def test_many_defeats_that_are_corrected_into_other_defeats_lift_nobody_out_of_reach_of_their_estimate(shape):
    run = Played(shape=shape)
    run.play("alt", "ana", "WL")
    run.send(*(games := [run.game("ana", "alt") for _ in range(50)]))
    run.play("bo", "ana", "WL")
    before = run.ladder("alt")
    run.settle(*(correct(run.game("bo", "alt", id=each["id"])) for each in games))
    assert run.ladder("alt") <= max(before, run.whr("alt") + 150)


@pytest.mark.parametrize("event", [{"type": "void", "id": "g", "reverse": True}, correct(won("g", "bo", "ana"))])
def test_no_correction_or_reversal_goes_below_the_floor(event):
    run = Played({"ladder.floor": 1500})
    run.send(anchor("bo", 1500), won("g"), *(won(f"l{number}", "bo", "ana") for number in range(3)))
    run.settle(event)
    assert run.ladder("ana") == 1500


def test_a_refund_goes_back_to_a_rating_that_was_set_far_above_the_estimate():
    run, _, _ = with_cheat("duel")
    run.send(adjust("ana", rating=2200))
    run.play("ana", "cheat", "L" * 10)
    run.settle(ban("cheat"))
    assert run.ladder("ana") == 2200


@pytest.mark.parametrize(("rest_days", "left"), [(8, 20), (700, 0)])
def test_what_decay_has_taken_is_not_reversed_again(rest_days, left):
    run = Played({"ladder.decay": 30, "ladder.decay_above": 1500})
    for player in ("ana", "mule"):
        run.send({"type": "seed", "player": player, "rating": 1550, "deviation": 50, "games": 200})
    run.play("ana", "mule", "W" * 8)
    run.wait(rest_days * DAY_MS)
    run.settle(ban("mule", reverse=True))
    assert run.ladder("ana") == 1500 + left
