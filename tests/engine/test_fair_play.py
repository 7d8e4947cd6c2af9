"""Flags on planted abusers, and none on what only looks like abuse."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import expit
from scipy.stats import norm

from ladderline import Games, InputError
from ladderline.fairplay.detect import find_flags, ledger_flags
from ladderline.fairplay.runs import _marginal
from ladderline.fairplay.seats import Meetings, Seats
from ladderline.games.events import parse_event
from ladderline.games.ledger import Ledger
from ladderline.simulate import Plan, plant_abuse, simulate
from ladderline.simulate.abuse import SCHEMES
from ladderline.times import DAY_MS, now_ms

SHAPES = {"duels": {}, "teams": {"team_size": 3}, "tables": {"sides": 4}, "fields": {"sides": 8}}
HONEST = simulate(150, 6000, seed=3, draws=0.05)
END_MS = int(HONEST.games.time[-1])
STRONGEST, *_, WEAKEST = RANKING = [HONEST.games.players[each] for each in np.argsort(-HONEST.ratings)]
MIDDLE = RANKING[75]


def ledger_of(*pairs, events=(), honest=True):
    """The honest pool, then a game a minute for each winner and loser, then these events."""
    ledger = Ledger()
    added = [
        {"id": f"x{at}", "a": a, "b": b, "result": "a", "time": END_MS + 60_000 * at} for at, (a, b) in enumerate(pairs)
    ]
    games = [HONEST.games.event(row, game_id=str(row)) for row in range(len(HONEST.games) * honest)]
    assert not list(ledger.add_events([*games, *(parse_event(each, now_ms()) for each in (*added, *events))]))
    return ledger


def flags_of(*pairs, **more):
    ledger = ledger_of(*pairs, **more)
    return [each.described(ledger.players.__getitem__) for each in ledger_flags(ledger)]


def farm(farmer="cy", mules=5, games=40):
    return [(farmer, f"mule{at % mules}") for at in range(games)]


@pytest.mark.parametrize("shape", SHAPES)
def test_each_scheme_is_flagged_as_its_kind_and_raises_no_flag_on_others(shape):
    games = simulate(300, 12_000, seed=1, spread=120, **SHAPES[shape]).games
    planted, abusers = plant_abuse(games, [Plan(scheme, 60, is_new=True) for scheme in SCHEMES], seed=1)
    flags = {(each.player, each.kind): each for each in find_flags(planted)}
    for abuser in abusers:
        flag = flags[abuser.player, SCHEMES[abuser.plan.scheme]]
        assert flag.points > 80
        assert set(flag.accomplices) <= set(abuser.accomplices)
        assert all(abuser.player in planted.members[planted.entries_of(row)] for row in flag.games)
    involved = {player for each in abusers for player in (each.player, *each.accomplices)}
    assert {player for player, _ in flags} <= involved | {each.player for each in find_flags(games)}


@pytest.mark.parametrize("shape", SHAPES)
def test_few_honest_players_are_flagged(shape):
    pools = [simulate(300, 12_000, seed=seed, matching=seed % 2 * 80 or None, **SHAPES[shape]) for seed in range(8)]
    assert sum(len(find_flags(each.games)) for each in pools) <= 0.002 * 8 * 300


def test_a_flag_names_its_accounts_and_games_and_says_what_can_be_counted():
    (flag,) = flags_of(*farm())
    assert (flag["player"], flag["kind"], flag["with"]) == ("cy", "farming", [f"mule{at}" for at in range(5)])
    assert flag["games"] == [f"x{at}" for at in reversed(range(40))]
    assert re.fullmatch(r"Won 40 of 40 games against 5 accounts that .* predict \d+\.", flag["evidence"])


@pytest.mark.parametrize("honest", [True, False])
@pytest.mark.parametrize("in_turns", [True, False])
def test_eight_new_accounts_that_each_beat_the_last_ten_times(honest, in_turns):
    links = [(f"n{at + 1}", f"n{at}") for at in range(7)]
    flags = flags_of(*(links * 10 if in_turns else sorted(links * 10)), honest=honest)
    assert {"n5", "n6", "n7"} <= {each["player"] for each in flags} <= {f"n{at}" for at in range(1, 8)}
    assert {each["kind"] for each in flags} == {"farming"}


@pytest.mark.parametrize(
    ("offender", "losers", "kind"),
    [
        ("new", [f"t{at}" for at in range(30)], "farming"),
        (RANKING[100], [f"t{at}" for at in range(30)], "farming"),
        ("new", ["mule"] * 40, "farming"),
        ("new", [MIDDLE] * 30, "boosting"),
        (RANKING[100], [MIDDLE] * 30, "boosting"),
    ],
)
def test_blatant_wins_are_flagged_on_a_new_account_and_on_an_old_one(offender, losers, kind):
    (flag,) = flags_of(*[(offender, loser) for loser in losers])
    assert (flag["player"], flag["kind"]) == (offender, kind)


def test_a_chain_is_not_broken_by_an_upset():
    pairs = [(f"n{at + 1}", f"n{at}")[:: -1 if game == 5 else 1] for at in range(3) for game in range(10)]
    assert "n3" in {each["player"] for each in flags_of(*pairs)}


def test_a_burst_of_thrown_games_is_flagged_on_a_player_who_was_losing_already():
    earlier = [
        {"a": each, "b": "cy", "result": "b" if at in (0, 2, 5) else "a", "time": END_MS - (16 - at) * 20 * DAY_MS}
        for at, each in enumerate(RANKING[40:55])
    ]
    events = [each | {"id": f"e{at}"} for at, each in enumerate(earlier)]
    (flag,) = flags_of(*[(each, "cy") for each in RANKING[100:140]], events=events)
    assert (flag["player"], flag["kind"], len(flag["games"])) == ("cy", "sandbagging", 40)


def test_points_are_near_what_the_games_did_to_the_whr_rating():
    from ladderline import Whr

    pairs = [(each, MIDDLE) for each in RANKING[50:70] + RANKING[80:100]]
    before, after = (Whr().fit(each.games()).rating(MIDDLE).rating for each in (ledger_of(), ledger_of(*pairs)))
    (flag,) = flags_of(*pairs)
    assert (flag["player"], flag["kind"], flag["with"]) == (MIDDLE, "sandbagging", [])
    assert flag["points"] == pytest.approx(before - after, rel=0.3)


@pytest.mark.parametrize(
    "pairs",
    [
        pytest.param([(MIDDLE, RANKING[76])[:: 1 if at % 5 < 3 else -1] for at in range(400)], id="rivals"),
        pytest.param([(STRONGEST, WEAKEST)] * 40, id="a far stronger friend"),
        pytest.param([("new", each) for each in RANKING[20:80]], id="a strong newcomer"),
        pytest.param([(each, "bot") for each in RANKING * 3], id="a bot that everyone beats"),
        pytest.param([("bot", each) for each in RANKING * 3], id="a bot that beats everyone"),
        pytest.param([(f"c{a}", f"c{b}") for a in range(10) for b in range(a)] * 2, id="a club night"),
        pytest.param([("parent", "child")] * 15, id="two newcomers"),
    ],
)
def test_what_only_looks_like_abuse(pairs):
    assert flags_of(*pairs) == []


def test_those_who_happen_to_meet_a_sandbagger_are_not_flagged():
    flags = flags_of(*[(each, RANKING[5]) for each in RANKING[-6:]] * 15)
    assert [(each["player"], each["kind"]) for each in flags] == [(RANKING[5], "sandbagging")]


def test_a_handicap_explains_results_and_an_anchor_is_never_flagged():
    games = ledger_of(*[(MIDDLE, RANKING[60])] * 40).games()
    (flag,) = find_flags(games)
    assert flag.kind == "boosting"
    assert find_flags(replace(games, handicap=600.0 * (np.arange(len(games)) >= len(HONEST.games)))) == []
    assert find_flags(replace(games, seeds={flag.player: (1500.0, 0.0)})) == []


def test_a_clear_dismisses_the_games_so_far_and_can_be_taken_back():
    def clear(minutes, **more):
        return {"type": "clear", "player": "cy", "time": END_MS + 60_000 * minutes, **more}

    assert flags_of(*farm(), events=[clear(40)]) == []
    later = [("cy", f"fresh{at}") for at in range(60)]
    (flag,) = flags_of(*farm(games=10), *later, events=[clear(9)])
    assert set(flag["with"]) == {loser for _, loser in later}
    assert flags_of(*farm(), events=[clear(50, cleared=False), clear(40)]) == flags_of(*farm())


def test_flags_and_clears_follow_a_merge_and_leave_out_the_erased_and_the_void():
    merge = {"type": "merge", "player": "cy", "into": "di"}
    assert [each["player"] for each in flags_of(*farm(), events=[merge])] == ["di"]
    assert flags_of(*farm(), events=[{"type": "clear", "player": "cy"}, merge]) == []
    assert flags_of(*farm(), events=[{"type": "erase", "player": "cy"}]) == []
    (flag,) = flags_of(*farm(), events=[{"type": "erase", "player": "mule0"}, {"type": "void", "id": "x7"}])
    assert "mule0" not in flag["with"]
    assert flag["games"] == [f"x{at}" for at in reversed(range(40)) if at != 7]


def test_the_order_of_arrival_does_not_matter():
    games = ledger_of(*farm()).games()
    order = np.random.default_rng(0).permutation(len(games))
    (flag,), (shuffled,) = find_flags(games), find_flags(games.take(order))
    assert shuffled._replace(games=order[shuffled.games].tolist()) == flag


@pytest.mark.parametrize("seed", range(60))
def test_any_small_pool_gives_finite_flags(seed):
    random, records = np.random.default_rng(seed), []
    players = int(random.choice([2, 3, 6, 40]))
    for at in range(int(random.choice([0, 1, 30, 300]))):
        chosen = random.permutation(players)[: random.integers(2, players + 1) if seed % 3 else 2]
        chosen = np.sort(chosen) if seed % 2 else chosen
        sides = [each.tolist() for each in np.array_split(chosen, random.integers(2, len(chosen) + 1))]
        ranks = np.arange(len(sides)) // random.choice([1, 1, 1, 1, 2, 99])
        records.append({"sides": sides, "ranks": ranks.tolist(), "time": 1e12 + at * DAY_MS * (seed % 4 == 0)})
        if len(sides) == 2 and seed % 5 == 0:
            records[-1]["handicap"] = float(random.choice([-2000, 2000]))
    records.append({"type": "seed", "player": 0, "rating": 4000, "anchor": seed % 7 == 0})
    with np.errstate(divide="raise", invalid="raise", over="raise"):
        assert all(0 < each.points < 20_000 and each.games for each in find_flags(Games.from_records(records)))


@pytest.mark.parametrize("shape", SHAPES)
def test_meetings_are_those_of_a_plain_count(shape):
    games = simulate(20, 300, seed=2, draws=0.2, **SHAPES[shape]).games
    seats, ranks, sides, pairs = Seats.of(games), games.entry_ranks(), games.entry_sides(), {}
    for row in range(len(games)):
        entries = range(len(games.members))[games.entries_of(row)]
        for own, other in ((own, other) for own in entries for other in entries if sides[own] != sides[other]):
            pairs.setdefault((games.members[own], games.members[other]), []).append((own, other))
    found = Meetings.of(seats, np.arange(20), 3)
    grouped = [
        [*zip(found.own[found.pair == at], found.other[found.pair == at], strict=True)] for at in set(found.pair)
    ]
    assert sorted(grouped) == sorted(each for each in pairs.values() if sum(ranks[a] < ranks[b] for a, b in each) >= 3)
    assert found.opponents.tolist() == np.bincount([player for player, _ in pairs]).tolist()


@pytest.mark.parametrize("variance", [0.05, 0.5, 3.0])
def test_the_marginal_likelihood_is_that_of_quadrature(variance):
    lead, hit = np.linspace(-1, 1, 30), np.arange(30) % 10 > 0

    def density(offset):
        return np.prod(expit(np.where(hit, 1, -1) * (lead + offset))) * norm.pdf(offset, scale=variance**0.5)

    exact = np.log(quad(density, -5, 10, epsabs=0)[0])
    assert _marginal(lead, np.ones(30), np.ones(30), hit, variance)[0] == pytest.approx(exact, abs=0.05)


def test_planting_needs_regulars():
    with pytest.raises(InputError, match="too few players"):
        plant_abuse(simulate(50, 50).games, [Plan("boosting")])
