"""What results do to the ladder of a running pool."""

import random
from statistics import median

import pytest

from tests.streams.played import DAY_MS, HOUR_MS, SHAPES, Played, anchor

shapes = pytest.mark.parametrize("shape", SHAPES)


def in_days(run, games, a_day):
    for first in range(0, len(games), a_day):
        for start in range(first, min(first + a_day, len(games)), 20):
            run.send(*games[start : start + 20])
        run.now_ms += DAY_MS
        if first // a_day % 10 == 9:
            run.refit()
    run.refit()


@pytest.mark.slow
@pytest.mark.parametrize("strength", [1750, 1250])
def test_a_bot_that_plays_half_of_all_games_stays_near_its_estimate(strength):
    run, others = Played(), [f"p{number}" for number in range(60)]
    strengths = {"bot": strength, **dict.fromkeys(others, 1500)}

    def pairing(dice):
        return ("bot", dice.choice(others)) if dice.random() < 0.5 else dice.sample(others, 2)

    in_days(run, run.league(strengths, 12_000, pairing=pairing), 400)
    assert abs(run.ladder("bot") - run.whr("bot")) <= 100 and abs(run.whr("bot") - strength) < 80


@pytest.mark.slow
@shapes
def test_winning_nine_games_in_ten_for_months_stays_near_the_estimate(shape):
    run, dice = Played(shape=shape), random.Random(1)
    run.send(anchor("peer", 1500))
    in_days(run, [run.game(*("ana", "peer")[:: 1 if dice.random() < 0.9 else -1]) for _ in range(2400)], 20)
    assert abs(run.ladder("ana") - run.whr("ana")) <= 100


def test_a_weak_anchor_cannot_be_farmed():
    run = Played()
    run.establish("ana", 1600)
    run.send(anchor("bot", 800))
    run.play("ana", "bot", "W" * 400)
    run.refit()
    assert 0 < run.ladder("ana") - run.whr("ana") <= 100 and run.own("ana")[-1]["change"] == 0


@shapes
@pytest.mark.parametrize("step", [10, 25])
def test_a_regular_wins_about_a_step(shape, step):
    run, dice = Played({"ladder.step": step}, shape), random.Random(step)
    peer = run.establish("ana", 1500, 400)
    run.play("ana", peer, dice.choices("WL", k=200))
    assert median(each["change"] for each in run.own("ana")[-200:] if each["rank"] == 1) == pytest.approx(step, rel=0.2)


@shapes
@pytest.mark.parametrize("results", ["WWWWWWWWLL", "LLWWWWWWWW", "WWLWWWWLWW"])
@pytest.mark.parametrize("rating", [1200, 1800])
def test_after_a_full_reset_eight_wins_in_ten_gain_and_two_lose(shape, results, rating):
    run = Played({"ladder.reset": 1}, shape, rating)
    peer = run.establish("ana", rating)
    run.send({"type": "season", "name": "two"})
    run.play("ana", peer, results if rating < 1500 else results.translate(str.maketrans("WL", "LW")))
    assert run.ladder("ana") > 1500 if rating < 1500 else run.ladder("ana") < 1500
    for each in run.own("ana")[-10:]:
        assert sum(each["why"].values()) == each["change"] and each["why"]["catch_up"] * (rating - 1500) > 0


def test_in_a_draw_after_a_reset_at_most_one_side_loses():
    run = Played({"ladder.reset": 1})
    run.establish("ana", 1400), run.establish("bo", 1450)
    run.send({"type": "season", "name": "two"}, {"id": "d", "a": "ana", "b": "bo", "result": "draw"})
    assert run.own("ana")[-1]["change"] > 0 > run.own("bo")[-1]["change"]


@pytest.mark.parametrize("order", ["oldest first", "newest first", "shuffled"])
@pytest.mark.parametrize("parts", [1, 4])
def test_a_load_up_to_today_leaves_everyone_near_their_estimate(order, parts):
    run, dice = Played(), random.Random(2)
    strengths = {f"p{number}": dice.gauss(1500, 250) for number in range(100)}
    games = run.league(strengths, 6000)
    games = [each | {"time": run.now_ms - (6000 - number) * 60 * DAY_MS // 6000} for number, each in enumerate(games)]
    games = {"oldest first": games, "newest first": games[::-1], "shuffled": dice.sample(games, 6000)}[order]
    for part in range(parts):
        run.settle(*games[part * 6000 // parts : (part + 1) * 6000 // parts])
    assert max(abs(run.ladder(each) - run.whr(each)) for each in strengths) <= 50


def test_one_late_game_does_not_undo_a_reset():
    run = Played()
    run.send(anchor("peer", 1900))
    run.settle(*(run.game(*("ana", "peer")[:: (-1) ** each], time=run.now_ms - 9 * DAY_MS) for each in range(60)))
    run.play("ana", "peer", "WL")
    run.send({"type": "season", "name": "two"})
    before = run.ladder("ana")
    run.settle(run.game("ana", "peer", time=run.now_ms - 2 * DAY_MS))
    assert run.ladder("ana") == before < run.whr("ana") - 100


@pytest.mark.parametrize("result", ["a", "b", "draw"])
def test_a_leaver_loses_most_whatever_the_result_and_those_left_behind_lose_less(result):
    sides = {"a": [f"a{number}" for number in range(5)], "b": [f"b{number}" for number in range(5)], "result": result}
    changes = []
    for leavers in ({}, {"rating_leavers": ["a0"]}):
        run = Played({"ladder.leaver_penalty": 15})
        run.send({"id": "g", **sides, "rating_shares": {"a0": 0.1}, **leavers})
        changes.append({entry["player"]: entry for entry in next(run.receipts())["players"]})
    usual, left = changes
    leaver = left.pop("a0")
    assert leaver["why"]["penalty"] == -15 and leaver["why"]["result"] <= -10
    assert leaver["why"]["result"] < min(left[name]["change"] for name in sides["a"][1:])
    assert all(left[name] == usual[name] for name in sides["b"])
    assert left["a1"]["change"] == pytest.approx(usual["a1"]["change"] / (2 if usual["a1"]["change"] < 0 else 1), abs=1)


@shapes
def test_no_game_penalty_or_decay_goes_below_the_floor_and_wins_there_still_gain(shape):
    rules = {"ladder.floor": 1450, "ladder.leaver_penalty": 40, "ladder.decay": 99, "ladder.decay_above": 0}
    run = Played(rules, shape)
    run.send(anchor("peer", 1500))
    run.play("ana", "peer", "L" * 30)
    run.send(run.game("peer", "ana", rating_leavers=["ana"]))
    assert run.ladder("ana") == 1450 > run.whr("ana") + 100
    assert run.own("ana")[-1]["why"] == {"result": 0, "catch_up": 0, "penalty": 0}
    run.play("ana", "peer", "W")
    assert run.ladder("ana") > 1450
    run.wait(200 * 7 * DAY_MS + HOUR_MS)
    assert min(each["after"] for each in run.own("ana")) == run.ladder("ana") == 1450
