"""The filter on a stream: live values that follow each game, and settled ones that change when a period closes."""

import json
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from ladderline.arrays import distinct, opaque, read_field, table_columns, table_from_columns, take_rows, with_rows
from ladderline.errors import check_format
from ladderline.games.growing_table import GrowingTable
from ladderline.games.table import NEVER, Games
from ladderline.models.fitted import seed_unplayed
from ladderline.models.live import NOBODY, Changes, LiveModel, Packed
from ladderline.models.shared.effects import offsets_under
from ladderline.models.shared.glicko_filter.history import has_offsets
from ladderline.models.shared.glicko_filter.model import FilterFit, FilterModel
from ladderline.models.shared.glicko_filter.open_games import pack_games, unpack_games
from ladderline.models.shared.glicko_filter.rows import POINT, ROW, STANDING, newcomer_row, set_priors
from ladderline.models.shared.glicko_filter.runs import Runs, period_runs
from ladderline.models.shared.glicko_filter.update import Results, advance
from ladderline.models.shared.walk import seed_priors, to_elo, to_natural
from ladderline.periods import Period
from ladderline.scale import ELO

FORMAT = 2
_SETTLED = np.dtype(STANDING)
_UNNOTICED = 1e-9 / ELO
_CHEAP_REPLAY = 256
"""Replaying the open games is affordable when they are at most this many, plus eight for each game of the batch."""
_PLACES_IN_A_GAME = 16
"""Games with more players than this are the dearer to replay."""


class LiveFilter(LiveModel):
    """New games are added to their players' sums and kept until their period closes, when it is counted afresh.

    Settled values are therefore exactly the batch fit's if no game was late. So are live ones, except in a busy pool
    after a game for the older of two open periods, or a guarded step: then they are close until the next closing.
    """

    model: ClassVar[type[FilterModel]]

    def __init__(self, period: Period, params: dict[str, Any]) -> None:
        self.period, self.params = period, params
        self._method = self.model.method_of(params)
        self._blank = newcomer_row(self._method)
        self._blank_settled = _standing(self._blank, np.zeros(1, np.int32))
        self._live, self._settled = self._blank[:0], self._blank_settled[:0]
        self._players = 0
        self._open_games = GrowingTable(())
        self._open: set[int] = set()
        self._closed_until_ms = NEVER
        self._first_open = NEVER
        self._seen = (0, 0, 0)

    @classmethod
    def start(cls, fit: FilterFit, games: Games, closed_until_ms: int = NEVER) -> Self:
        games = games.by_time()
        state = cls(Period.parse(fit.period), fit.params)
        state._grow(len(games.players))
        state._set_priors(*seed_priors(games.seeds))
        state._close_until(closed_until_ms)
        state._replay(state._reduced(games, games.time), np.flatnonzero(games.games_played()))
        return state

    def seed(self, players: np.ndarray, ratings: np.ndarray, deviations: np.ndarray) -> None:
        """Set the priors of those among `players` who have no games yet. A deviation of 0 makes an anchor."""
        players = np.asarray(players, np.int64)
        self._grow(int(players.max(initial=-1)) + 1)
        new = self._live["period"][players] == NEVER
        mean, variance = to_natural(ratings, deviations)
        self._set_priors(players[new], mean[new], variance[new])

    def add(self, games: Games, closed_until_ms: int = NEVER) -> Changes:
        """Count a batch, then close the periods that end by `closed_until_ms`. Late games join the oldest open one."""
        self._grow(len(games.players))
        late, periods = 0, []
        if len(games):
            games, runs, late = self._placed(games)
            periods = runs.period.tolist()
            self._open_games.append(games, games.members)
        in_order = not (periods and self._open) or periods[0] >= max(self._open)
        self._open.update(periods)
        self._close_until(closed_until_ms)
        closing = sum(period < self._first_open for period in self._open)
        if not closing and not periods:
            return Changes()
        played = distinct(games.members)
        if not closing:
            guarded = self._count(games, runs, unfinished=True)
            if (in_order and not guarded) or not self._cheap_to_replay(games):
                return Changes(played, NOBODY, late, 0)
        held = self._open_games.view()
        players = distinct(held.members)
        before = _standing(self._live, players)
        settled = self._replay(held.by_time(), players)
        changed = players[_differ(before, _standing(self._live, players))]
        # Readers infer a settled value from the live one, except for players who also have games in an open period.
        still_open = settled[self.live_period(settled) >= self._first_open]
        return Changes(np.union1d(np.union1d(changed, played), still_open), settled, late, closing)

    def resume(self, games: Games, closed_until_ms: int) -> None:
        """As `start`, but after the games that the state holds. Seeds count for those who have none of these."""
        held = self._hold_more(games)
        self._close_until(closed_until_ms)
        self._replay(held, np.flatnonzero(np.bincount(held.members)))

    def points_after(self, games: Games) -> np.ndarray:
        """The filter's points in the open periods and later ones, were it resumed. The state is of no further use."""
        held = self._hold_more(games)
        _copy_standing(self._settled, self._live, slice(self._players))
        points, runs = np.empty(len(held.members), POINT), period_runs(held.time, self.period)
        return points[: advance(self._live, self._results(held), runs, self._method, points=points).points]

    def live(self, players: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Ratings and deviations in Elo if the open periods closed now, as of each player's last period."""
        return to_elo(self._read(self._live, "mean", players), self._read(self._live, "variance", players))

    def settled(self, players: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return to_elo(self._read(self._settled, "mean", players), self._read(self._settled, "variance", players))

    def live_period(self, players: np.ndarray) -> np.ndarray:
        return self._read(self._live, "period", players)

    def settled_period(self, players: np.ndarray) -> np.ndarray:
        return self._read(self._settled, "period", players)

    def open_periods(self) -> list[int]:
        return sorted(self._open)

    def pack(self) -> Packed:
        """The whole state: a settled row for each player, a live row for each in an open period, and the open games."""
        held = self._open_games.view()
        arrays: dict[str, np.ndarray] = {
            "header": np.array([FORMAT, self._closed_until_ms], np.int64),
            "params": np.frombuffer(json.dumps(self.params).encode(), np.uint8),
            **table_columns("settled", self._settled[: self._players]),
            **table_columns("live", take_rows(self._live, distinct(held.members))),
            **pack_games(held),
        }
        return Packed(None, arrays)

    @classmethod
    def restore(cls, packed: Packed, period: Period) -> Self:
        arrays = dict(packed.arrays)
        version, closed_until_ms = arrays["header"].tolist()
        check_format("the live Glicko state", version, FORMAT)
        state = cls(period, json.loads(arrays["params"].tobytes()))
        state._close_until(closed_until_ms)
        if version == 1:
            arrays["settled.drift"] = np.full(len(arrays["settled.mean"]), state._method.drift)
        settled = table_from_columns("settled", arrays, _SETTLED)
        state._grow(len(settled))
        state._settled[: len(settled)] = settled
        _copy_standing(state._settled, state._live, slice(len(settled)))
        held = unpack_games(arrays)
        playing = distinct(held.members)
        if version == 1:
            # Its rows lack some sums. Counting the open games again gives them; the ratings stay as readers have them.
            state._replay(held.by_time(), playing)
            for field in ("mean", "variance"):
                state._live[field][playing] = arrays[f"live.{field}"]
        else:
            opaque(state._live)[playing] = opaque(table_from_columns("live", arrays, ROW))
            state._hold(held)
        return state

    def _hold_more(self, games: Games) -> Games:
        """Take the seeds of `games` and add them to the open games, uncounted. Returns all of those, sorted."""
        self._grow(len(games.players))
        unplayed = np.flatnonzero(self._live["period"] == NEVER)
        self._live[unplayed], self._settled[unplayed] = self._blank, self._blank_settled
        seed_unplayed(self, games, self._live["period"] != NEVER)
        if len(games):
            placed, _, _ = self._placed(games)
            self._open_games.append(placed, placed.members)
        return self._open_games.view().by_time()

    def _cheap_to_replay(self, batch: Games) -> bool:
        held, places = self._open_games, _CHEAP_REPLAY * _PLACES_IN_A_GAME + 8 * len(batch.members)
        return len(held) <= _CHEAP_REPLAY + 8 * len(batch) and held.places <= places

    def _placed(self, games: Games) -> tuple[Games, Runs, int]:
        """The games in order of the periods that they count in, those periods, and how many games were late."""
        oldest, newest = (games.time.min(), games.time.max()) if len(games) > 1 else (games.time[0],) * 2
        period, start, end = self._seen
        if not start <= oldest < end:
            period = int(self.period.index(oldest))
            period, start, end = self._seen = period, int(self.period.start(period)), int(self.period.start(period + 1))
        if newest < end and period >= self._first_open:
            first = np.array((0, len(games)))
            return self._reduced(games, np.full(len(games), start)), Runs(first, np.array((period,)), first[1:]), 0
        periods = self.period.index(games.time)
        games = self._reduced(games, self.period.start(np.maximum(periods, self._first_open))).by_time()
        return games, period_runs(games.time, self.period), int(np.count_nonzero(periods < self._first_open))

    def _reduced(self, games: Games, time: np.ndarray) -> Games:
        """The games with no more than the filter needs. `handicap` holds the whole offset, in natural units."""
        handicap = offsets_under(self.params, games) if has_offsets(self.params, games) else None
        return Games(
            time,
            games.sides,
            games.result,
            games.advantage,
            None,
            handicap,
            {},
            games.members,
            (),
            **games.extra_arrays(),
        )

    def _results(self, games: Games) -> Results:
        offset = np.zeros(len(games)) if games.handicap is None else games.handicap
        return Results.of(games, offset, self.params.get("outnumbering", 0.0) / ELO)

    def _count(self, games: Games, runs: Runs, unfinished: bool) -> bool:
        return advance(self._live, self._results(games), runs, self._method, unfinished=unfinished).guarded

    def _replay(self, games: Games, players: np.ndarray) -> np.ndarray:
        """Count sorted games from their players' settled values. Returns the players of the closed ones."""
        _copy_standing(self._settled, self._live, players)
        first, period, _ = period_runs(games.time, self.period)
        closed = int(np.searchsorted(period, self._first_open))
        self._count(games, Runs(first[: closed + 1], period[:closed], first), unfinished=False)
        settled = players[self._live["period"][players] != self._settled["period"][players]]
        _copy_standing(self._live, self._settled, settled)
        self._count(games, Runs(first[closed:], period[closed:], first), unfinished=True)
        remaining = games.take(np.arange(first[closed], len(games)))
        self._hold(replace(remaining, time=np.repeat(self.period.start(period[closed:]), np.diff(first[closed:]))))
        return settled

    def _hold(self, games: Games) -> None:
        self._open_games = GrowingTable(())
        self._open_games.append(games, games.members)
        self._open = set(self.period.index(distinct(games.time)).tolist())

    def _close_until(self, closed_until_ms: int) -> None:
        if closed_until_ms > self._closed_until_ms:
            self._closed_until_ms = int(closed_until_ms)
            self._first_open = int(self.period.index(closed_until_ms))

    def _grow(self, players: int) -> None:
        if players > self._players:
            self._players = players
            self._live = with_rows(self._live, players, self._blank)
            self._settled = with_rows(self._settled, players, self._blank_settled)

    def _set_priors(self, players: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> None:
        for table in (self._live, self._settled):
            set_priors(table, players, mean, variance, self._method)

    def _read(self, table: np.ndarray, field: str, players: np.ndarray) -> np.ndarray:
        return read_field(table, field, players, self._blank)


def _standing(table: np.ndarray, players: np.ndarray) -> np.ndarray:
    rows = np.empty(len(players), _SETTLED)
    for field, _ in STANDING:
        rows[field] = table[field][players]
    return rows


def _copy_standing(source: np.ndarray, target: np.ndarray, players: np.ndarray | slice) -> None:
    for field, _ in STANDING:
        target[field][players] = source[field][players]


def _differ(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    moved = np.abs(after["mean"] - before["mean"]) + np.abs(np.sqrt(after["variance"]) - np.sqrt(before["variance"]))
    return (moved > _UNNOTICED) | (after["period"] != before["period"])
