"""The properties of the ladder's rule, on seeded random games of every shape."""

import random
from dataclasses import dataclass, replace

import numpy as np
import pytest

from ladderline import Games
from ladderline.models.ladder.rules import (
    FREE_GAP,
    NEW_POSITION,
    POSITION,
    UNBOUNDED,
    LadderRules,
    mark,
    reach_of,
    reset_changes,
)
from ladderline.models.ladder.step import ladder_changes, prospects, totals

SHAPES = {"duel": (2, 1), "teams": (2, 5), "field": (7, 1), "field of teams": (3, 2), "large field": (40, 1)}
shapes = pytest.mark.parametrize("shape", SHAPES)
TRIES = 60


def rules_for(step=10, **more):
    return LadderRules(step=step, reach=reach_of(step), **more)


@dataclass
class Table:
    """The players of one game, numbered side after side."""

    sides: list[list[str]]
    estimates: np.ndarray
    deviations: np.ndarray
    positions: np.ndarray
    rules: LadderRules
    params: dict
    fields: dict

    @classmethod
    def even(cls, shape, rules, estimate=1500.0, deviation=40.0, threshold=0.0):
        count, size = SHAPES[shape]
        sides = [[str(side * size + seat) for seat in range(size)] for side in range(count)]
        positions = np.array([(round(estimate), *NEW_POSITION[1:])] * count * size, POSITION)
        skills = np.full((2, count * size), [[estimate], [deviation]])
        return cls(sides, *skills, positions, rules, {"threshold": threshold}, {})

    @classmethod
    def drawn(cls, shape, dice, *, leavers=False, floors=False):
        more = {
            "floor": dice.choice([-UNBOUNDED, 1400]) if floors else -UNBOUNDED,
            "leaver_penalty": dice.choice([0, 25]),
        }
        table = cls.even(
            shape, rules_for(dice.choice([0, 10, 25, 200]), **more), threshold=dice.choice([0, 0, 30, 200])
        )
        spread, names = dice.choice([20, 200, 900]), [name for side in table.sides for name in side]
        for player in range(len(names)):
            table.estimates[player] = round(dice.gauss(1500, spread))
            table.deviations[player] = dice.choice([5, 40, 120, 350])
            table.positions["rating"][player] = table.estimates[player] + dice.gauss(0, dice.choice([10, 60, 500]))
        if dice.random() < 0.3:
            mark(table.positions, np.arange(len(names)), dice.choice(["manual", "season", "decay"]))
        table.fields = {"rating_weight": dice.choice([1, 1, 0.1, 5])}
        table.fields["rating_shares"] = {name: dice.choice([0.1, 0.5]) for name in names if dice.random() < 0.1}
        if leavers:
            table.fields["rating_leavers"] = [name for name in names if dice.random() < 0.2]
        return table

    @property
    def left(self):
        return np.isin(np.arange(len(self.estimates)).astype(str), self.fields.get("rating_leavers", []))

    def by_player(self, values):
        return np.repeat(values, len(self.sides[0]))

    def play(self, ranks):
        """Returns the prospects, the changes, and the table afterwards."""
        games = Games.from_records([{"sides": self.sides, "ranks": list(ranks), "time": 0, **self.fields}])
        assert games.members.tolist() == list(range(len(self.estimates)))
        found, positions = prospects(games, self.estimates, self.deviations, self.params), self.positions.copy()
        return found, ladder_changes(found, positions, self.rules), replace(self, positions=positions)

    def changes(self, ranks):
        return totals(self.play(ranks)[1])

    def first_or_last(self, wins):
        """Ranks in which the first side takes that place."""
        return list(range(1, len(self.sides) + 1))[:: 1 if wins else -1]


def tables(shape, **options):
    dice = random.Random(shape)
    for _ in range(TRIES):
        table = Table.drawn(shape, dice, **options)
        yield table, [dice.randint(1, len(table.sides)) for _ in table.sides]


@shapes
def test_a_win_never_costs_a_loss_never_gains_and_each_is_worth_a_point_until_50_beyond_the_estimate(shape):
    for table, _ in tables(shape, leavers=True, floors=True):
        changes, size = table.changes(table.first_or_last(True)), len(table.sides[0])
        ratings, stayed = table.positions["rating"], ~table.left
        owed = (ratings < table.estimates + FREE_GAP).astype(int)
        assert (changes >= owed)[:size][stayed[:size]].all()
        owed = ((ratings > table.estimates - FREE_GAP) & (ratings > table.rules.floor)).astype(int)
        assert (changes <= -owed)[-size:].all()


@shapes
def test_a_better_place_never_gives_less(shape):
    for table, ranks in tables(shape, leavers=True, floors=True):
        others, size = [2 * rank for rank in ranks[1:]], len(table.sides[0])
        places = sorted({1, *others[:4], *(each + 1 for each in (*others[:4], max(others)))})
        changes = np.array([table.changes([place, *others])[:size] for place in places])
        assert (np.diff(changes, axis=0) <= 0).all()


@pytest.mark.parametrize("shape", ["duel", "teams"])
def test_in_a_draw_of_two_at_most_one_side_loses_points(shape):
    losers = [(table.changes([1, 1]).reshape(2, -1) < 0).any(axis=1).sum() for table, _ in tables(shape, floors=True)]
    assert max(losers) == 1


@shapes
@pytest.mark.parametrize("step", [10, 25])
@pytest.mark.parametrize("threshold", [0, 120])
def test_a_settled_player_who_beats_equals_gains_about_a_step(shape, step, threshold):
    table = Table.even(shape, rules_for(step), deviation=10, threshold=threshold)
    changes = table.changes(table.first_or_last(True))
    assert changes[0] == -changes[-1] == pytest.approx(step, rel=0.1)


@shapes
@pytest.mark.parametrize("wins", [2, 8])
def test_against_equals_eight_wins_in_ten_gain_and_two_lose_also_after_a_reset(shape, wins):
    dice = random.Random(wins)
    for _ in range(20):
        rules, estimate = rules_for(dice.choice([0, 10, 25])), dice.uniform(700, 2300)
        table = Table.even(shape, rules, estimate, dice.choice([40, 80]), dice.choice([0, 100]))
        table.positions["rating"] += reset_changes(table.positions["rating"], dice.choice([0, 0.5, 1]))
        mark(table.positions, np.arange(len(table.estimates)), "season")
        before = table.positions["rating"][0]
        for won in dice.sample([True] * wins + [False] * (10 - wins), 10):
            found, _, table = table.play(table.first_or_last(won))
            table.estimates = np.full(len(found), float(found["revised"][0]))
        assert np.sign(table.positions["rating"][0] - before) == np.sign(wins - 5), (rules, estimate)


@shapes
def test_no_result_leads_over_ten_steps_beyond_the_estimate_or_where_the_player_was_put(shape):
    for table, ranks in tables(shape, leavers=True, floors=True):
        (found, _, after), before = table.play(ranks), table.positions
        reach, ratings = max(10 * table.rules.step, FREE_GAP + 10), after.positions["rating"]
        highest = np.maximum.reduce([found["revised"], found["estimate"], before["high"]]).clip(table.rules.floor)
        assert (ratings <= np.maximum(highest + reach + 1, before["rating"])).all()
        lowest = np.minimum.reduce([found["revised"], found["estimate"], before["low"]])
        assert (ratings >= np.minimum(lowest - reach - 1, before["rating"]))[~table.left].all()


@shapes
@pytest.mark.parametrize("wins", [True, False])
def test_a_run_of_one_result_at_a_fixed_estimate_comes_to_a_stop(shape, wins):
    table = Table.even(shape, rules_for(), deviation=5)
    for _ in range(40):
        _, changes, table = table.play(table.first_or_last(wins))
    assert totals(changes)[0] == 0 and FREE_GAP <= abs(table.positions["rating"][0] - 1500) <= 100


@shapes
def test_the_parts_add_up_and_catching_up_scales_the_result_without_overturning_it(shape):
    for table, ranks in tables(shape, leavers=True, floors=True):
        _, changes, after = table.play(ranks)
        assert (after.positions["rating"] - table.positions["rating"] == totals(changes)).all()
        result, scaled = changes["result"].astype(int), changes["result"].astype(int) + changes["catch_up"]
        assert (result * scaled >= 0).all() and (abs(scaled) <= 1.6 * abs(result) + 1.3).all()
        assert not changes["penalty"][~table.left].any()


@shapes
def test_a_leaver_loses_at_least_what_a_defeat_would_cost_and_the_penalty_whatever_the_result(shape):
    for table, ranks in tables(shape):
        defeat = table.changes(table.first_or_last(False))[0]
        table.fields["rating_leavers"] = ["0"]
        assert table.changes(ranks)[0] == table.changes(table.first_or_last(True))[0]
        assert table.changes(ranks)[0] <= min(defeat, -1) - table.rules.leaver_penalty


@pytest.mark.parametrize("shape", ["teams", "field of teams"])
def test_those_left_behind_lose_no_more_and_the_other_sides_get_the_same(shape):
    spared = 0
    for table, ranks in tables(shape):
        usual, size = table.changes(ranks), len(table.sides[0])
        table.fields["rating_leavers"] = ["0"]
        relief = table.changes(ranks) - usual
        assert (relief[1:size] >= 0).all() and not relief[size:].any()
        spared += relief[1:size].sum()
    assert spared


@shapes
def test_nothing_goes_below_the_floor(shape):
    for table, ranks in tables(shape, leavers=True, floors=True):
        ratings = table.positions["rating"]
        assert (ratings + table.changes(ranks) >= np.minimum(ratings, table.rules.floor)).all()


@shapes
def test_an_anchor_never_moves(shape):
    for table, ranks in tables(shape, leavers=True):
        table.deviations[0] = 0
        assert table.changes(ranks)[0] == 0


@pytest.mark.parametrize("step", [0, 10, 25])
def test_a_duel_follows_the_stated_formula(step):
    dice, elo = random.Random(step), 400 / np.log(10)
    for _ in range(TRIES):
        table = Table.even("duel", rules_for(step), deviation=dice.uniform(30, 200))
        table.estimates[0], gap = dice.uniform(1200, 1800), dice.randint(-20, 300)
        table.positions["rating"][0] = rating = round(table.estimates[0]) - gap
        chance, variance = 1 / (1 + 10 ** ((1500 - table.estimates[0]) / 400)), (table.deviations[0] / elo) ** 2
        k = max(elo * variance / (1 + variance * chance * (1 - chance)), 2 * step)
        expected = k * (1 - chance) * np.clip(1 + (table.estimates[0] - rating) / (5 * k), 0.6, 1.6)
        assert table.changes([1, 2])[0] == pytest.approx(max(expected, 1), abs=0.51)
