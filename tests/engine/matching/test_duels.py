import itertools

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse.csgraph import connected_components

from ladderline.matching.duels import MOST_EXACT
from tests.engine.matching.queues import Queue, fit_with, groups, members, solo


def squared_gaps(queue, pairs):
    return sum((queue.mean[a] - queue.mean[b]) ** 2 for a, b in pairs)


def best_solution(queue):
    """By integer programming: the most duels, then the most longest waits of linked groups, then the least cost.

    Gives those three, and the function that gives them for any pairs.
    """
    ids = list(queue.tickets)
    pairs = [pair for pair in itertools.combinations(ids, 2) if queue.may_play(pair)]
    holds = np.array([[each in pair for pair in pairs] for each in ids], float)
    waited, group = np.array(list(map(queue.waited, ids))), connected_components(holds @ holds.T)[1]
    is_longest = np.array([waited[at] == waited[group == group[at]].max() for at in range(len(ids))])
    saved = (queue.rules["gap"] + queue.rules["widen"] * waited + 0.001) ** 2 @ holds
    aims = np.array(
        [-np.ones(len(pairs)), -(is_longest @ holds), [squared_gaps(queue, [each]) for each in pairs] - saved]
    )
    rules, best = [LinearConstraint(holds, ub=1)], []
    for aim in aims:
        best.append(milp(aim, constraints=rules, integrality=1, bounds=Bounds(0, 1), options={"mip_rel_gap": 0}).fun)
        rules.append(LinearConstraint(aim, ub=round(best[-1])))
    return best, lambda chosen: aims @ [frozenset(pair) in chosen for pair in pairs]


@pytest.mark.parametrize("seed", range(30))
def test_duels_are_paired_as_an_exact_solver_pairs_them(seed):
    queue = Queue(seed, 10 + seed, gap=60 + 40 * (seed % 4), widen=seed % 3, choosy=0.8)
    queue.check(answer := queue.match())
    best, score = best_solution(queue)
    assert score(groups(answer)) == pytest.approx(best, abs=0.1)


@pytest.mark.parametrize("widen", [0, 5, 1e9])
def test_the_longest_wait_of_each_group_is_seated_and_gets_the_closer_opponent(widen):
    levels = {"oldest": 0, "close": 80, "far": 90}
    fit = fit_with({f"{name}{at}": 1000 * at + level for name, level in levels.items() for at in (1, 2)})
    tickets = [solo(f"{name}{at}", waited=(name == "oldest") * at, accepts=[at]) for name in levels for at in (1, 2)]
    assert fit.match(tickets, widen=widen)["waiting"] == ["far1", "far2"]


@pytest.mark.parametrize("widen", [0, 5, 1e9])
def test_of_equal_players_the_shortest_wait_is_left(widen):
    tickets = [solo(f"p{at}", waited=1e7 * (at * 7 % 31)) for at in range(1, 30)]
    assert fit_with({}).match(tickets, widen=widen)["waiting"] == ["p9"]


def test_a_long_queue_with_no_obstacle_is_paired_as_neighbours():
    queue = Queue(0, 4 * MOST_EXACT, gap=1000, choosy=0)
    ids = sorted(queue.tickets, key=queue.mean.get)
    ours = list(map(members, queue.match()["matches"]))
    assert len(ours) == len(ids) // 2
    assert squared_gaps(queue, ours) < 1.01 * squared_gaps(queue, zip(ids[::2], ids[1::2], strict=True))


def test_a_long_queue_leaves_out_the_shortest_wait():
    queue = Queue(1, 2 * MOST_EXACT + 1, gap=1000, choosy=0)
    for number, ticket in enumerate(queue.tickets.values()):
        ticket["waited"] = number
    assert queue.match()["waiting"] == ["t0"]


def test_partners_are_found_across_a_long_queue():
    fit = fit_with({f"p{number}": 1000 + number for number in range(600)})
    answer = fit.match([solo(f"p{number}", accepts=[number % 300]) for number in range(600)], gap=300)
    assert groups(answer) == {frozenset((f"p{number}", f"p{number + 300}")) for number in range(300)}


@pytest.mark.parametrize(("low", "high", "meet"), [(0, 0, False), (19.9, 19.9, False), (20, 0, True), (0, 20, True)])
def test_the_reach_of_either_ticket_is_enough(low, high, meet):
    answer = fit_with({"low": 1400, "high": 1600}).match([solo("low", waited=low), solo("high", waited=high)])
    assert len(answer["matches"]) == meet
