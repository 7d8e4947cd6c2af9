"""Dates and times as people and spreadsheets spell them."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, time
from typing import Any

from ladderline.errors import EventError
from ladderline.times import DAY_MS, parse_time

_MONTHS = (
    "january januar janvier enero",
    "february februar février febrero",
    "march märz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august août agosto",
    "september sept septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre diciembre",
)
_MONTH_NUMBERS = {
    word: number
    for number, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for word in (name, name[:4], name[:3])
    if word != "jui"
}
_ZONES = {"": 0, "z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9, "kst": 9}
_ZONES |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_CLOCK = re.compile(
    r"(?<![\d:+])(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?P<zone>[a-z]*)\s*(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?$",
    re.ASCII,
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s*")
_PART = re.compile(r"([0-9]+)(?:st|nd|rd|th)?|([^\W\d_年月日년월일]+)|(\?+)")
_NUMBER = re.compile(r"-?[0-9]+([.,][0-9]+)?([eE]\+?[01][0-9])?")
_ISO = re.compile(r"[0-9]{4}-?(W|[0-9]{2}-?[0-9]{2})")
SEASON = re.compile(r"(1[89][0-9]{2}|2[01][0-9]{2})(?:\.0|([-/–][0-9]{2,4}))?")
_SPREADSHEET_EPOCH_DAYS = 25569
_LONGEST = 80


def read_date(value: Any, order: Callable[[], str | None], column: str) -> int:
    """The instant in a cell. `order` is asked for "dmy", "mdy" or "ymd" only when the cell needs it.

    `column` is "time", "date" or "day", and says what a small number means.
    """
    if not isinstance(value, str):
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        return _from_number(value, column) if is_number else parse_time(value)
    text = value.strip().removeprefix("'")[: _LONGEST + 1]
    if _NUMBER.fullmatch(text):
        return _from_number(float(text.replace(",", ".")), column)
    if _ISO.match(text):
        try:
            return parse_time(text)
        except EventError:
            pass
    try:
        day, clock_ms = _split_clock(text)
        return parse_time(datetime(*_year_month_day(day, order), tzinfo=UTC)) + clock_ms
    except EventError:
        raise
    except (ValueError, OverflowError):
        hint = f" in the order {known}" if order_shown(text) and (known := order()) else ""
        raise EventError("time", f"{text[:40]!r} is not a date{hint}: write it like 2024-08-04") from None


def read_clock(value: Any) -> int | None:
    """A time of day in milliseconds after midnight UTC, or None if the cell holds something else."""
    try:
        rest, clock_ms = _split_clock(value.isoformat() if isinstance(value, time) else str(value)[:_LONGEST])
    except ValueError:
        return None
    return None if rest else clock_ms


def read_parts(year: Any, month: Any, day: Any) -> str:
    """A date that is spread over three columns, as one cell."""
    year, month, day = (str(part).strip().removesuffix(".0") for part in (year, month, day))
    return f"{year}/{month}/{day}" if month.isdigit() else f"{day} {month} {year}"


def read_season(season: Any, day: Any, week: Any) -> int:
    """An instant that puts a game in order, where a file gives only its season and a count of days or weeks.

    Weeks count from the start of the season's first year. Days count from the November before, as in the winter sports
    that number them, whose seasons are named for the year in which they end.
    """
    count = re.fullmatch(r"[^\W\d]*\s*([0-9]{1,3})(\.0)?", str(week if day is None else day).strip())
    if not (year := SEASON.fullmatch(str(season).strip())) or not count:
        raise EventError("time", "needs a season such as 2024 or 2023-24, and the number of a day or a week in it")
    if day is None:
        return parse_time(f"{year[1]}-01-01") + 7 * max(int(count[1]) - 1, 0) * DAY_MS
    return parse_time(f"{int(year[1]) - (not year[2])}-11-01") + int(count[1]) * DAY_MS


def order_shown(value: Any) -> str | None:
    """The order that a cell proves, by having a day above 12."""
    match = isinstance(value, str) and re.match(r"(?:[A-Za-z]+,? )?(\d\d?)[./ -]+(\d\d?)[./ -]+\d\d", value.strip())
    if not match:
        return None
    first, second = int(match[1]), int(match[2])
    return "ymd" if first > 31 else "dmy" if first > 12 >= second else "mdy" if second > 12 >= first else None


def _from_number(number: float, column: str) -> int:
    if column == "date" and 1000 <= number < 3000 and number == int(number):
        return parse_time(f"{int(number)}-01-01")
    if column != "time" and (3000 if column == "date" else 0) <= number < 100_000:
        return round((number - _SPREADSHEET_EPOCH_DAYS) * DAY_MS / 1000) * 1000
    if column == "date" and 0 <= number < 1000:
        raise EventError("time", f"{number:g} is not a date: name another column with --column time=NAME")
    if 1.8e13 < number < 2.2e13:
        digits = str(int(number))
        return parse_time(f"{digits[:8]}T{digits[8:]}")
    return parse_time(number)


def _split_clock(text: str) -> tuple[str, int]:
    text = " ".join(text.lower().split())
    if not (clock := _CLOCK.search(text)):
        return text, 0
    hour, minute, second = int(clock["hour"]), int(clock["minute"]), float((clock["second"] or "0").replace(",", "."))
    if clock["zone"] not in _ZONES or hour > (12 if clock["half"] else 24) or minute > 59 or second >= 61:
        raise ValueError(text)
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    offset = (int(clock["hours"] or 0) * 60 + int(clock["minutes"] or 0)) * (-1 if clock["sign"] == "-" else 1)
    minutes = (hour - _ZONES[clock["zone"]]) * 60 + minute - offset
    return re.sub(r"((?<=\d)t| at|,)$", "", text[: clock.start()].strip()), minutes * 60_000 + int(second * 1000 + 1e-6)


def _year_month_day(text: str, order: Callable[[], str | None]) -> tuple[int, int, int]:
    parts = _PART.findall(_WEEKDAY.sub("", text))
    # PGN writes an unknown month or day as ??.
    numbers = [digits or "01" for digits, word, _ in parts if not word]
    words = [word for _, word, _ in parts if word and word not in ("of", "de")]
    if text.startswith("?"):
        raise EventError("time", "is unknown: to leave every game undated, give --column time=")
    if len(words) == 1 and len(numbers) == 2 and words[0] in _MONTH_NUMBERS:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return _year(year), _MONTH_NUMBERS[words[0]], int(day)
    if words or len(numbers) != 3:
        raise ValueError(text)
    first, second, third = numbers
    if len(first) == 4:
        return int(first), int(second), int(third)
    # Nobody who writes dates with dots puts the month first.
    known = order() or ("dmy" if "." in text or (int(first) == int(second) and len(third) == 4) else None)
    if known is None:
        if max(int(first), int(second)) > 12:
            raise ValueError(text)
        raise EventError(
            "time", f"{text!r} is ambiguous, and no other row settles it: give --date-order dmy or --date-order mdy"
        )
    year, month, day = (numbers[known.index(letter)] for letter in "ymd")
    return _year(year), int(month), int(day)


def _year(digits: str) -> int:
    if len(digits) == 4:
        return int(digits)
    if len(digits) != 2:
        raise ValueError(digits)
    next_year = datetime.now(UTC).year + 1
    return next_year - (next_year - int(digits)) % 100
