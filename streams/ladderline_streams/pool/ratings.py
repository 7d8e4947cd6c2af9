"""A pool's live ratings: the last refit, and every record since."""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any, NamedTuple, Self

import numpy as np

from ladderline.arrays import with_room
from ladderline.games.table import NEVER, Games
from ladderline.models.base import Fit
from ladderline.models.live import NOBODY, LiveModel, Packed
from ladderline.models.registry import LIVE_MODELS
from ladderline.periods import Period
from ladderline_streams import packing
from ladderline_streams.pool.boards import usual_idle_days
from ladderline_streams.pool.history import History, RatingInput
from ladderline_streams.pool.player_stats import PlayerStats
from ladderline_streams.pool.rows import HIDDEN, SEEDED, row_type


class Moved(NamedTuple):
    """The players whose rows changed, those whose settled value did, and whether a period closed."""

    rows: np.ndarray
    settled: np.ndarray
    closed: bool


@dataclass
class RefitParams:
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
    refit_params: RefitParams
    counts: Counts
    models: dict[str, LiveModel]
    stats: PlayerStats
    flags: np.ndarray

    def __post_init__(self) -> None:
        self.period = Period.parse(self.refit_params.period)
        self.row_type = row_type(tuple(self.models))
        self._versions = np.zeros(self.counts.players, np.int64)

    @classmethod
    def start(cls, history: History, games: Games, fits: dict[str, Fit]) -> Self:
        """Carry on from fits of `games`, which are all that count in `history`."""
        params = {
            name: {key: fit.params[key] for key in LIVE_MODELS[name].kept or fit.params} for name, fit in fits.items()
        }
        newcomer = {name: (float(fit.newcomer[0]), float(fit.newcomer[1])) for name, fit in fits.items()}
        stats = PlayerStats.empty().with_room(len(games.players))
        stats.add(games)
        flags = np.zeros(len(games.players), np.uint8)
        flags[list(games.seeds)] |= SEEDED
        flags[list(games.hidden)] |= HIDDEN
        return cls(
            RefitParams(history.settings.method, params, newcomer, usual_idle_days(games)),
            Counts(len(games.players), len(games), int(games.time.max(initial=NEVER)), history.closed_until_ms),
            {name: _live_class(name).start(fit, games, history.closed_until_ms) for name, fit in fits.items()},
            stats,
            flags,
        )

    def absorb(self, rating_input: RatingInput) -> Moved:
        counts, games, voided = self.counts, rating_input.games, rating_input.voided
        changed = [self._make_room(len(games.players)), *self._correct(rating_input), games.members]
        if voided is not None:
            # The games stop counting at once. Their effect on ratings goes with the refit that follows.
            np.subtract.at(self.stats.played, voided.members, 1)
            counts.games -= len(voided)
            changed.append(voided.members)
        changes = [model.add(games, rating_input.closed_until_ms) for model in self.models.values()]
        counts.closed_until_ms = rating_input.closed_until_ms
        if len(games):
            self.stats.add(games)
            counts.games += len(games)
            counts.as_of_ms = max(counts.as_of_ms, int(games.time.max()))
        rows = np.concatenate([*changed, *(each.players for each in changes)])
        self._versions[rows] = rating_input.offset
        return Moved(rows, np.concatenate([each.settled for each in changes]), any(each.closed for each in changes))

    @property
    def first_open(self) -> int:
        closed_until_ms = self.counts.closed_until_ms
        return int(NEVER if closed_until_ms == NEVER else self.period.index(closed_until_ms))

    def open_periods(self) -> list[int]:
        return sorted({period for model in self.models.values() for period in model.open_periods()})

    def rows(self, players: np.ndarray) -> np.ndarray:
        rows = np.zeros(len(players), self.row_type)
        rows["version"], rows["number"], rows["flags"] = self._versions[players], players, self.flags[players]
        rows["games"], rows["last_played"] = self.stats.played[players], self.stats.last_played[players]
        for model in self.models.values():
            for field, values in model.values(players).items():
                rows[field] = values
        recent = self.stats.recent[players]
        rows["recent_minute"], rows["recent_opponent"], rows["recent_code"] = recent.transpose(2, 0, 1)
        return rows

    def pack(self) -> bytes:
        header, arrays = {"basis": self.refit_params, "counts": self.counts}, {"flags": self.flags}
        arrays |= {f"tally.{name}": array[: self.counts.players] for name, array in self.stats._asdict().items()}
        for name, model in self.models.items():
            header[name], own = model.pack()
            arrays |= {f"{name}.{key}": array for key, array in own.items()}
        return packing.pack(header, arrays)

    @classmethod
    def unpack(cls, data: bytes) -> Self:
        header, arrays = packing.unpack(data, "a pool's checkpoint")
        refit_params = RefitParams(**header["basis"])
        period = Period.parse(refit_params.period)
        # Version 1 also lists an optional model that the pool does not run.
        refit_params.method = {name: value for name, value in refit_params.method.items() if value is not False}

        def part(name: str) -> dict[str, np.ndarray]:
            return {key.partition(".")[2]: array for key, array in arrays.items() if key.startswith(f"{name}.")}

        def restored(name: str) -> LiveModel:
            # Version 1 holds a model that moves only at refits as one array, under its bare name.
            if name in arrays:
                return _live_class(name).restore(Packed(refit_params.newcomer[name], {"known": arrays[name]}), period)
            return _live_class(name).restore(Packed(header.get(name), part(name)), period)

        models = {name: restored(name) for name in refit_params.params}
        return cls(refit_params, Counts(**header["counts"]), models, PlayerStats(**part("tally")), arrays["flags"])

    def _make_room(self, players: int) -> np.ndarray:
        """Returns the players who are new."""
        known, self.counts.players = self.counts.players, players
        if players == known:
            return NOBODY
        self.stats = self.stats.with_room(players)
        self.flags, self._versions = with_room(self.flags, players), with_room(self._versions, players)
        return np.arange(known, players)

    def _correct(self, rating_input: RatingInput) -> list[np.ndarray]:
        seeds, hides = rating_input.seeds, rating_input.hides
        for player, hide in hides.items():
            self.flags[player] = self.flags[player] & SEEDED | (HIDDEN if hide.hidden else 0)
        if seeds:
            self.flags[list(seeds)] |= SEEDED
            # A seed for someone who has played changes the past, which is left to the refit.
            fresh = {player: seed for player, seed in seeds.items() if self.stats.last_played[player] == NEVER}
            ratings, deviations = (np.array([seed[field] for seed in fresh.values()], np.float64) for field in (3, 4))
            for model in self.models.values():
                model.seed(np.array(list(fresh), np.int64), ratings, deviations)
        return [np.array(list(each), np.int64) for each in (hides, seeds) if each]


def _live_class(name: str) -> type[LiveModel]:
    return resolve_name(LIVE_MODELS[name].implementation)
