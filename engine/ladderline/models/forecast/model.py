"""The forecast as a model."""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain, pairwise
from numbers import Integral
from typing import Any, ClassVar, Self, TypedDict, Unpack

import numpy as np

from ladderline import limits
from ladderline.errors import InputError
from ladderline.games.details import parse_details, party_lists
from ladderline.games.events import parse_advantage, parse_sides
from ladderline.games.lobby import parse_lobby
from ladderline.games.queue import GAP, WIDEN, parse_queue
from ladderline.games.table import Games
from ladderline.models.base import Curves, Fit, Forecasts, Model, Prediction, Side
from ladderline.models.conditions import Conditions, strengths
from ladderline.models.forecast.filter.filtering import EACH_DAY, learn, read_signals
from ladderline.models.forecast.filter.game_arrays import GameArrays
from ladderline.models.forecast.filter.history import RatingHistory
from ladderline.models.forecast.filter.item_store import ItemStore
from ladderline.models.forecast.filter.state import PLAYER, State, blank, terms_in, to_rows, widened
from ladderline.models.forecast.filter.terms import NO_NAMES, Names, named_terms, read_terms
from ladderline.models.forecast.predict.balancing import balance_states
from ladderline.models.forecast.predict.calibration import calibrate
from ladderline.models.forecast.predict.correction import correct
from ladderline.models.forecast.predict.finishes import predict_ranked_states
from ladderline.models.forecast.predict.matching import match_states
from ladderline.models.forecast.predict.recent_scores import COLUMNS, RECENT_GAMES, learn_and_score
from ladderline.models.forecast.predict.stored import predict_states
from ladderline.models.forecast.tuning.details import names_in
from ladderline.models.forecast.tuning.fitting import FEWEST_GAMES, first_of_latest, has_enough, recalibrate, tune
from ladderline.models.forecast.tuning.targets import Targets
from ladderline.models.predictions import Finish, Matching, Split
from ladderline.models.shared.glicko_filter.outliers import without_outliers
from ladderline.parameters import number
from ladderline.times import DAY_MS, parse_time

_LARGEST = limits.COVARIATE_SIZE
_GAMES_AT_ONCE = 50_000


class GameDetails(TypedDict, total=False):
    """As a game's fields of these names."""

    mode: str | None
    context: Mapping[str, str] | None
    picks: Mapping[str, str] | None
    parties: Sequence[Sequence[str | int]] | None


@dataclass(eq=False, repr=False)
class ForecastFit(Fit):
    model: ClassVar[str] = "forecast"
    states: np.ndarray
    pool: np.ndarray
    effects: np.ndarray
    recent: np.ndarray
    """How the latest games were forecast: see `recent_scores.COLUMNS`."""
    trail: Curves
    items: tuple[tuple[str, np.ndarray], ...] = ()
    """What was learned from games' details, as the pairs of `ItemStore.arrays`."""

    def curves(self) -> Curves:
        return self.trail

    def predict(
        self,
        a: Side,
        b: Side,
        advantage: str | None = None,
        handicap: float = 0.0,
        covariates: Mapping[str, float] | None = None,
        time: Any = None,
        **details: Unpack[GameDetails],
    ) -> Prediction:
        """The calibrated chances of a game at `time`; by default, when the pool's next games are due."""
        states_a, states_b = self._states(a), self._states(b)
        chances = predict_states(
            self.params,
            states_a,
            states_b,
            sizes_a=[len(states_a)],
            sizes_b=[len(states_b)],
            advantage=parse_advantage(advantage),
            handicap=number("handicap", handicap, -limits.HANDICAP_SIZE, limits.HANDICAP_SIZE),
            covariates={name: number(name, value, -_LARGEST, _LARGEST) for name, value in (covariates or {}).items()},
            time_ms=None if time is None else parse_time(time),
            conditions=self._conditions([_names(a), _names(b)], details),
        )
        return Prediction(*chances[0].tolist())

    def predict_ranked(self, sides: Sequence[Side], time: Any = None, **details: Unpack[GameDetails]) -> list[Finish]:
        """For each side of one game, its chance of finishing first and its expected rank. `time` is as in `predict`."""
        named = parse_sides(sides)
        states, time_ms = self._states(list(chain(*named))), None if time is None else parse_time(time)
        sizes, conditions = [len(side) for side in named], self._conditions(named, details)
        finishes = predict_ranked_states(self.params, states, sizes, time_ms, conditions=conditions)
        return [Finish(*row) for row in finishes.tolist()]

    def balance(
        self,
        players: Sequence[str | int],
        parties: Sequence[Sequence[str | int]] = (),
        sides: int = 2,
        limit: int = 1,
        *,
        mode: str | None = None,
        context: Mapping[str, str] | None = None,
        picks: Mapping[str, str] | None = None,
    ) -> list[Split]:
        """The `limit` most even ways to deal `players` into `sides`, best first. Each of `parties` stays together."""
        lobby = parse_lobby(players, parties, sides, limit)
        together = [[lobby.players[place] for place in party] for party in lobby.parties if len(party) > 1]
        conditions = self.conditions(lobby.players, mode=mode, context=context, picks=picks, parties=together)
        return balance_states(self.params, self._states(lobby.players), lobby, conditions=conditions)

    def strengths(self, player: str | int) -> dict[str, dict[str, dict[str, Any]]]:
        """For each mode, context and pick that the player has had: their `offset`, its `deviation` and the `games`."""
        return strengths(self._store.offsets(np.array([self.numbers.get(str(player), -1)]))[0], self._table)

    def conditions(self, players: Sequence[str], **details: Unpack[GameDetails]) -> Conditions | None:
        """For the functions that forecast from states, with a row for each player. None if nothing is given."""
        return self._conditions([players], details)

    def new_store(self) -> ItemStore:
        return ItemStore.from_arrays(dict(self.items))

    @cached_property
    def _store(self) -> ItemStore:
        return self.new_store()

    @cached_property
    def _table(self) -> dict[str, bytes]:
        return self._store.table()

    def _conditions(self, sides: Sequence[Sequence[str]], given: Mapping[str, Any]) -> Conditions | None:
        if unknown := given.keys() - GameDetails.__annotations__.keys():
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        if not given:
            return None
        details, faults = parse_details(given, sides)
        if faults:
            raise InputError(f"{faults[0].field}: {faults[0].reason}")
        players, parties = list(chain(*sides)), party_lists(details.parties or {}, sides)
        if not (conditions := Conditions.of(players, details.mode, details.context, details.picks, parties)):
            return None
        numbers = np.array([self.numbers.get(player, -1) for player in players])
        return conditions.knowing(self._store.offsets(numbers), self._table)

    def match(
        self,
        tickets: Sequence[Mapping[str, Any]],
        sides: int = 2,
        size: int = 1,
        gap: float = GAP,
        widen: float = WIDEN,
        *,
        mode: str | None = None,
        context: Mapping[str, str] | None = None,
        picks: Mapping[str, str] | None = None,
    ) -> Matching:
        """Even matches of `sides` sides with `size` players each, and the ids of the tickets that go on waiting.

        A ticket has an `id` and `players`, and may have `waited`, `accepts` and `avoid`. It reaches those whose mean
        rating is within `gap` + `widen` × `waited` of its own.
        """
        queue = parse_queue(tickets, sides, size, gap, widen)
        parties = [party for party in queue.parties if len(party) > 1]
        conditions = self.conditions(queue.players, mode=mode, context=context, picks=picks, parties=parties)
        return match_states(self.params, self._states(queue.players), queue, conditions=conditions)

    def _states(self, side: Side) -> np.ndarray:
        numbers = [self.numbers.get(name) for name in _names(side)]
        players = blank(PLAYER, len(numbers))
        players[[at is not None for at in numbers]] = widened(
            PLAYER, self.states[[at for at in numbers if at is not None]]
        )
        return to_rows(players)


class Forecast(Model):
    """Calibrated chances of a win, a draw and a loss. It has nothing to set: every term is fitted."""

    name: ClassVar[str] = "forecast"

    def __init__(self) -> None:
        self._terms, self._names = read_terms({}), NO_NAMES
        self._settled = False

    def with_params(self, params: Mapping[str, Any]) -> Self:
        """A copy with the terms of an earlier fit. With `{}` it has the default terms."""
        return self._with(*terms_in(params))

    def tuned(self, games: Games) -> Self:
        games = without_outliers(games.by_time())
        names = names_in(games)
        terms = tune(games, read_terms(named_terms(self._terms, self._names), names), names)
        # By way of their names, so that statistics with no weight are not read at all.
        return self.with_params({"terms": named_terms(terms, names)})

    def terms_for(self, games: Games) -> np.ndarray:
        """The terms that `fit` would use."""
        return self.state_before(games).terms

    def state_before(self, games: Games) -> State:
        """With the terms that `fit` would use."""
        model = self if self._settled else self.tuned(games)
        return State.before(games, model._terms, model._names)

    def fit(self, games: Games) -> ForecastFit:
        """Tunes first, unless this model came from `tuned` or `with_params`."""
        games = games.by_time()
        state = self.state_before(games)
        arrays, records, history = GameArrays.of(games, state), state.records(), RatingHistory(games)
        recent = np.zeros((0, COLUMNS), np.float32)
        for first, last in history.stretches():
            for part in _parts(games, first, last):
                scored = learn_and_score(arrays.cut(*part), records, part[1] > len(games) - RECENT_GAMES)
                recent = np.concatenate((recent, scored[-RECENT_GAMES:]))[-RECENT_GAMES:]
            history.note(first, last, records)
        ratings, deviations = history.finish(records)
        return ForecastFit(
            **Fit.facts(games),
            ratings=ratings[:-1],
            deviations=deviations[:-1],
            newcomer=(float(ratings[-1]), float(deviations[-1])),
            params=state.params(),
            notes=tuning_notes(games),
            states=state.players,
            pool=state.pool,
            effects=state.effects,
            recent=recent,
            trail=history.curves(),
            items=tuple(state.store.arrays().items()),
        )

    def forecasts(self, games: Games, start_ms: int) -> Forecasts:
        state = State.before(games, self._terms, self._names)
        trained, start = np.searchsorted(games.time, (start_ms // DAY_MS * DAY_MS, start_ms)).tolist()
        arrays, first = GameArrays.of(games, state), first_of_latest(games, trained)
        learn(arrays.cut(0, first), state.records())
        read, training = arrays.cut(first, len(games)), arrays.cut(first, trained)
        signals = read_signals(read, state.records(), EACH_DAY)
        # The terms were fitted to forecasts that knew the day's earlier games. These do not, and must be less sure.
        if ((np.diff(training.time) > 0) & (np.diff(training.time // DAY_MS) == 0)).any():
            state.terms = recalibrate(signals[: training.signal_count()], Targets(training, EACH_DAY), self._terms)
        correct(read, signals, state.records(), EACH_DAY)
        tested, terms = signals[arrays.cut(first, start).signal_count() :], state.records().terms
        if (games.side_counts()[start:] > 2).any():
            return partial(calibrate, tested, terms)
        return calibrate(tested[::2].copy() if games.ranked else tested, terms)

    def _with(self, terms: np.ndarray, names: Names) -> Self:
        model = copy(self)
        model._terms, model._names, model._settled = terms, names, True
        return model


def tuning_notes(games: Games) -> list[str]:
    return [] if has_enough(games) else [f"with fewer than {FEWEST_GAMES} games the forecast's terms are not fitted"]


def _names(side: Side) -> list[str]:
    return [str(name) for name in ([side] if isinstance(side, str | int | Integral) else side)]


def _parts(games: Games, first: int, last: int) -> Iterator[tuple[int, int]]:
    """The games first:last in runs of whole instants, so that their signals need little memory."""
    starts = np.unique(np.searchsorted(games.time, games.time[first:last:_GAMES_AT_ONCE]))
    return pairwise([*starts.tolist(), last])
