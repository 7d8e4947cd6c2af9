"""Rating periods: numbered stretches of UTC time."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ladderline.errors import InputError
from ladderline.times import DAY_MS

_UNIT_MS = {"s": 1000, "m": 60_000, "h": 3_600_000, "d": DAY_MS, "w": 7 * DAY_MS}
_UNIT_MONTHS = {"mo": 1, "y": 12}
_MEAN_MONTH_MS = 2_629_746_000
_FIRST_MONDAY_MS = 4 * DAY_MS
_MONTHS_BEFORE_1970 = 1970 * 12
_LONGEST_MS = 1200 * _MEAN_MONTH_MS


@dataclass(frozen=True)
class Period:
    """A period length such as `15m`, `1d` or `2mo`. Weeks start on Monday, and months are counted from a January."""

    count: int
    unit: str

    @classmethod
    def parse(cls, text: "str | Period") -> "Period":
        if isinstance(text, Period):
            return text
        match = re.fullmatch(r"([0-9]{1,6})(s|m|h|d|w|mo|y)", str(text).strip())
        period = cls(int(match[1]), match[2]) if match else None
        if period is None or not 0 < period.length_ms <= _LONGEST_MS:
            raise InputError(f"{text!r} is not a length of time: write it like 30s, 15m, 1h, 1d, 1w, 2mo or 1y")
        return period

    def __str__(self) -> str:
        return f"{self.count}{self.unit}"

    @property
    def length_ms(self) -> int:
        """The length; for months and years, the mean length."""
        return self.count * (_UNIT_MS.get(self.unit) or _UNIT_MONTHS[self.unit] * _MEAN_MONTH_MS)

    def index(self, time_ms: Any) -> Any:
        """The number of the period that holds an instant, or each of an array of them."""
        if self.unit in _UNIT_MS:
            return (time_ms - self._origin_ms) // self.length_ms
        months = np.asarray(time_ms, np.int64).astype("datetime64[ms]").astype("datetime64[M]").astype(np.int64)
        return (months + _MONTHS_BEFORE_1970) // (self.count * _UNIT_MONTHS[self.unit])

    def start(self, index: Any) -> Any:
        """The first instant of a period, or of each of an array of them."""
        if self.unit in _UNIT_MS:
            return index * self.length_ms + self._origin_ms
        months = np.asarray(index, np.int64) * (self.count * _UNIT_MONTHS[self.unit]) - _MONTHS_BEFORE_1970
        return months.astype("datetime64[M]").astype("datetime64[ms]").astype(np.int64)

    @property
    def _origin_ms(self) -> int:
        return _FIRST_MONDAY_MS if self.unit == "w" else 0
