import random

import numpy as np
import pytest
from scipy.special import expit

from ladderline import limits
from ladderline.errors import EventError
from ladderline.games.batch import Batch
from ladderline.games.events import event_fields, parse_event
from ladderline.games.ledger import CONFLICT, Ledger
from ladderline.games.table import Games
from ladderline.models.shared.opponents import against, gather, opponents_room
from ladderline.models.shared.sides import Comparisons

RACE = {"id": "r", "sides": ["ana", ["bo", "cy"], "di"], "ranks": [5, 1.5, 5]}


def parse(fields):
    return parse_event(fields, 1000)


def mixed_events(count, seed=0):
    chance, events = random.Random(seed), []
    for number in range(count):
        names = [f"p{player}" for player in chance.sample(range(40), 18)]
        plain = number < 5 or chance.random() < 0.4
        sides = [
            [names.pop() for _ in range(chance.randint(1, 3))] for _ in range(2 if plain else chance.randint(3, 6))
        ]
        fields = {"id": number, "time": number, "sides": sides, "ranks": [chance.randrange(4) for _ in sides]}
        if number > 8 and chance.random() < 0.3:
            fields |= {"rating_weight": 2.5, "rating_shares": {sides[1][0]: 0.25}}
        events.append(parse_event(fields, 10**6))
    return events


def test_a_ranked_game_keeps_its_order_and_counts_the_sides_ahead():
    game = parse(RACE | {"rating_weight": 3, "rating_shares": {"bo": 0.5, "cy": 1}})
    assert (game.sides, game.ranks) == ((("ana",), ("bo", "cy"), ("di",)), (2, 1, 2))
    assert (game.weight, game.shares) == (3.0, {"bo": 0.5})
    assert parse({"sides": ["x", "y", "z"]}).ranks == (1, 2, 3)
    assert parse({"sides": ["x", "y", "z", "w"], "scores": [7, 9, 9, -1]}).ranks == (3, 1, 1, 4)


@pytest.mark.parametrize(
    ("given", "same"),
    [
        ({}, {"result": "a"}),
        ({"ranks": [2, 1], "advantage": "b"}, {"result": "b", "advantage": "b"}),
        ({"ranks": [4, 4]}, {"result": "draw"}),
        ({"scores": [0, 3]}, {"score_a": 0, "score_b": 3}),
        ({"result": "b"}, {"result": "b", "sides": 7, "ranks": "x", "scores": [1]}),
    ],
)
def test_two_sides_are_a_and_b(given, same):
    assert parse({"sides": ["x", ["y", "z"]]} | given) == parse({"a": "x", "b": ["y", "z"]} | same)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sides": "ana"}, "sides: must be a list"),
        ({"sides": ["ana"]}, "sides: has 1 entries"),
        ({"sides": list(range(limits.GAME_SIDES + 1))}, "2 to 50000 sides"),
        ({"sides": [["x"] * 100] * 1001}, "has 100100 players"),
        ({"sides": ["ana", ["bo", "ana"], "di"]}, "'ana' is on two sides"),
        ({"sides": ["ana", [], "di"]}, r"sides\[1\]: has 0 players"),
        ({"ranks": [1, 2]}, "ranks: has 2 entries for 3 sides"),
        ({"ranks": [1, None, 2]}, r"ranks\[1\]: is missing"),
        ({"ranks": [1, True, 2]}, r"ranks\[1\]: must be a number"),
        ({"scores": [1, 2, float("nan")]}, r"scores\[2\]"),
        ({"scores": [3, 2, 1]}, "disagree with the scores"),
        ({"sides": ["x", "y"], "ranks": [1, 2], "result": "b"}, "disagree with the result"),
        ({"advantage": "a"}, "advantage: is between two sides, and this game has 3"),
        ({"handicap": 5}, "handicap: is between two sides"),
        ({"covariates": {"grid": 1}}, "covariates: is between two sides"),
        ({"rating_weight": 0}, "rating_weight: must be a number above 0 and up to 100"),
        ({"rating_weight": 101}, "rating_weight"),
        ({"rating_shares": [1]}, "rating_shares: must be an object"),
        ({"rating_shares": {"ed": 0.5}}, "'ed' is not in the game"),
        ({"rating_shares": {"bo": 1.5}}, "rating_shares.bo: must be a number above 0 and up to 1"),
    ],
)
def test_a_bad_game_names_its_fault(change, message):
    with pytest.raises(EventError, match=message):
        parse(RACE | change)


def test_seeds_carry_games_and_anchors():
    seed = {"type": "seed", "rating": 2000}
    records = [seed | {"player": "x", "anchor": True}, seed | {"player": "y", "games": 40, "anchor": "port"}]
    games = Games.from_records(records)
    assert (games.seeds, games.anchors, games.seeded_games) == ({0: (2000, 0), 1: (2000, 100)}, {0}, {1: 40})
    assert [parse(event_fields(parse(each))) for each in records] == [parse(each) for each in records]


def test_games_come_back_from_fields_batches_and_any_stretch_of_the_table():
    events, ledger = mixed_events(60), Ledger()
    assert [parse_event(event_fields(event), 10**6) for event in events] == events
    assert list(Batch.of(events).take(np.arange(59, 0, -2)).games("default", range(30))) == events[:0:-2]
    for first in range(0, 60, 3):
        ledger.add(Batch.of(events[first : first + 3]))
    assert list(ledger.events()) == events
    for first in range(59):
        view = ledger.table.view(first, first + 2)
        assert [view.event(row, game_id=str(first + row)) for row in range(2)] == events[first : first + 2]
        assert view.ranked == any(event.others for event in events[first : first + 2])
    assert not ledger.games().take(np.arange(5)).extra_arrays()


def test_entries_know_their_side_rank_score_and_coefficient():
    games = Games.from_records([RACE | {"rating_shares": {"bo": 0.25}}, {"a": "x", "b": "y", "result": "b"}])
    assert games.entry_bounds().tolist() == [0, 4, 6]
    assert games.entry_sides().tolist() == [0, 1, 1, 2, 0, 1]
    assert games.entry_ranks().tolist() == [2, 1, 1, 2, 2, 1]
    assert games.entry_scores().tolist() == [0.25, 1, 1, 0.25, 0, 1]
    comparisons = Comparisons.of(games)
    assert comparisons.coefficient == pytest.approx([1, 0.2, 0.8, 1, 1, 1])
    assert comparisons.size == pytest.approx([0, np.log2(1.25), 0, 0, 0])
    assert comparisons.weight.tolist() == [0.75, 1]


@pytest.mark.parametrize(
    ("change", "conflict"),
    [
        ({"sides": ["di", ["cy", "bo"], "ana"]}, False),
        ({"sides": [["cy", "bo"], "di", "ana"], "ranks": [1, 2, 2]}, False),
        ({"ranks": [2, 1, 3]}, True),
        ({"sides": [["ana", "di"], "bo", "cy"], "ranks": [3, 1, 1]}, True),
        ({"sides": ["ana", ["bo", "cy"], "ed"]}, True),
        ({"sides": ["ana", ["bo", "cy"]], "ranks": [2, 1]}, True),
    ],
)
def test_a_resend_conflicts_only_if_the_finish_differs(change, conflict):
    ledger = Ledger()
    refused = [reason for _, reason in ledger.add_events([parse(RACE), parse(RACE | change)])]
    assert (refused, len(ledger.table)) == ([CONFLICT] * conflict, 1)


@pytest.mark.parametrize(("count", "spread"), [(3, 1), (32, 2), (33, 0), (33, 1), (2000, 1.5), (500, 25)])
def test_sums_over_a_field_equal_those_over_its_pairs(count, spread):
    values, room = np.random.default_rng(count).normal(0.3, spread, count), opponents_room()
    points = gather(values, room)
    for shift in (0.0, 1.7):
        chances = expit(values[:, None] + shift - values) * (1 - np.eye(count))
        found = np.array([against(room, points, value + shift, value) for value in values])
        assert found[:, 0] == pytest.approx(chances.sum(axis=1), abs=4e-5 * count)
        assert found[:, 1] == pytest.approx((chances * (1 - chances)).sum(axis=1), abs=4e-5 * count)
