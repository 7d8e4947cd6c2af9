"""When a pool's seasons begin: by an event, at once or at its time, and by the calendar."""

from bisect import insort
from typing import Any

from ladderline.games.corrections import Season
from ladderline.games.ledger import Ledger
from ladderline.games.table import NEVER
from ladderline.times import format_time
from ladderline_streams import limits
from ladderline_streams.pool.ladder.seasons import FIRST_SEASON
from ladderline_streams.pool.ladder.state import Ladder
from ladderline_streams.pool.ladder.tasks import SeasonTask
from ladderline_streams.settings import PoolSettings


class SeasonSchedule:
    """Puts seasons on the ladder's queue. `offset` is that of the record that calls for one."""

    def __init__(self, ledger: Ledger, ladder: Ladder, settings: PoolSettings) -> None:
        self._ledger, self._seasons, self._tasks, self.settings = ledger, ladder.seasons, ladder.tasks, settings
        self.clock_ms = int(NEVER)
        """How far the schedule has got."""
        self.rewound_ms: int | None = None
        """When that clock was set back, until the running season has been put right."""
        self.begun = 0
        self.upcoming: list[tuple[int, str]] = []
        self.ignored: str | None = None
        """Why the last `season` event had no effect, if it had none."""

    @property
    def next_ms(self) -> int | None:
        starts = [time_ms for time_ms, _ in self.upcoming[:1]]
        if (calendar := self.settings.seasons) is not None and self.clock_ms != NEVER:
            starts.append(calendar.start(calendar.index(self.clock_ms) + 1))
        return min(starts, default=None)

    def admits(self, season: Season, arrival_ms: int | None) -> bool:
        """Ask before the ledger takes it. Up to version 4 there is no `arrival_ms`, and every season began at once."""
        waiting = {name for _, name in self.upcoming}
        sent = {each.name: each.time for each in self._ledger.corrections if isinstance(each, Season)}
        latest_ms = max((time_ms for name, time_ms in sent.items() if name not in waiting), default=NEVER)
        if arrival_ms is None or sent.get(season.name) == season.time:
            return season.name not in sent and season.time >= latest_ms
        if season.name in sent or self._is_used(season.name):
            reason = "that name has been used"
        elif season.time < min(latest_ms := max(latest_ms, self._seasons.starts[-1][1] or NEVER), arrival_ms):
            reason = f"it is dated before the running one, of {format_time(latest_ms)}"
        elif self.begun + len(self.upcoming) >= limits.SEASONS_PER_POOL:
            reason = f"a pool may have {limits.SEASONS_PER_POOL} seasons at most"
        else:
            self.ignored = None
            return True
        self.ignored = f"the season {season.name!r} was ignored: {reason}"
        return False

    def add(self, offset: int, season: Season, arrival_ms: int | None) -> None:
        if arrival_ms is None:
            self._begin(offset, season.name, season.time)
        else:
            insort(self.upcoming, (season.time, season.name))
            self._begin_upcoming(offset, arrival_ms)

    def advance(self, offset: int, clock_ms: int) -> None:
        """Of the calendar's seasons, those that passed with no word of the pool are skipped."""
        calendar = self.settings.seasons
        if calendar and self.clock_ms != NEVER and (index := calendar.index(clock_ms)) > calendar.index(self.clock_ms):
            self._begin_upcoming(offset, calendar.start(index))
            if not self._is_used(calendar.name(index)):
                self._begin(offset, calendar.name(index), calendar.start(index))
        self._begin_upcoming(offset, clock_ms)
        self.clock_ms = max(self.clock_ms, clock_ms)

    def rewind(self, now_ms: int) -> None:
        self.clock_ms, self.rewound_ms = min(self.clock_ms, now_ms), now_ms

    def redate_season(self) -> None:
        """After a rewind, once every season that was called for has begun."""
        if self.rewound_ms is not None and not self._tasks.seasons():
            self._seasons.redate(self.settings.seasons, self.rewound_ms)
            self.rewound_ms = None

    def described(self) -> list[dict[str, str]]:
        return [{"name": name, "start": format_time(time_ms)} for time_ms, name in self.upcoming]

    def pack(self) -> dict[str, Any]:
        header = {"intake": (self.clock_ms, self.begun), "rewound_ms": self.rewound_ms}
        return header | {"upcoming": self.upcoming, "ignored_season": self.ignored}

    def restore(self, header: dict[str, Any]) -> None:
        self.clock_ms, self.begun = header["intake"]
        self.rewound_ms, self.ignored = header.get("rewound_ms"), header.get("ignored_season")
        self.upcoming = [(time_ms, name) for time_ms, name in header.get("upcoming", ())]

    def _is_used(self, name: str) -> bool:
        due = (task.name for task in self._tasks.seasons())
        return name in (
            FIRST_SEASON,
            *due,
            *(each for each, _ in self._seasons.starts),
            *(each for _, each in self.upcoming),
        )

    def _begin_upcoming(self, offset: int, clock_ms: int) -> None:
        while self.upcoming and self.upcoming[0][0] <= clock_ms:
            time_ms, name = self.upcoming.pop(0)
            self._begin(offset, name, time_ms)

    def _begin(self, offset: int, name: str, time_ms: int) -> None:
        if self.begun < limits.SEASONS_PER_POOL:
            self.begun += 1
            self._tasks.due.append(SeasonTask(self._tasks.key(offset), time_ms, name, self.settings.ladder.reset))
