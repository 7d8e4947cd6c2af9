import numpy as np
import pytest
from scipy.special import expit

from ladderline.models.shared.categories import Categories, likelihood
from ladderline.models.shared.response import fit_draw_rate, outcome_probabilities, split_draws


@pytest.mark.parametrize("difference", [-3.0, 0.0, 0.7])
def test_the_categories_share_out_all_the_probability(difference):
    table = Categories(margins=(2.0, 4.0)).table(np.array([0.4, 0.9, 0.2]))
    *graded, b_unscored, a_unscored = (np.exp(likelihood(category, difference).value) for category in table)
    cuts = np.array([-np.inf, -1.5, -1.3, -0.4, 0.4, 1.3, 1.5, np.inf])
    np.testing.assert_allclose(graded, -np.diff(expit(difference - cuts)))
    np.testing.assert_allclose((a_unscored, graded[3], b_unscored), outcome_probabilities(difference, 0.4))


@pytest.mark.parametrize("difference", [-1e6, 1e6])
def test_a_vast_difference_has_a_finite_likelihood(difference):
    for categories in (Categories(), Categories(half=True), Categories(outliers=0.1)):
        assert np.isfinite([likelihood(category, difference) for category in categories.table(np.zeros(1))]).all()


@pytest.mark.parametrize("draw_rate", [0.0, 0.3, 0.95])
def test_splitting_out_draws_keeps_the_expected_score(draw_rate):
    expected = np.linspace(0, 1, 21)
    p_a, p_draw, p_b = split_draws(expected, draw_rate).T
    np.testing.assert_allclose([p_a + p_draw / 2, p_b + p_draw / 2], [expected, 1 - expected], atol=1e-9)
    assert p_draw[10] == pytest.approx(draw_rate)


def test_the_draw_rate_is_recovered():
    random = np.random.default_rng(0)
    expected = expit(random.normal(0, 1.5, 20_000))
    drawn = random.random(len(expected)) < split_draws(expected, 0.4)[:, 1]
    assert fit_draw_rate(expected, np.where(drawn, 1, 2)) == pytest.approx(0.4, abs=0.015)
