"""Forecasts from stored states alone, for readers that hold no pool."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ladderline.errors import InputError
from ladderline.models.conditions import Conditions
from ladderline.models.forecast.filter.filtering import NO_LEARNING, read_signals
from ladderline.models.forecast.filter.game_arrays import GameArrays
from ladderline.models.forecast.filter.state import STATE_WIDTH, State, from_rows, to_rows
from ladderline.models.forecast.predict.calibration import calibrate
from ladderline.times import DAY_MS


def newcomer_state(params: Mapping[str, Any]) -> np.ndarray:
    """The state of a player who is not known. It stays right as the pool's newcomer level moves."""
    return np.zeros(STATE_WIDTH, np.float32)


def seeded_states(params: Mapping[str, Any], ratings: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    """The states of players who have these seeds, in Elo, and no games."""
    state = State.from_params(params, from_rows(np.zeros((len(ratings), STATE_WIDTH))))
    state.seed(np.arange(len(ratings)), ratings, deviations)
    return to_rows(state.players).astype(np.float32)


def predict_states(
    params: Mapping[str, Any],
    states_a: np.ndarray,
    states_b: np.ndarray,
    *,
    sizes_a: ArrayLike | None = None,
    sizes_b: ArrayLike | None = None,
    advantage: ArrayLike = 0,
    handicap: ArrayLike = 0.0,
    covariates: Mapping[str, ArrayLike] | None = None,
    time_ms: ArrayLike | None = None,
    conditions: Conditions | None = None,
) -> np.ndarray:
    """A row of p_a, p_draw and p_b for each game.

    `states_a` has a row for each player of side A, game after game, and `sizes_a` says how many belong to each game
    (default: one). The other arguments are one value, or one for each game: `advantage` is +1, -1 or 0 and `handicap`
    is in Elo. A covariate that the pool has never seen has no effect. `time_ms` defaults to when the pool's next games
    are due: its newest game plus its usual pause. `conditions` has the rows of `states_a`, then those of `states_b`.
    """
    sides, members = _line_ups(len(states_a), len(states_b), sizes_a, sizes_b)
    count = len(sides) // 2
    state = State.from_params(params, from_rows(np.concatenate((states_a, states_b))))
    causes = np.zeros((count, len(state.covariates)))
    for column, name in enumerate(state.covariates):
        causes[:, column] = (covariates or {}).get(name, 0.0)
    games = GameArrays(
        time=np.full(count, _next_due(params) if time_ms is None else time_ms, np.int64),
        sides=sides,
        members=members,
        result=np.zeros(count, np.int8),
        advantage=np.full(count, advantage, np.int8),
        handicap=np.full(count, handicap, np.float64),
        covariates=causes,
    ).under(conditions, state)
    records = state.records()
    signals = read_signals(games, records, NO_LEARNING)
    signals["correction"] = records.pool["correction"]
    return calibrate(signals, records.terms)


def side_signals(
    params: Mapping[str, Any],
    states: np.ndarray,
    sizes: np.ndarray,
    time_ms: int | None = None,
    *,
    conditions: Conditions | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The signals of each side of one game of three or more, and the terms. `sizes` cuts `states` into sides."""
    if len(sizes) < 3 or sizes.min() < 1 or sizes.sum() != len(states):
        raise InputError("a game needs at least two sides, a player on each side, and a state for each player")
    state = State.from_params(params, from_rows(states))
    games = GameArrays(
        time=np.array([_next_due(params) if time_ms is None else time_ms], np.int64),
        result=np.zeros(1, np.int8),
        advantage=np.zeros(1, np.int8),
        covariates=np.zeros((1, len(state.covariates))),
        sides=np.append(0, np.cumsum(sizes)).astype(np.int32),
        members=np.arange(len(states), dtype=np.int32),
        first_side=np.array([0, len(sizes)], np.int32),
    ).under(conditions, state)
    records = state.records()
    signals = read_signals(games, records, NO_LEARNING)
    signals["correction"] = records.pool["field_correction"]
    return signals, records.terms


def _next_due(params: Mapping[str, Any]) -> int:
    """When the pool's next games are due, in milliseconds: its newest game plus its usual pause."""
    return round((params["pool"]["day"] + params["pool"]["pace"]) * DAY_MS)


def _line_ups(
    rows_a: int, rows_b: int, sizes_a: ArrayLike | None, sizes_b: ArrayLike | None
) -> tuple[np.ndarray, np.ndarray]:
    """A game table's `sides` and `members`, where side B's rows are numbered after all of side A's."""
    a = np.ones(rows_a, np.int64) if sizes_a is None else np.asarray(sizes_a, np.int64)
    b = np.ones(rows_b, np.int64) if sizes_b is None else np.asarray(sizes_b, np.int64)
    if len(a) != len(b) or (a.sum(), b.sum()) != (rows_a, rows_b) or (np.minimum(a, b) < 1).any():
        raise InputError("every game needs at least one player on each side, and a state for each player")
    if rows_a == rows_b == len(a):
        entries = np.arange(2 * rows_a + 1, dtype=np.int32)
        return entries, entries[:-1].reshape(2, rows_a).T.ravel()
    sizes = np.column_stack((a, b)).ravel()
    on_side_a = np.repeat(np.arange(len(sizes)) % 2 == 0, sizes)
    members = np.empty(rows_a + rows_b, np.int32)
    members[on_side_a], members[~on_side_a] = np.arange(rows_a), np.arange(rows_a, rows_a + rows_b)
    return np.concatenate(([0], np.cumsum(sizes))).astype(np.int32), members
