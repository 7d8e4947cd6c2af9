"""Instants, held as whole milliseconds since 1970 in UTC."""

import math
import re
import time
from datetime import UTC, date, datetime, timedelta

from ladderline import limits
from ladderline.errors import EventError

DAY_MS = 86_400_000
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NAIVE_EPOCH = datetime(1970, 1, 1)
_MILLISECOND = timedelta(milliseconds=1)
_EARLIEST_MS = (datetime(limits.EARLIEST_YEAR, 1, 1) - _NAIVE_EPOCH) // _MILLISECOND
_LATEST_MS = (datetime(9999, 1, 1) - _NAIVE_EPOCH) // _MILLISECOND
_NUMBER = re.compile(r"-?[0-9]{1,20}(\.[0-9]{1,20})?")
# As seconds this would be the year 5138, so anything larger is milliseconds.
_MILLISECONDS_FROM = 1e11


def now_ms() -> int:
    return time.time_ns() // 1_000_000


def parse_time(value: object) -> int:
    """Read an ISO 8601 date or time (UTC if it has no zone), `YYYYMMDD`, or epoch seconds or milliseconds."""
    if isinstance(value, str):
        instant = _from_text(value)
    elif isinstance(value, int | float) and not isinstance(value, bool):
        instant = _from_number(value)
    elif isinstance(value, datetime):
        instant = _from_datetime(value)
    elif isinstance(value, date):
        instant = _from_datetime(datetime(value.year, value.month, value.day))
    else:
        raise EventError("time", "must be an ISO 8601 date or time, or epoch seconds or milliseconds")
    if instant < _EARLIEST_MS:
        raise EventError("time", f"lies before the year {limits.EARLIEST_YEAR}")
    if instant > _LATEST_MS:
        raise EventError("time", "lies after the year 9998; an epoch time must be in seconds or milliseconds")
    return instant


def format_time(instant_ms: int) -> str:
    """ISO 8601 in UTC, with milliseconds only where there are any."""
    moment = _NAIVE_EPOCH + timedelta(milliseconds=int(instant_ms))
    return moment.isoformat(timespec="milliseconds" if instant_ms % 1000 else "seconds") + "Z"


def to_datetime(instant_ms: int) -> datetime:
    return _EPOCH + timedelta(milliseconds=int(instant_ms))


def _from_text(text: str) -> int:
    if text[4:5] != "-" and _NUMBER.fullmatch(text):
        return _from_number(float(text))
    try:
        return _from_datetime(datetime.fromisoformat(text))
    except ValueError:
        raise EventError("time", f"{text[:40]!r} is not an ISO 8601 date or time, nor an epoch time") from None


def _from_datetime(moment: datetime) -> int:
    return (moment - (_NAIVE_EPOCH if moment.tzinfo is None else _EPOCH)) // _MILLISECOND


def _from_number(number: float) -> int:
    if isinstance(number, float) and not math.isfinite(number):
        raise EventError("time", "must be a finite number")
    if 10_000_101 <= number <= 29_991_231 and number == int(number):
        digits = int(number)
        try:
            return _from_datetime(datetime(digits // 10_000, digits // 100 % 100, digits % 100))
        except ValueError:
            raise EventError("time", f"{digits} looks like YYYYMMDD but is no date") from None
    return round(number if abs(number) >= _MILLISECONDS_FROM else number * 1000)
