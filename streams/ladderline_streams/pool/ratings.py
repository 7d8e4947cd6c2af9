"""A pool's live ratings: the last refit, and every record since."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pkgutil import resolve_name
from typing import Any, NamedTuple, Self

import msgspec
import numpy as np

from ladderline.arrays import for_kernel, opaque, table_columns, table_from_columns, take_rows, with_room, with_rows
from ladderline.fairplay.flag import Flag
from ladderline.games.table import NEVER, Games
from ladderline.models.ladder.step import Prospects, prospects, response_params
from ladderline.models.live import NOBODY, Changes, LiveModel, Packed
from ladderline.models.registry import LIVE_MODELS, SKILL_MODEL, boards
from ladderline.models.sealing import Fitted
from ladderline.periods import Period
from ladderline.times import DAY_MS
from ladderline_streams.encoding import packing
from ladderline_streams.journal.ladder_steps import TaskKey
from ladderline_streams.pool.boards import usual_idle_days
from ladderline_streams.pool.history import History
from ladderline_streams.pool.ladder.slices import FEWEST_GAMES, slice_bounds
from ladderline_streams.pool.ladder.state import NEWCOMER
from ladderline_streams.pool.player_stats import DRAW, LOSS, WIN, PlayerStats
from ladderline_streams.pool.rating_input import Account, RatingInput
from ladderline_streams.pool.rows import ANCHOR, FLAGGED, HIDDEN, LINKED, MERGED, SEEDED, row_type
from ladderline_streams.receipts.writing import SEASON_RECORD, STANDING

ACCOUNT = np.dtype([("flags", "u1"), ("tagset", "i4"), ("carried", "i4"), ("seeded_at", "i8")])
BeforeGames = Callable[[TaskKey, Games, "Ratings"], None]
"""Is given a task's games in order, a slice at a time, with the ratings that count all that came before them."""


class Moved(NamedTuple):
    """The players whose rows changed, those whose settled value did, and whether a period closed."""

    rows: np.ndarray
    settled: np.ndarray
    closed: bool
    entries: np.ndarray = NOBODY
    """Those of the forecast's table that changed."""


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


class SealedCounts(NamedTuple):
    """What the games behind the cut add up to."""

    stats: PlayerStats
    games: int
    as_of_ms: int
    idle_days: int
    """As the last full refit found it."""

    def plus(self, games: Games, merged_into: Mapping[int, int] | None = None) -> "SealedCounts":
        stats = PlayerStats(*(each.copy() for each in self.stats)).with_room(len(games.players))
        stats.merge(merged_into or {})
        stats.add(games)
        return SealedCounts(stats, self.games + len(games), int(games.time.max(initial=self.as_of_ms)), self.idle_days)

    @classmethod
    def before(cls, games: Games) -> "SealedCounts":
        """For a pool that has no games but these."""
        return cls(PlayerStats.empty(), 0, int(NEVER), usual_idle_days(games))


@dataclass(eq=False)
class Ratings:
    refit_params: RefitParams
    counts: Counts
    models: dict[str, LiveModel]
    stats: PlayerStats
    accounts: np.ndarray
    standings: np.ndarray
    """A copy of the ladder's, since a refit's ratings run behind the history until they have caught up."""
    flags: Sequence[Flag] = ()
    """As the refit found them. Those of a player who has been cleared since are closed."""

    def __post_init__(self) -> None:
        self.period = Period.parse(self.refit_params.period)
        self.row_type = row_type(tuple(self.models))
        self._versions = np.zeros(self.counts.players, np.int64)
        self.flagged_until = _flagged_until(self.flags)

    @classmethod
    def start(cls, history: History, fits: dict[str, Fitted], total: SealedCounts) -> Self:
        """Carry on from these fits. `total` counts all the games of `history`, sealed or not."""
        models = {name: fit.live(history.closed_until_ms) for name, fit in fits.items()}
        newcomers = {name: fit.newcomer for name, fit in fits.items()}
        newcomer = {name: (float(rating), float(deviation)) for name, (rating, deviation) in newcomers.items()}
        accounts, standings = _accounts(history)
        return cls(
            RefitParams(history.settings.method, recorded_params(fits), newcomer, total.idle_days),
            Counts(len(history.ledger.players), total.games, total.as_of_ms, history.closed_until_ms),
            models,
            total.stats,
            accounts,
            standings,
        )

    def with_flags(self, flags: Sequence[Flag]) -> Self:
        """For ratings that have just been started, which it takes over."""
        self.accounts["flags"][[each.player for each in flags]] |= FLAGGED
        return replace(self, flags=flags)

    def absorb(self, rating_input: RatingInput, before_games: BeforeGames | None = None) -> Moved:
        if rating_input.games is not None:
            moved = self._absorb_events(rating_input, rating_input.games, before_games)
        else:
            assert rating_input.standings is not None
            players, standings = rating_input.standings
            opaque(self.standings)[players], moved = opaque(standings), Moved(players, NOBODY, False)
        self._versions[moved.rows] = rating_input.offset
        return moved

    def open_flags(self) -> list[Flag]:
        bits = self.accounts["flags"]
        return [each for each in self.flags if bits[each.player] & FLAGGED]

    def skill(self, players: np.ndarray) -> np.ndarray:
        """The ratings and the deviations, as two rows, of the model that the ladder follows."""
        return self.models[SKILL_MODEL].values(players)[SKILL_MODEL].T

    def skill_before_only_game(self, players: np.ndarray) -> np.ndarray:
        is_new = (self.stats.played[players] <= 1) & (self.accounts["flags"][players] & (SEEDED | LINKED) == 0)
        return np.where(is_new, np.array(self.refit_params.newcomer[SKILL_MODEL])[:, None], self.skill(players))

    @property
    def skill_params(self) -> dict[str, Any]:
        model: Any = self.models[SKILL_MODEL]
        return response_params(model.params)

    def prospects(self, games: Games) -> Prospects:
        model: Any = self.models[SKILL_MODEL]
        params, (ratings, deviations) = model.params, self.skill(games.members)
        last_played, drift = self.stats.last_played[games.members], boards()[SKILL_MODEL][1].drift
        idle_days = np.maximum(games.per_entry(games.time) - last_played, 0) // DAY_MS * (last_played != NEVER)
        deviations = np.sqrt(deviations**2 + (drift(params, {}) if drift else 0.0) * idle_days)
        return prospects(games, ratings, deviations * (self.accounts["flags"][games.members] & ANCHOR == 0), params)

    @property
    def first_open(self) -> int:
        return self.first_open_at(self.counts.closed_until_ms)

    def first_open_at(self, closed_until_ms: int) -> int:
        return int(NEVER if closed_until_ms == NEVER else self.period.index(closed_until_ms))

    def open_periods(self) -> list[int]:
        return sorted({period for model in self.models.values() for period in model.open_periods()})

    def rows(self, players: np.ndarray) -> np.ndarray:
        rows = np.zeros(len(players), self.row_type)
        rows["version"], rows["number"] = self._versions[players], players
        accounts, standings = take_rows(self.accounts, players), take_rows(self.standings, players)
        results = self.stats.results.take(players, axis=0)
        for field in ("flags", "carried", "seeded_at"):
            rows[field] = accounts[field]
        rows["wins"], rows["draws"], rows["losses"] = results[:, WIN], results[:, DRAW], results[:, LOSS]
        rows["ladder"], rows["newest_receipt"] = standings["rating"], standings["newest"]
        for field in ("peak", "season_peak", *SEASON_RECORD):
            rows[field] = standings[field]
        rows["games"], rows["last_played"] = self.stats.played[players], self.stats.last_played[players]
        for model in self.models.values():
            for field, values in model.values(players).items():
                rows[field] = values
        recent = self.stats.recent.take(players, axis=0)
        rows["recent_minute"], rows["recent_opponent"], rows["recent_code"] = recent.transpose(2, 0, 1)
        return rows

    def pack(self) -> bytes:
        return packing.pack(*self.as_arrays())

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickled as a checkpoint holds it, so that a refit's ratings go on just as they would after a restart."""
        header, arrays = self.as_arrays()
        plain = msgspec.msgpack.decode(msgspec.msgpack.encode(header))
        return self.from_arrays, (plain, {name: for_kernel(each, each.dtype) for name, each in arrays.items()})

    def as_arrays(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """The whole state: a header, and arrays by name."""
        header = {"basis": self.refit_params, "counts": self.counts, "flags": self.flags}
        known = slice(self.counts.players)
        arrays = table_columns("accounts", self.accounts[known]) | table_columns("standings", self.standings[known])
        arrays |= {f"tally.{name}": array[known] for name, array in self.stats._asdict().items()}
        for name, model in self.models.items():
            header[name], own = model.pack()
            arrays |= {f"{name}.{key}": array for key, array in own.items()}
        return header, arrays

    @classmethod
    def unpack(cls, data: bytes, history: History | None = None) -> Self:
        return cls.from_arrays(*packing.unpack(data, "a pool's checkpoint"), history)

    @classmethod
    def from_arrays(cls, header: dict[str, Any], arrays: dict[str, np.ndarray], history: History | None = None) -> Self:
        """Older versions lack some facts, which are then taken from the `history` of the same checkpoint."""
        refit_params = RefitParams(**header["basis"])
        period = Period.parse(refit_params.period)
        # Version 1 also lists an optional model that the pool does not run.
        refit_params.method = {name: value for name, value in refit_params.method.items() if value is not False}

        def restored(name: str) -> LiveModel:
            # Version 1 holds a model that moves only at refits as one array, under its bare name.
            if name in arrays:
                return _live_class(name).restore(Packed(refit_params.newcomer[name], {"known": arrays[name]}), period)
            return _live_class(name).restore(Packed(header.get(name), _part(arrays, name)), period)

        models = {name: restored(name) for name in refit_params.params}
        if history is not None and "accounts.flags" not in arrays:
            stats = SealedCounts.before(games := history.ledger.games()).plus(games).stats
            return cls(refit_params, Counts(**header["counts"]), models, stats, *_accounts(history))
        accounts = table_from_columns("accounts", arrays, ACCOUNT)
        if history is not None and "standings.high" not in arrays:
            tables = accounts, history.ladder.standings.copy()
        else:
            tables = accounts, table_from_columns("standings", arrays, STANDING)
        stats, flags = PlayerStats(**_part(arrays, "tally")), [Flag(*each) for each in header.get("flags", ())]
        return cls(refit_params, Counts(**header["counts"]), models, stats, *tables, flags)

    def _absorb_events(self, rating_input: RatingInput, games: Games, before_games: BeforeGames | None) -> Moved:
        counts = self.counts
        changed = [self._make_room(len(games.players)), self._correct(rating_input.accounts or {}), games.members]
        for earlier, times in ((rating_input.removed, -1), (rating_input.added, 1)):
            if earlier is not None:
                self.stats.recount(earlier, times)
                counts.games += times * len(earlier)
                changed.append(earlier.members)
        changes = self._add_to_skill(rating_input, games, before_games)
        others = (model for name, model in self.models.items() if name != SKILL_MODEL)
        changes += [model.add(games, rating_input.closed_until_ms) for model in others]
        counts.closed_until_ms = max(counts.closed_until_ms, rating_input.closed_until_ms)
        if len(games):
            counts.games += len(games)
            counts.as_of_ms = max(counts.as_of_ms, int(games.time.max()))
        rows = np.concatenate([*changed, *(each.players for each in changes)])
        settled, entries = (
            np.concatenate([each.settled for each in changes]),
            np.concatenate([each.entries for each in changes]),
        )
        return Moved(rows, settled, any(each.closed for each in changes), entries)

    def _add_to_skill(self, rating_input: RatingInput, games: Games, before_games: BeforeGames | None) -> list[Changes]:
        counted = rating_input.counted or []
        is_long = rating_input.is_sliced and counted and len(games) > FEWEST_GAMES
        bounds, changes = slice_bounds(games, self.skill(games.members)[1]) if is_long else [0, len(games)], []
        for first, last in pairwise(bounds):
            some = games if last - first == len(games) else games.take(np.arange(first, last))
            for key, rows in counted:
                if before_games and len(own := rows[slice(*rows.searchsorted([first, last]))]):
                    before_games(key, some if len(own) == len(some) else games.take(own), self)
            changes.append(self.models[SKILL_MODEL].add(some, int(NEVER)))
            if len(some):
                self.stats.add(some)
        return changes

    def _make_room(self, players: int) -> np.ndarray:
        """Returns the players who are new."""
        known, self.counts.players = self.counts.players, players
        if players == known:
            return NOBODY
        self.stats = self.stats.with_room(players)
        self.accounts, self._versions = with_room(self.accounts, players), with_room(self._versions, players)
        self.standings = with_rows(self.standings, players, NEWCOMER)
        return np.arange(known, players)

    def _correct(self, accounts: dict[int, Account]) -> np.ndarray:
        priors: dict[int, Any] = {}
        taken = {source: player for player, account in accounts.items() for source in account.taken_over}
        if not taken.keys().isdisjoint(self.flagged_until):
            self.flags = [each._replace(player=taken.get(each.player, each.player)) for each in self.flags]
            self.flagged_until = _flagged_until(self.flags)
        for player, account in accounts.items():
            self.accounts[player] = _stored(account)
            if self.flagged_until.get(player, NEVER) > account.cleared_ms:
                self.accounts["flags"][player] |= FLAGGED
            if account.seed is not None and account.is_newly_seeded:
                priors[player] = account.seed.rating, account.seed.deviation
            elif account.taken_over and self.stats.played[source := account.taken_over[0]]:
                # Until the refit, a player under a new id goes on from the rating of the old one.
                priors[player] = tuple(self.skill(np.array([source]))[:, 0])
            elif account.taken_over and account.seed is not None:
                priors[player] = account.seed.rating, account.seed.deviation
        # A prior for someone who has played changes the past, which is left to the refit.
        if fresh := [player for player in priors if self.stats.last_played[player] == NEVER]:
            ratings, deviations = np.array([priors[player] for player in fresh], np.float64).T
            for model in self.models.values():
                model.seed(np.array(fresh, np.int64), ratings, deviations)
        return np.array(list(accounts), np.int64)


def recorded_params(fits: dict[str, Fitted]) -> dict[str, Any]:
    return {name: {key: fit.params[key] for key in LIVE_MODELS[name].kept or fit.params} for name, fit in fits.items()}


def _flagged_until(flags: Sequence[Flag]) -> dict[int, int]:
    return {each.player: each.last_ms for each in sorted(flags, key=lambda each: each.last_ms)}


def _part(arrays: dict[str, np.ndarray], name: str) -> dict[str, np.ndarray]:
    return {key.partition(".")[2]: array for key, array in arrays.items() if key.startswith(f"{name}.")}


def _accounts(history: History) -> tuple[np.ndarray, np.ndarray]:
    """The last two fields of `Ratings`, which no game enters."""
    given, accounts = history.ledger.accounts, np.zeros(len(history.ledger.players), ACCOUNT)
    for player in sorted({*given.seeds, *given.hidden, *given.profiles, *given.merged_into}):
        accounts[player] = _stored(history.people.account(player))
    return accounts, history.ladder.standings.copy()


def _stored(account: Account) -> tuple[int, int, int, int]:
    if (seed := account.seed) is None:
        return HIDDEN * account.hidden | MERGED * account.is_merged, account.tagset, 0, 0
    kind = LINKED if seed.linked else SEEDED | ANCHOR * seed.anchor
    return HIDDEN * account.hidden | kind, account.tagset, seed.games, seed.time


def _live_class(name: str) -> type[LiveModel]:
    return resolve_name(LIVE_MODELS[name].implementation)
