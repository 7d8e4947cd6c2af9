"""WHR on a stream: ratings that follow each game between full fits."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ladderline.arrays import for_kernel, opaque, read_field, table_columns, table_from_columns, with_room, with_rows
from ladderline.errors import check_format
from ladderline.games.table import NEVER, Games
from ladderline.models.live import Changes, LiveModel, Packed
from ladderline.models.shared.categories import Categories
from ladderline.models.shared.effects import offsets_under
from ladderline.models.shared.sides import Comparisons, is_plain
from ladderline.models.shared.walk import to_elo, to_natural
from ladderline.models.whr.arrivals import SWEEPS_PER_GAME, Arrivals, add_games, add_history, add_plain_games
from ladderline.models.whr.entering import Curves
from ladderline.models.whr.live_fields import Fields
from ladderline.models.whr.live_response import LiveResponse
from ladderline.models.whr.result import WhrFit
from ladderline.models.whr.sealed import Sealed
from ladderline.models.whr.window import COMPARISON, NO_COMPARISON, NO_DAY, PLAYER, POOL, SLOT, WINDOW, Windows
from ladderline.periods import Period
from ladderline.scale import CENTRE, ELO

FORMAT = 2
"""1 had no shares, ranked games or anchors."""
_PLAIN = Fields.of(Comparisons(*np.zeros((3, 0), np.int32), *np.zeros((4, 0))))
_STORED_AS = {"pool.comparisons": "pool.terms", "players.day": "players.anchor", "slots.comparison": "slots.term"}


class LiveWhr(LiveModel):
    """Starts at the exact maximum and stays near it. Its size follows the number of players, not of games."""

    def __init__(self, params: Mapping[str, Any], response: LiveResponse) -> None:
        self._params, self._response = dict(params), response
        self._blank = np.zeros(1, PLAYER)
        self._blank["rating"], self._blank["deviation"] = CENTRE, ELO * math.sqrt(2.0 / params["prior"])
        self._blank["day"] = NO_DAY
        pool = np.zeros(1, POOL)
        pool["w2"], pool["prior"] = params["w2"] / ELO**2, params["prior"]
        pool["beginners"], pool["free"] = params.get("beginners", 0.0), NO_COMPARISON
        slots, comparisons = np.zeros((0, WINDOW), SLOT), np.zeros(0, COMPARISON)
        room = np.zeros((WINDOW, 2)), np.zeros(WINDOW, COMPARISON)
        self._windows = Windows(pool, self._blank[:0], slots, comparisons, response.table, *room)
        self._players, self._comparisons_used = pool["players"], pool["comparisons"]

    @classmethod
    def start(cls, fit: WhrFit, games: Games, closed_until_ms: int = NEVER, sealed: Sealed | None = None) -> "LiveWhr":
        """`games` and `sealed` are what `fit` was made from."""
        games, walks = games.by_time(), fit.walks
        sealed = sealed or Sealed.empty(len(fit.ratings), Categories.of(fit.params))
        state = cls(fit.params, LiveResponse.start(fit, games, sealed.response))
        players, played = len(fit.ratings), np.flatnonzero(fit.games_played)
        state._grow(players, min(_most_comparisons(games), int(np.minimum(fit.games_played, WINDOW).sum()) + 1))
        state._set_priors(fit.seeded, *fit.seeds)
        earlier, table = sealed.messages[sealed.played], state._windows.players[:players]
        state._set_priors(np.flatnonzero(sealed.played), earlier["mean"], earlier["variance"])
        table["day"][sealed.played], table["folded"][sealed.played] = earlier["day"], earlier["games"]
        arrivals = state._arrivals(games, offsets_under(fit.params, games), np.zeros((0, 0)))
        cursors = np.column_stack((walks.start[:-1], fit.games_played))
        curves = Curves(for_kernel(walks.step, np.int64), for_kernel(walks.mean, np.float64), cursors)
        add_history(state._windows, arrivals, _fields(games), state._response.learning, curves)
        last = walks.start[played + 1] - 1
        table["rating"][played], table["deviation"][played] = to_elo(walks.mean[last], walks.variance[last])
        anchors = fit.seeded[fit.seeds[1] == 0.0]
        table["rating"][anchors] = fit.ratings[anchors]
        return state

    @property
    def params(self) -> dict[str, Any]:
        """The fit's parameters, with the cut points, advantage and effects as they stand now."""
        return self._params | self._response.params()

    def seed(self, players: np.ndarray, ratings: np.ndarray, deviations: np.ndarray) -> None:
        """Set the priors of those among `players` who have no games yet. A deviation of 0 makes an anchor."""
        players = np.asarray(players, np.int64)
        self._grow(int(players.max(initial=-1)) + 1, 0)
        new = (self._windows.players["size"][players] == 0) & (self._windows.players["day"][players] == NO_DAY)
        mean, variance = to_natural(ratings, deviations)
        self._set_priors(players[new], mean[new], variance[new])
        anchors = new & (variance == 0.0)
        self._windows.players["rating"][players[anchors]] = np.asarray(ratings)[anchors]

    def add(self, games: Games, closed_until_ms: int = NEVER) -> Changes:
        """Count a batch of games, each on its own day."""
        count = len(games)
        if not count:
            return Changes()
        self._grow(len(games.players), _most_comparisons(games))
        offset, columns = self._response.columns(games)
        changed = np.empty(len(games.members) + int(count * SWEEPS_PER_GAME) + 1, np.int32)
        arrivals = self._arrivals(games, offset, columns)
        if is_plain(games):
            found = add_plain_games(self._windows, arrivals, self._response.learning, changed)
        else:
            found = add_games(self._windows, arrivals, _fields(games), self._response.learning, changed)
        self._response.move_cuts()
        return Changes(changed[:found])

    def values(self, players: np.ndarray) -> dict[str, np.ndarray]:
        return {"whr": np.column_stack(self.ratings(players))}

    def ratings(self, players: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Ratings and deviations in Elo, on the last day that each played."""
        table = self._windows.players
        return read_field(table, "rating", players, self._blank), read_field(table, "deviation", players, self._blank)

    def pack(self) -> Packed:
        """The whole state, without the empty slots."""
        pool, players, slots, comparisons, *_ = self._windows
        players = players[: self._players[0]]
        arrays = {
            "format": np.array([FORMAT]),
            **table_columns("pool", pool),
            **table_columns("players", players),
            **table_columns("slots", opaque(slots)[: len(players)][_held(players)].view(SLOT)),
            **table_columns("terms", comparisons[: self._comparisons_used[0]]),
            **self._response.arrays(),
        }
        return Packed(self.params, {_STORED_AS.get(name, name): array for name, array in arrays.items()})

    @classmethod
    def restore(cls, packed: Packed, period: Period) -> "LiveWhr":
        params, arrays = packed
        check_format("the live WHR state", int(arrays["format"][0]), FORMAT)
        arrays = {**arrays, **{name: arrays[stored] for name, stored in _STORED_AS.items()}}
        if arrays["format"][0] == 1:
            arrays |= _added_in_format_2(arrays)
        state = cls(params, LiveResponse.restore(params, arrays))
        players, comparisons = (
            table_from_columns("players", arrays, PLAYER),
            table_from_columns("terms", arrays, COMPARISON),
        )
        slots = np.zeros((len(players), WINDOW), SLOT)
        opaque(slots)[_held(players)] = opaque(table_from_columns("slots", arrays, SLOT))
        state._windows.pool[:] = table_from_columns("pool", arrays, POOL)
        state._windows = state._windows._replace(players=players, slots=slots, comparisons=comparisons)
        return state

    def _arrivals(self, games: Games, offset: np.ndarray, columns: np.ndarray) -> Arrivals:
        time, members = for_kernel(games.time, np.int64), for_kernel(games.members, np.int32)
        codes = for_kernel(self._response.categories.codes(games), np.int8)
        return Arrivals(time, members, codes, offset, columns, self._response.outnumbering)

    def _grow(self, players: int, new_comparisons: int) -> None:
        windows, comparisons = self._windows, int(self._comparisons_used[0]) + new_comparisons
        if players > self._players[0]:
            self._players[0] = players
        if players > len(windows.players) or comparisons > len(windows.comparisons):
            table = with_rows(windows.players, players, self._blank)
            slots = with_room(windows.slots.view(np.uint8), len(table)).view(SLOT)
            self._windows = windows._replace(
                players=table,
                slots=slots,
                comparisons=with_rows(windows.comparisons, comparisons, np.zeros(1, COMPARISON)),
            )

    def _set_priors(self, players: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> None:
        table = self._windows.players
        table["mean"][players], table["variance"][players] = mean, variance
        table["anchored"][players] = variance == 0.0
        table["rating"][players], table["deviation"][players] = to_elo(mean, variance)


def _fields(games: Games) -> Fields:
    return _PLAIN if is_plain(games) else Fields.of(Comparisons.of(games))


def _most_comparisons(games: Games) -> int:
    """That these games can add: one for each game of two sides, and one for each side of a ranked game."""
    return len(games.sides) - 1 if games.ranked else len(games)


def _added_in_format_2(arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """A slot used to hold the size of its player's side, negative for side B."""
    return {
        "slots.coefficient": 1.0 / arrays["slots.side"],
        "terms.score": np.zeros(len(arrays["terms.day"])),
        "players.anchored": np.zeros(len(arrays["players.size"]), np.bool_),
    }


def _held(players: np.ndarray) -> np.ndarray:
    return np.arange(WINDOW) < players["size"][:, None]
