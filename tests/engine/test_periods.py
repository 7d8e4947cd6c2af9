import numpy as np
import pytest

from ladderline import InputError, Period
from ladderline.times import format_time, parse_time


@pytest.mark.parametrize(
    ("period", "instant", "start"),
    [
        ("15m", "2024-08-04T18:29:59.999", "2024-08-04T18:15"),
        ("1d", "2024-08-04T08:00+09:00", "2024-08-03T00:00"),
        ("1d", "1969-12-31T23:59", "1969-12-31T00:00"),
        ("1w", "2024-08-04T23:59", "2024-07-29T00:00"),
        ("1w", "1872-11-30", "1872-11-25T00:00"),
        ("2mo", "2024-02-29", "2024-01-01T00:00"),
        ("2mo", "1969-12-31", "1969-11-01T00:00"),
        ("1y", "1966-12-31T23:59", "1966-01-01T00:00"),
    ],
)
def test_weeks_start_on_monday_and_months_count_from_january(period, instant, start):
    period = Period.parse(period)
    assert format_time(period.start(period.index(parse_time(instant)))) == f"{start}:00Z"


@pytest.mark.parametrize("text", ["30s", "7m", "5h", "3d", "2w", "1mo", "5mo", "4y"])
def test_periods_cover_time_with_no_gap_or_overlap(text):
    period = Period.parse(text)
    instants = np.random.default_rng(0).integers(parse_time("1000-01-01"), parse_time("2100-01-01"), 2000)
    index = period.index(instants)
    assert (period.start(index) <= instants).all() and (instants < period.start(index + 1)).all()
    assert (period.index(period.start(index)) == index).all()
    assert (period.index(period.start(index) - 1) == index - 1).all()
    assert period.index(int(instants[0])) == index[0]
    assert str(period) == text


@pytest.mark.parametrize("text", ["", "d", "0d", "-1d", "1.5h", "1M", "2 months", "101y", 7])
def test_what_is_no_period_is_refused_with_examples(text):
    with pytest.raises(InputError, match="write it like 30s, 15m"):
        Period.parse(text)
