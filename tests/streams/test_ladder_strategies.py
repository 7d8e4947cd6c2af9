"""No strategy that the search finds climbs far above the estimate. The benchmark `ladder` searches for longer."""

import pytest

from tests.streams.strategies import search
from tests.suites import extended_after

pytestmark = pytest.mark.slow

MOST_STEPS = 15


@pytest.mark.parametrize("seed", extended_after(1, range(2)))
def test_no_strategy_climbs_over_15_steps_above_the_estimate(seed):
    best = max(search(seed, tries=24), key=lambda each: each.climb)
    assert 0 < best.climb <= MOST_STEPS, best


@pytest.mark.extended
def test_the_search_finds_a_climb_when_the_rule_has_no_bound(monkeypatch):
    monkeypatch.setattr("ladderline_streams.settings.reach_of", lambda step: 10_000)
    assert max(each.climb for each in search(0, tries=24)) > MOST_STEPS
