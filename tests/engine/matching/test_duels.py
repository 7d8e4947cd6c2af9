import itertools

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from ladderline.matching.duels import MOST_EXACT
from tests.engine.matching.queues import Queue, fit_with, groups, members, solo


def squared_gaps(queue, pairs):
    return sum((queue.mean[a] - queue.mean[b]) ** 2 for a, b in pairs)


def waits(queue, pairs):
    return sorted((queue.waited(each) for pair in pairs for each in pair), reverse=True)


def best_pairs(queue):
    """By integer programming: the most tickets of each wait in turn, longest first, and then the least cost."""
    pairs = [pair for pair in itertools.combinations(queue.tickets, 2) if queue.may_play(pair)]
    if not pairs:
        return []
    holds = np.array([[each in pair for pair in pairs] for each in queue.tickets], float)
    rules, waited = [LinearConstraint(holds, ub=1)], np.array(list(map(queue.waited, queue.tickets)))

    def solve(costs):
        options = {"mip_rel_gap": 0}
        return milp(costs, constraints=rules, integrality=1, bounds=Bounds(0, 1), options=options)

    for wait in np.unique(waited)[::-1]:
        seated = holds[waited == wait].sum(axis=0)
        rules.append(LinearConstraint(seated, lb=round(-solve(-seated).fun)))
    return list(itertools.compress(pairs, solve([squared_gaps(queue, [pair]) for pair in pairs]).x > 0.5))


@pytest.mark.parametrize("seed", range(30))
def test_duels_are_paired_as_an_exact_solver_pairs_them(seed):
    queue = Queue(seed, 3 + seed, gap=20 + 40 * (seed % 4), widen=seed % 3, choosy=0.8)
    queue.check(answer := queue.match())
    ours, best = list(map(members, answer["matches"])), best_pairs(queue)
    assert waits(queue, ours) == waits(queue, best)
    assert squared_gaps(queue, ours) == pytest.approx(squared_gaps(queue, best), abs=0.1)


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
