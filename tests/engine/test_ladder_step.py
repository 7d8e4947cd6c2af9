"""The ladder's step, against its rules and a plain version."""

import math
import random

import numpy as np
import pytest

from ladderline import Games, Whr
from ladderline.models.ladder.rules import NEW_POSITION, POSITION, LadderRules
from ladderline.models.ladder.step import ladder_changes, prospects, totals
from ladderline.scale import ELO


def changes(records, skills, ladder, params=None):
    """`skills` and `ladder` are by player's name."""
    games = Games.from_records(records)
    ratings, deviations = np.array([skills[games.players[each]] for each in games.members], np.float64).T
    standing = np.array([(ladder[name], *NEW_POSITION[1:]) for name in games.players], POSITION)
    return totals(ladder_changes(prospects(games, ratings, deviations, params or {}), standing, LadderRules())).tolist()


def test_games_of_a_batch_follow_one_another_as_a_plain_version_has_them():
    dice, players = random.Random(1), list("abcde")
    skills = {name: (dice.uniform(1200, 1800), dice.uniform(40, 250)) for name in players}
    ladder = {name: dice.randrange(1200, 1800) for name in players}
    games = [dice.sample(players, 2) for _ in range(40)]
    found = changes([{"a": a, "b": b, "result": "a"} for a, b in games], skills, ladder)
    expected = []
    for a, b in games:
        chance = 1 / (1 + math.exp((skills[b][0] - skills[a][0]) / ELO))
        for name, sign in ((a, 1), (b, -1)):
            rating, deviation = skills[name]
            variance = 1 / ((ELO / deviation) ** 2 + chance * (1 - chance))
            step, k, behind = (
                sign * ELO * variance * (1 - chance),
                max(ELO * variance, 20),
                sign * (rating - ladder[name]),
            )
            change = round(k * (1 - chance) * min(max(1 + behind / (5 * k), 0.6), 1.6))
            change = min(change, sign * (round(rating + step) - ladder[name]) + 90)
            expected.append(sign * max(change, behind > -50))
            variance = 1 / ((ELO / deviation) ** 2 + max(chance * (1 - chance), 0.2))
            skills[name], ladder[name] = (rating + step, ELO * math.sqrt(variance)), ladder[name] + expected[-1]
    assert found == expected


def test_two_streaks_in_one_batch_leave_a_newcomer_within_a_deviation_of_whr():
    games = [{"a": "ana", "b": "bo", "result": result} for result in "a" * 12 + "b" * 8]
    newcomers = dict.fromkeys(("ana", "bo"), (1500, 245))
    ladder = 1500 + sum(changes(games, newcomers, dict.fromkeys(newcomers, 1500))[::2])
    exact = Whr().fit(Games.from_records(games)).rating("ana")
    assert abs(ladder - exact.rating) < exact.deviation


@pytest.mark.parametrize("seed", range(40))
def test_first_gains_last_loses_and_a_better_place_never_gives_less(seed):
    dice = random.Random(seed)
    others = [f"p{number}" for number in range(dice.choice([1, 1, 3, 7, 40]))]
    skills = {name: (dice.uniform(0, 3000), dice.choice([1, 30, 300])) for name in ("me", *others)}
    ladder, params = {name: dice.randrange(3000) for name in skills}, {"threshold": dice.choice([0, 150])}
    weight = dice.choice([0.01, 1, 100])
    # Even ranks tie with one of the others, and odd ones lie between them.
    by_place = [
        changes(
            [{"sides": ["me", *others], "ranks": [rank, *range(2, 2 * len(others) + 1, 2)], "rating_weight": weight}],
            skills,
            ladder,
            params,
        )[0]
        for rank in range(1, 2 * len(others) + 2)
    ]
    gap = skills["me"][0] - ladder["me"]
    assert by_place[0] >= (gap > -50) and -by_place[-1] >= (gap < 50) and by_place == sorted(by_place, reverse=True)
