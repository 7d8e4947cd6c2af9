"""Members of the first release that nothing in Ladderline calls. The values are that release's."""

import pytest

from ladderline import Games, Glicko


def test_the_details_of_a_game():
    terms = {"score_a": 1, "score_b": 3, "advantage": "b", "handicap": 25, "covariates": {"wind": -2}}
    games = Games.from_records([{"a": "ana", "b": "bo", **terms}, {"a": ["ana", "cy"], "b": "bo", "result": "draw"}])
    assert games.details(0) == games.details(-2) == (0, -1, (1.0, 3.0), 25.0, {"wind": -2.0})
    assert games.details(1) == games.details(-1) == (1, 0, None, 0.0, None)
    with pytest.raises(IndexError):
        games.details(2)


def test_the_drift_of_glicko():
    drift = Glicko(nu=30, beginners=2).drift
    assert (drift.variance, drift.beginners) == drift == pytest.approx((0.029823176, 2.0))
