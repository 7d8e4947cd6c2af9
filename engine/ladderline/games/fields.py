"""Checks of the names and numbers in an event's fields."""

from numbers import Integral, Real
from typing import Any

from ladderline import limits
from ladderline.errors import EventError


def parse_name(value: Any, field: str) -> str:
    if type(value) is not str:
        if value is None:
            raise EventError(field, "is missing")
        if isinstance(value, bool) or not isinstance(value, str | Integral):
            raise EventError(field, "must be a string, or an integer of at most 64 bits")
        value = str(value)
    if not value or value.isspace():
        raise EventError(field, "is empty")
    if len(value) > limits.NAME_CHARACTERS:
        raise EventError(field, f"has {len(value)} characters; the limit is {limits.NAME_CHARACTERS}")
    if not value.isascii():
        try:
            value.encode()
        except UnicodeEncodeError:
            raise EventError(field, "is not valid Unicode") from None
    return value


def parse_number(value: Any, field: str, lowest: float, highest: float) -> float:
    if type(value) not in (int, float) and (isinstance(value, bool) or not isinstance(value, Real)):
        raise EventError(field, "is missing" if value is None else "must be a number")
    if not lowest <= value <= highest:
        raise EventError(field, f"must be a number from {lowest:g} to {highest:g}")
    return float(value)


def parse_whole(value: Any, field: str, lowest: float, highest: float) -> int:
    if not (number := parse_number(value, field, lowest, highest)).is_integer():
        raise EventError(field, "must be a whole number")
    return int(number)
