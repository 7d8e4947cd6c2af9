import itertools
import random

import numpy as np
import pytest

from tests.engine.matching.queues import Queue, fit_with, groups, members, solo

SHAPES = [(2, 1), (2, 2), (2, 5), (2, 50), (3, 1), (4, 3), (8, 1), (100, 1), (25, 4)]


def lead(match):
    return max(match["p_first"]) - 1 / len(match["sides"])


@pytest.mark.parametrize(("sides", "size"), SHAPES)
def test_matches_keep_the_rules_and_do_not_depend_on_the_order(sides, size):
    queue = Queue(sides + size, 600, sides, size, gap=200, parties=0.2)
    queue.check(answer := queue.match())
    assert len(answer["waiting"]) < (300 if sides * size == 100 else 60)
    shuffled = random.Random(0).sample(list(queue.tickets.values()), len(queue.tickets))
    assert queue.fit.match(shuffled, **queue.rules) == answer


@pytest.mark.parametrize(("sides", "size"), [(2, 1), (2, 5), (6, 1)])
def test_equal_tickets_get_the_same_answer_in_any_order(sides, size):
    fit, tickets = fit_with({}), [solo(f"p{number}") for number in range(101)]
    answer = fit.match(tickets, sides, size)
    assert len(answer["waiting"]) == 101 % (sides * size)
    assert all(fit.match(random.Random(seed).sample(tickets, 101), sides, size) == answer for seed in range(3))


@pytest.mark.parametrize(("sides", "size"), [(2, 2), (2, 3), (3, 1), (3, 2), (4, 1)])
def test_a_ticket_waits_only_if_a_match_for_it_would_need_one_with_as_long_a_wait(sides, size):
    outcomes = set()
    for seed in range(30):
        queue = Queue(seed, 11, sides, size, gap=60, widen=8, spread=100)
        queue.check(answer := queue.match())
        outcomes.add(len(answer["matches"]))
        for ticket in answer["waiting"]:
            shorter = [each for each in groups(answer) if max(map(queue.waited, each)) < queue.waited(ticket)]
            available = itertools.chain(answer["waiting"], *shorter)
            assert not any(ticket in each for each in queue.possible_matches(list(available)))
    assert len(outcomes) > 1


@pytest.mark.parametrize(("sides", "size"), [(2, 5), (8, 1), (2, 50)])
def test_those_left_over_have_the_shortest_waits(sides, size):
    queue = Queue(0, 3 * sides * size + 1, sides, size, gap=2000, parties=0, choosy=0)
    for number, ticket in enumerate(queue.tickets.values()):
        ticket["waited"] = number
    assert queue.match()["waiting"] == ["t0"]


@pytest.mark.parametrize(
    "awkward", [{"players": ["star"]}, {"players": list("abcd")}, {"players": ["e"], "accepts": ["eu"]}]
)
def test_an_awkward_ticket_is_not_passed_over_while_easier_ones_keep_coming(awkward):
    fit, waiting = fit_with({"star": 1900}), [{"id": "awkward", **awkward}]
    for wave in range(8):
        waiting += [solo(f"{wave}-{number}", accepts=["na", "eu"][: 1 + wave // 2]) for number in range(10)]
        left = fit.match(waiting, size=5)["waiting"]
        waiting = [each | {"waited": each.get("waited", 0) + 10} for each in waiting if each["id"] in left]
    assert "awkward" not in left


@pytest.mark.parametrize("size", [5, 50])
def test_a_long_wait_between_two_groups_joins_the_one_that_is_large_enough(size):
    ratings = {f"few{number}": 1700 + number for number in range(size)}
    ratings |= {f"many{number}": 1000 - number for number in range(2 * size - 1)}
    answer = fit_with(ratings).match([*map(solo, ratings), solo("between", waited=200)], size=size)
    assert sorted(answer["waiting"]) == sorted(f"few{number}" for number in range(size))


def test_a_match_needs_one_region_that_all_accept():
    pairs = [["eu", "na"], ["na", "asia"], ["asia", "eu"]]
    tickets = [solo(name, accepts=each) for name, each in zip("abc", pairs, strict=True)]
    assert fit_with({}).match(tickets, sides=3) == {"matches": [], "waiting": ["a", "b", "c"]}
    tickets[2]["accepts"] = []
    assert fit_with({}).match(tickets, sides=3)["matches"][0]["where"] == "na"


def test_avoid_keeps_players_out_of_one_match_even_as_team_mates():
    tickets = [{"id": "party", "players": ["a", "b"], "waited": 9}, solo("c", avoid=["b"], waited=5), solo("d")]
    assert not fit_with({}).match(tickets, size=2)["matches"]
    assert fit_with({}).match([*tickets, solo("e", avoid=["e", "absent"])], size=2)["waiting"] == ["c"]


@pytest.mark.parametrize("seed", range(10))
def test_ten_players_are_dealt_as_evenly_as_they_can_be(seed):
    queue = Queue(seed, 10, size=5, gap=2000, parties=0, choosy=0)
    (match,), (split,) = queue.match()["matches"], queue.fit.balance(list(queue.ratings))
    assert max(match["p_first"]) == pytest.approx(max(split.p_first), abs=1e-4)


@pytest.mark.parametrize(("sides", "size"), [(2, 5), (2, 50), (4, 4), (10, 1)])
def test_matches_are_even_and_about_as_tight_as_neighbours_in_rating(sides, size):
    queue = Queue(0, 2000, sides, size, gap=2000, parties=0, choosy=0)
    matches = queue.match()["matches"]
    neighbours = np.ptp(np.sort(list(queue.mean.values())).reshape(-1, sides * size), axis=1)
    assert np.mean([each["spread"] for each in matches]) < 1.1 * neighbours.mean()
    assert size == 1 or np.mean(list(map(lead, matches))) < 0.001


def test_stragglers_with_no_claim_do_not_spoil_tight_matches():
    ratings = {
        f"{level}-{at}": level + at for level, count in ((1000, 3), (1500, 10), (2000, 10)) for at in range(count)
    }
    answer = fit_with(ratings).match(list(map(solo, ratings)), size=5, gap=2000)
    assert answer["waiting"] == ["1000-0", "1000-1", "1000-2"]
    assert [each["spread"] for each in answer["matches"]] == pytest.approx([9, 9])


@pytest.mark.parametrize(("sides", "size"), [(2, 4), (2, 20), (4, 4)])
def test_newcomers_and_parties_are_spread_over_the_sides(sides, size):
    for seed in range(10):
        ratings = {f"p{at}": each for at, each in enumerate(np.random.default_rng(seed).normal(1500, 20, sides * size))}
        fit, names, half = fit_with(ratings), list(ratings), sides * size // 2
        tickets = [*map(solo, names[:half]), *(solo(f"new{number}") for number in range(half))]
        (match,) = fit.match(tickets, sides, size, gap=500)["matches"]
        assert {sum(each.startswith("new") for each in side) for side in match["sides"]} == {size // 2}
        tickets = [{"id": f"duo{at}", "players": names[at : at + 2]} for at in range(0, half, 2)]
        (match,) = fit.match([*tickets, *map(solo, names[half:])], sides, size, gap=500)["matches"]
        assert {sum(each.startswith("duo") for each in side) for side in match["sides"]} == {size // 4}


def test_parties_that_need_single_players_get_them():
    ratings = {f"p{number}": 1500 + number / 10 for number in range(50)}
    names = list(ratings)
    parties = [{"id": f"four{at}", "players": names[at : at + 4]} for at in range(10, 50, 4)]
    assert not fit_with(ratings).match([*map(solo, names[:10]), *parties], size=5)["waiting"]


def test_answers_list_the_longest_wait_first():
    queue = Queue(3, 200, size=3, gap=20, widen=1)
    answer = queue.match()
    for waits in ([queue.waited(members(each)[0]) for each in answer["matches"]], map(queue.waited, answer["waiting"])):
        assert len(set(waits := list(waits))) > 1 and waits == sorted(waits, reverse=True)


def test_an_empty_or_short_queue_makes_no_match():
    assert fit_with({}).match([]) == {"matches": [], "waiting": []}
    assert fit_with({}).match([{"id": 7, "players": [7]}], sides=3, size=2) == {"matches": [], "waiting": ["7"]}
