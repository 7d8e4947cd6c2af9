import zlib

import numpy as np
import pytest
from scipy.special import expit

from ladderline import InputError
from ladderline.scale import ELO
from ladderline.simulate import simulate
from ladderline.times import DAY_MS


def test_a_seed_fixes_the_games():
    first, again, other = (simulate(seed=seed, scores=True).games for seed in (1, 1, 2))
    for column in ("time", "members", "result", "scores"):
        assert np.array_equal(getattr(first, column), getattr(again, column))
        assert not np.array_equal(getattr(first, column), getattr(other, column))


def test_true_ratings_have_the_spread_and_drift_asked_for():
    truth = simulate(20_000, 0, 101, spread=300, w2=60)
    assert truth.ratings_on(0).std() == pytest.approx(300, rel=0.02)
    assert (truth.ratings - truth.ratings_on(0)).var() == pytest.approx(6000, rel=0.04)
    assert np.array_equal(truth.ratings, truth.ratings_on(100))


def test_results_follow_the_true_ratings_of_their_day():
    truth = simulate(50, 50_000, 100, w2=500, draws=0.25, advantage=60, team_size=2, scores=True, start="1960-01-01")
    games = truth.games
    sides = truth.ratings_at(games.members, games.per_entry(games.time)).reshape(-1, 2, 2).mean(axis=2)
    assert truth.differences == pytest.approx(sides[:, 0] - sides[:, 1], abs=1e-3)
    lead, threshold = (truth.differences + 60) / ELO, np.log(1.25 / 0.75)
    for half in (lead > 0, lead <= 0):
        assert np.mean(games.result[half] == 2) == pytest.approx(expit(lead[half] - threshold).mean(), abs=0.01)
        assert np.mean(games.result[half] == 0) == pytest.approx(expit(-lead[half] - threshold).mean(), abs=0.01)
    assert np.array_equal(np.sign(games.scores[:, 0] - games.scores[:, 1]) + 1, games.result)
    assert (np.diff(games.time) >= 0).all()
    assert 0 <= games.time[0] - truth.start_ms <= games.time[-1] - truth.start_ms < 100 * DAY_MS


def test_nobody_has_two_seats_even_when_everyone_must_play():
    seats = simulate(10, 500, team_size=5, skew=5).games.members.reshape(500, 10)
    assert (np.sort(seats) == np.arange(10)).all()


def test_skew_gives_the_busiest_most_of_the_games():
    played = np.sort(simulate(5000, 100_000, 1, skew=1.5).games.games_played())
    assert played[-500:].sum() / played.sum() == pytest.approx(0.58, abs=0.04)


@pytest.mark.parametrize("bad", [{"players": 1}, {"games": 1.5}, {"games": 10**12}, {"draws": 1}, {"start": "soon"}])
def test_a_bad_argument_is_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        simulate(**bad)


@pytest.mark.parametrize(
    ("options", "digest"),
    [({}, 3706920690), ({"team_size": 3, "draws": 0.2, "advantage": 40, "skew": 1, "scores": True}, 1979162052)],
)
def test_a_seed_gives_the_games_that_it_always_has(options, digest):
    games = simulate(seed=5, **options).games
    columns = [column for column in (games.time, games.members, games.result, games.scores) if column is not None]
    assert zlib.crc32(b"".join(column.tobytes() for column in columns)) == digest


def test_gumbel_noise_makes_each_pair_of_a_field_a_logistic_game():
    truth = simulate(60, 20_000, 20, sides=4, team_size=2, noise="gumbel", spread=300)
    strengths, ranks = truth.side_ratings().reshape(-1, 4), truth.games.ranks.reshape(-1, 4)
    assert truth.differences == pytest.approx(strengths[:, 0] - strengths[:, 1], abs=1e-3)
    assert np.array_equal(truth.games.result == 2, ranks[:, 0] < ranks[:, 1])
    lead = (strengths[:, 1] - strengths[:, 3]) / ELO
    for half in (lead > 0, lead <= 0):
        assert np.mean(ranks[half, 1] < ranks[half, 3]) == pytest.approx(expit(lead[half]).mean(), abs=0.015)


@pytest.mark.parametrize("noise", ["normal", "logistic", "gumbel"])
def test_equals_in_a_field_tie_as_often_as_asked(noise):
    ranks = simulate(30, 5000, 5, sides=5, spread=0, w2=0, draws=0.3, noise=noise).games.ranks.reshape(-1, 5)
    assert np.mean(ranks[:, 0] == ranks[:, 4]) == pytest.approx(0.3, abs=0.02)
    assert np.array_equal(ranks, 1 + (ranks[:, :, None] > ranks[:, None, :]).sum(axis=2))


@pytest.mark.parametrize("players", [12, 13, 100])
@pytest.mark.parametrize("options", [{}, {"rosters": 0.5}, {"matching": 0}, {"rosters": 0.5, "matching": 50}])
def test_nobody_has_two_seats_in_any_kind_of_game(players, options):
    seats = np.sort(simulate(players, 300, 9, sides=4, team_size=3, skew=3, **options).games.members.reshape(300, 12))
    assert (np.diff(seats) > 0).all()


def test_rosters_mostly_stay_together():
    teams = simulate(500, 2000, 20, team_size=5, rosters=0.9).games.members.reshape(-1, 5) // 5
    assert np.mean(teams == np.median(teams, axis=1)[:, None]) == pytest.approx(0.9, abs=0.01)


@pytest.mark.parametrize("games", [100, 20_000])
def test_matching_by_skill_gives_closer_games_and_favours_no_seat(games):
    close, loose, blind = (simulate(400, games, 100, matching=error).differences for error in (0, 200, None))
    assert close.std() < 0.5 * loose.std() < 0.45 * blind.std()
    assert abs(close.mean()) < 4 * close.std() / np.sqrt(games)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"sides": 1}, "sides"),
        ({"sides": 101}, "players"),
        ({"sides": 3, "advantage": 10}, "advantage is for games of two sides"),
        ({"sides": 3, "scores": True}, "scores is for games of two sides"),
        ({"sides": 50_000, "team_size": 3}, "a game may have"),
        ({"rosters": 0.9}, "rosters is for teams"),
        ({"noise": "loud"}, "noise"),
    ],
)
def test_games_that_cannot_be_made_are_refused(bad, cause):
    with pytest.raises(InputError, match=cause):
        simulate(**bad)
