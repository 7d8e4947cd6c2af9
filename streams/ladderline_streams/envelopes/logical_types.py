"""The logical types of Kafka Connect, Debezium and Avro, as the values that an event takes.

A value that cannot be converted becomes one that the validator refuses: for a time a text that says why, and else an
empty list. So it rejects the event only if it stands in a field that is read.
"""

import base64
from collections.abc import Callable
from functools import partial
from typing import Any

from ladderline.errors import EventError
from ladderline.games.events import decode_json
from ladderline.times import DAY_MS, format_time

UNAVAILABLE = "__debezium_unavailable_value"
_DECIMAL_BYTES, _DECIMAL_SCALE = 64, 200
_DAYS_BELOW, _MICROSECONDS_FROM, _NANOSECONDS_FROM = 10**5, 10**14, 10**17
_CONNECT, _DEBEZIUM = "org.apache.kafka.connect.data.", "io.debezium."


def instant(count: Any, times: int = 1, per: int = 1) -> Any:
    """`count` units since 1970, each of `times / per` milliseconds."""
    if type(count) is not int:
        return count
    try:
        return format_time(count * times // per)
    except OverflowError:
        return "a time out of range"


def decimal(unscaled: Any, scale: Any) -> Any:
    """From big-endian two's complement, raw or in Base64. A whole number stays an integer: it may be an id."""
    if not isinstance(unscaled, str | bytes):
        return unscaled
    try:
        raw = base64.b64decode(unscaled, validate=True) if isinstance(unscaled, str) else unscaled
        places = int(scale)
    except (ValueError, TypeError, OverflowError):
        return []
    if len(raw) > _DECIMAL_BYTES or abs(places) > _DECIMAL_SCALE:
        return []
    number = int.from_bytes(raw, "big", signed=True) * 10 ** max(-places, 0)
    whole, rest = divmod(number, 10 ** max(places, 0))
    return number / 10**places if rest else whole


def with_time_by_size(row: Any) -> Any:
    """For a row whose schema is not at hand. As seconds or milliseconds these times would be absurd."""
    if type(row) is not dict or type(time := row.get("time")) is not int:
        return row
    if abs(time) < _DAYS_BELOW:
        return {**row, "time": instant(time, DAY_MS)}
    if abs(time) >= _MICROSECONDS_FROM:
        return {**row, "time": instant(time, per=10**6 if abs(time) >= _NANOSECONDS_FROM else 1000)}
    return row


def _time_of_day(_: Any) -> str:
    return "a time of day with no date"


def _variable_decimal(value: Any) -> Any:
    return decimal(value.get("value"), value.get("scale")) if type(value) is dict else value


def _json(text: Any) -> Any:
    try:
        return decode_json(text.encode()) if type(text) is str and text != UNAVAILABLE else text
    except EventError:
        return []


_BY_CONVERSION: list[tuple[Callable[[Any], Any], list[str]]] = [
    (partial(instant, times=DAY_MS), [f"{_CONNECT}Date", f"{_DEBEZIUM}time.Date", "date"]),
    (instant, [f"{_CONNECT}Timestamp", f"{_DEBEZIUM}time.Timestamp", "timestamp-millis", "local-timestamp-millis"]),
    (partial(instant, per=1000), [f"{_DEBEZIUM}time.MicroTimestamp", "timestamp-micros", "local-timestamp-micros"]),
    (partial(instant, per=10**6), [f"{_DEBEZIUM}time.NanoTimestamp", "timestamp-nanos", "local-timestamp-nanos"]),
    (_time_of_day, [f"{_CONNECT}Time", "time-millis", "time-micros"]),
    (_time_of_day, [f"{_DEBEZIUM}time.{unit}Time" for unit in ("", "Micro", "Nano")]),
    (_variable_decimal, [f"{_DEBEZIUM}data.VariableScaleDecimal"]),
    (_json, [f"{_DEBEZIUM}data.Json"]),
]
CONVERSIONS = {name: convert for convert, names in _BY_CONVERSION for name in names}
"""By the name of the logical type. Decimals, which need their scale, are apart."""
CONNECT_DECIMAL = f"{_CONNECT}Decimal"
