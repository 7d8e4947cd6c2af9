"""Matching under what the forecast has learned of modes, picks and parties."""

import itertools

import numpy as np
import pytest

from ladderline import Forecast, Games, InputError
from tests.engine.matching.queues import fit_with, groups, members, solo

PLAYERS = [f"p{number}" for number in range(24)]
LEVELS = {f"at{rating}-{number}": rating for rating in range(1400, 1751, 25) for number in range(6)}


@pytest.fixture(scope="module")
def fit():
    """Odd players are 150 better in the air and as much worse at sea. A party is worth 150. LEVELS are seeded."""
    random, seeds = np.random.default_rng(0), {**LEVELS, **dict.fromkeys(PLAYERS, 1500)}
    events = [{"type": "seed", "player": name, "rating": rating, "deviation": 20} for name, rating in seeds.items()]
    for time in range(2500):
        numbers, mode, is_party = random.choice(24, (2, 3), replace=False), time % 2, time % 3 == 0
        lead = 300 * (2 * mode - 1) * np.subtract(*(numbers % 2).mean(axis=1)) + 150 * is_party
        a, b = np.array(PLAYERS)[numbers].tolist()
        result = "a" if random.random() < 1 / (1 + 10 ** (-lead / 400)) else "b"
        details = {
            "mode": ["sea", "air"][mode],
            "parties": [a] * is_party,
            "picks": {a[0]: "rock", b[0]: "paper"} if time % 5 == 0 else None,
        }
        events.append({"time": 1_700_000_000 + 60 * time, "a": a, "b": b, "result": result, **details})
    return Forecast().with_params({"terms": {"mode_deviation": 0.8}}).fit(Games.from_records(events))


@pytest.mark.parametrize(("sides", "size"), [(2, 1), (2, 3), (4, 2)])
def test_the_chances_are_those_that_predict_gives(fit, sides, size):
    names = iter([*PLAYERS, "a newcomer", *LEVELS])
    tickets = [{"id": at, "players": list(itertools.islice(names, 1 + min(at % 4 // 3, size - 1)))} for at in range(40)]
    picks = dict(zip(PLAYERS, itertools.cycle(["rock", "paper", "scissors"])))
    matches = fit.match(tickets, sides, size, gap=400, mode="air", picks=picks)["matches"]
    assert len(matches) >= 4
    for match in matches:
        parties = [[tickets[int(each)]["players"] for each in side] for side in match["sides"]]
        line_up = [list(itertools.chain(*side)) for side in parties]
        its_picks = {player: picks.get(player) for player in itertools.chain(*line_up)}
        finishes = fit.predict_ranked(line_up, mode="air", picks=its_picks, parties=list(itertools.chain(*parties)))
        assert match["p_first"] == pytest.approx([each.p_first for each in finishes], abs=1e-9)


@pytest.mark.parametrize("size", [1, 3])
def test_in_a_mode_like_meets_like_in_that_mode(fit, size):
    def is_sorted_by_mode(**mode):
        answer = fit.match(list(map(solo, PLAYERS)), size=size, gap=1000, **mode)
        return all(len({int(each[1:]) % 2 for each in group}) == 1 for group in groups(answer))

    assert is_sorted_by_mode(mode="air") and not is_sorted_by_mode()


@pytest.mark.parametrize("waited", [0, 30])
def test_a_party_meets_single_players_who_are_better_by_its_worth(fit, waited):
    party = {"id": "party", "players": [f"at1500-{number}" for number in range(3)], "waited": waited}
    others = [solo(name) for name in LEVELS if name not in party["players"]]
    (match,) = (each for each in fit.match([party, *others], size=3, gap=300)["matches"] if "party" in members(each))
    assert 1590 < np.mean([LEVELS[each] for each in members(match) if each != "party"]) < 1700
    assert max(match["p_first"]) < 0.53


def test_a_party_reaches_from_its_mean_rating_without_its_worth(fit):
    party, others = (
        {"id": "party", "players": [f"at1500-{at}" for at in range(3)]},
        [solo(f"at1500-{at}") for at in (3, 4, 5)],
    )
    (match,) = fit.match([party, *others], size=3, gap=1)["matches"]
    assert max(match["p_first"]) > 0.6


def test_a_pick_of_someone_who_is_not_queued_is_refused():
    with pytest.raises(InputError, match="picks: 'b' is not in"):
        fit_with({}).match([solo("a")], picks={"b": "rock"})
