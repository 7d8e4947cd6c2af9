"""A pool's live ratings: the last refit, and every record since."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ladderline.fitting.forecast import STATE_WIDTH, LiveForecast
from ladderline.games import NEVER, Games
from ladderline.growing import with_room
from ladderline.models.glicko import Glicko, LiveGlicko
from ladderline.models.whr import LiveWhr
from ladderline_streams.pool import packing
from ladderline_streams.pool.history import News
from ladderline_streams.pool.rows import HIDDEN, ROW, SEEDED
from ladderline_streams.pool.tally import Tally

_NOBODY = np.zeros(0, np.int64)


class Moved(NamedTuple):
    """The players whose rows changed, those whose settled Glicko value did, and whether a period closed."""

    rows: np.ndarray
    settled: np.ndarray
    closed: bool


@dataclass
class Basis:
    """What the last refit fixed."""

    method: dict[str, Any]
    """See `PoolSettings.method`."""
    params: dict[str, Any]
    newcomer: dict[str, tuple[float, float]]
    idle_days: int

    @property
    def period(self) -> str:
        return self.method["period"]


@dataclass
class Counts:
    players: int
    games: int
    as_of_ms: int
    closed_until_ms: int


@dataclass(eq=False)
class Ratings:
    basis: Basis
    counts: Counts
    glicko: LiveGlicko
    whr: LiveWhr
    forecast: LiveForecast
    tally: Tally
    flags: np.ndarray
    kalman: np.ndarray
    """Rating and deviation as of the last refit, for the players known then. Empty where the model does not run."""

    def __post_init__(self) -> None:
        self._versions = np.zeros(self.counts.players, np.int64)

    def absorb(self, news: News) -> Moved:
        counts, games = self.counts, news.games
        changed = [self._make_room(len(games.players)), *self._mark(news)]
        if news.undone is not None:
            # The games stop counting at once. Their effect on ratings goes with the refit that follows.
            np.subtract.at(self.tally.played, news.undone.members, 1)
            counts.games -= len(news.undone)
            changed.append(news.undone.members)
        glicko = self.glicko.add(games, news.closed_until_ms)
        counts.closed_until_ms = news.closed_until_ms
        if len(games):
            self.tally.add(games)
            counts.games += len(games)
            counts.as_of_ms = max(counts.as_of_ms, int(games.time.max()))
            changed += [games.members, self.whr.add(games), self.forecast.add(games)]
        rows = np.concatenate([*changed, glicko.live, self._settled_but_still_open(glicko.settled)])
        self._versions[rows] = news.offset
        return Moved(rows, glicko.settled, glicko.closed > 0)

    @property
    def first_open(self) -> int:
        closed_until_ms = self.counts.closed_until_ms
        return int(NEVER if closed_until_ms == NEVER else self.glicko.period.index(closed_until_ms))

    def rows(self, players: np.ndarray) -> np.ndarray:
        rows = np.zeros(len(players), ROW)
        rows["version"], rows["number"], rows["flags"] = self._versions[players], players, self.flags[players]
        rows["games"], rows["last_played"] = self.tally.played[players], self.tally.last_played[players]
        for model, read in (
            ("whr", self.whr.values),
            ("glicko", self.glicko.live),
            ("glicko_settled", self.glicko.settled),
        ):
            rows[model][:, 0], rows[model][:, 1] = read(players)
        rows["glicko_period"] = self.glicko.live_period(players)
        rows["glicko_settled_period"] = self.glicko.settled_period(players)
        rows["forecast"][:, :STATE_WIDTH] = self.forecast.states(players)
        recent = self.tally.recent[players]
        rows["recent_minute"], rows["recent_opponent"], rows["recent_code"] = recent.transpose(2, 0, 1)
        if "kalman" in self.basis.params:
            known = players < len(self.kalman)
            rows["kalman"] = self.basis.newcomer["kalman"]
            rows["kalman"][known] = self.kalman[players[known]]
        return rows

    def pack(self) -> bytes:
        arrays = {"flags": self.flags, "kalman": self.kalman}
        arrays |= {f"tally.{name}": array[: self.counts.players] for name, array in self.tally._asdict().items()}
        for name in ("glicko", "whr", "forecast"):
            arrays |= {f"{name}.{key}": array for key, array in getattr(self, name).arrays().items()}
        header = {"basis": self.basis, "counts": self.counts, "whr": self.whr.params, "forecast": self.forecast.params}
        return packing.pack(header, arrays)

    @classmethod
    def unpack(cls, data: bytes) -> "Ratings":
        header, arrays = packing.unpack(data, "a pool's checkpoint")
        basis = Basis(**header["basis"])

        def part(name: str) -> dict[str, np.ndarray]:
            return {key.partition(".")[2]: array for key, array in arrays.items() if key.startswith(f"{name}.")}

        return cls(
            basis,
            Counts(**header["counts"]),
            LiveGlicko.restore(Glicko(period=basis.period).with_params(basis.params["glicko"]), part("glicko")),
            LiveWhr.restore(header["whr"], part("whr")),
            LiveForecast.restore(header["forecast"], part("forecast")),
            Tally(**part("tally")),
            arrays["flags"],
            arrays["kalman"],
        )

    def _make_room(self, players: int) -> np.ndarray:
        """Returns the players who are new."""
        known, self.counts.players = self.counts.players, players
        if players == known:
            return _NOBODY
        self.tally = self.tally.with_room(players)
        self.flags, self._versions = with_room(self.flags, players), with_room(self._versions, players)
        return np.arange(known, players)

    def _mark(self, news: News) -> list[np.ndarray]:
        for player, hide in news.hides.items():
            self.flags[player] = self.flags[player] & SEEDED | (HIDDEN if hide.hidden else 0)
        if news.seeds:
            self.flags[list(news.seeds)] |= SEEDED
            # A seed for someone who has played changes the past, which is left to the refit.
            fresh = {player: seed for player, seed in news.seeds.items() if self.tally.last_played[player] == NEVER}
            ratings, deviations = (np.array([seed[field] for seed in fresh.values()], np.float64) for field in (3, 4))
            for model in (self.glicko, self.whr, self.forecast):
                model.seed(np.array(list(fresh), np.int64), ratings, deviations)
        return [np.array(list(marks), np.int64) for marks in (news.hides, news.seeds) if marks]

    def _settled_but_still_open(self, settled: np.ndarray) -> np.ndarray:
        """Readers infer a settled value from the live one, except for players who also have games in an open period."""
        return settled[self.glicko.live_period(settled) >= self.first_open] if len(settled) else settled


def marked_flags(games: Games) -> np.ndarray:
    flags = np.zeros(len(games.players), np.uint8)
    flags[list(games.seeds)] |= SEEDED
    flags[list(games.hidden)] |= HIDDEN
    return flags
