from datetime import UTC, date, datetime, timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ladderline.errors import EventError
from ladderline.times import format_time, parse_time, to_datetime

AUGUST_4 = 1_722_729_600_000


@pytest.mark.parametrize(
    "value",
    [
        "20240804",
        20240804,
        "2024-08-04",
        "2024-08-04 00:00",
        "2024-08-04T00:00:00Z",
        "2024-08-04T09:00:00+09:00",
        1722729600,
        "1722729600",
        1722729600.0,
        1722729600000,
        date(2024, 8, 4),
        datetime(2024, 8, 4),
        datetime(2024, 8, 3, 19, tzinfo=timezone(timedelta(hours=-5))),
    ],
)
def test_every_spelling_of_an_instant_is_read_as_meant(value):
    assert parse_time(value) == AUGUST_4


@pytest.mark.parametrize("value", ["1872-11-30", 18721130, -3063744000, -3063744000000])
def test_years_before_1970_are_read_as_meant(value):
    assert to_datetime(parse_time(value)) == datetime(1872, 11, 30, tzinfo=UTC)


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        ("04/08/2024", "not an ISO 8601"),
        ("", "not an ISO 8601"),
        (20241304, "looks like YYYYMMDD but is no date"),
        ("0999-12-31", "before the year 1000"),
        (AUGUST_4 * 1000, "must be in seconds or milliseconds"),
        (10**400, "after the year 9998"),
        (float("nan"), "finite"),
        (True, "must be an ISO 8601"),
        ([2024], "must be an ISO 8601"),
    ],
)
def test_what_is_no_time_is_refused(value, reason):
    with pytest.raises(EventError, match=f"time: .*{reason}"):
        parse_time(value)


def test_milliseconds_are_written_only_where_there_are_any():
    assert format_time(AUGUST_4) == "2024-08-04T00:00:00Z"
    assert format_time(-1) == "1969-12-31T23:59:59.999Z"


@given(st.integers(parse_time("1000-01-01"), parse_time("9998-12-31")))
def test_a_written_time_reads_back(instant):
    assert parse_time(format_time(instant)) == instant
