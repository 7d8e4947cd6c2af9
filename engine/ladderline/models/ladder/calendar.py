"""When seasons that recur begin."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo

from ladderline.periods import Period
from ladderline.times import DAY_MS, format_time

_EPOCH, _MS = datetime(1970, 1, 1), timedelta(milliseconds=1)
_SAFE_MS = (-62_000_000_000_000, 253_000_000_000_000)
"""`datetime` ends just beyond these."""


@dataclass(frozen=True)
class SeasonCalendar:
    """Periods by the wall clock of a time zone. A boundary that the clock shows twice counts the first time."""

    every: Period
    zone: tzinfo = UTC

    def index(self, time_ms: int) -> int:
        """The number of the season that holds an instant."""
        utc = (_EPOCH + min(max(time_ms, _SAFE_MS[0]), _SAFE_MS[1]) * _MS).replace(tzinfo=UTC)
        index = int(self.every.index(time_ms + (utc.astimezone(self.zone).utcoffset() or 0 * _MS) // _MS))
        while self.start(index + 1) <= time_ms:
            index += 1
        return index

    def start(self, index: int) -> int:
        local_ms = int(self.every.start(index))
        local = _EPOCH + min(max(local_ms, _SAFE_MS[0]), _SAFE_MS[1]) * _MS
        return local_ms - (self.zone.utcoffset(local) or 0 * _MS) // _MS

    def name(self, index: int) -> str:
        """Its first day there, or its first instant if seasons are not whole days."""
        if self.every.length_ms % DAY_MS == 0 or self.every.unit in ("mo", "y"):
            return format_time(int(self.every.start(index)))[:10]
        return format_time(self.start(index))
