"""Splitting a lobby into the sides that the forecast finds most even."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ladderline.games.lobby import Lobby
from ladderline.kernels import kernel_no_alloc
from ladderline.models.conditions import Conditions
from ladderline.models.forecast.filter.state import OUTNUMBERING
from ladderline.models.forecast.predict.calibration import strength
from ladderline.models.forecast.predict.finishes import predict_ranked_states
from ladderline.models.forecast.predict.splits import MISPLACED_NEWCOMER, MOST_EXACT, Problem, best_splits
from ladderline.models.forecast.predict.stored import newcomer_state, predict_states, side_signals
from ladderline.models.predictions import Split

_SHORTLIST = 20
_EVERY_SPLIT = 1 << MOST_EXACT


class Strengths(NamedTuple):
    """The part of the forecast that adds up over players."""

    values: np.ndarray
    ratings: np.ndarray
    variances: np.ndarray
    """By player, in natural units. A side's value is the mean of its players'. A rating is the lasting level,
    with what the mode, the context and the pick add to it."""
    newcomer_variance: float
    outnumbering: float
    """What a side gains for each unit of its surplus of players."""


def player_strengths(params: Mapping[str, Any], states: np.ndarray, conditions: Conditions | None = None) -> Strengths:
    """With `conditions`, a player's value includes their offsets, their pick's strength and their party's worth."""
    # Each player is read as a side of a ranked game, which takes at least three.
    padded = np.vstack((states, *[newcomer_state(params)] * 3))
    plain, terms = side_signals(params, padded, sizes := np.ones(len(padded), np.int64))
    signals = alone = plain
    if conditions:
        conditions = conditions.take([*range(len(states)), 0, 0, 0])
        signals, _ = side_signals(params, padded, sizes, conditions=conditions)
        conditions.rows["party"] = 1
        alone = side_signals(params, padded, sizes, conditions=conditions)[0] if conditions else plain
    values, ratings, variances = (
        np.empty(len(states)),
        2 * plain["level"] + alone["lead"] - plain["lead"],
        plain["variance"],
    )
    _strengths(signals, terms, values)
    outnumbering = terms["scale"][0] * params["effects"][OUTNUMBERING]
    return Strengths(values, ratings[: len(states)], variances[: len(states)], variances[-1], outnumbering)


def balance_states(
    params: Mapping[str, Any], states: np.ndarray, lobby: Lobby, *, conditions: Conditions | None = None
) -> list[Split]:
    """The most even splits: those whose sides' chances of finishing first lie closest together.

    Of splits that are about as even, the one that spreads the newcomers comes first.
    `states` has a row for each of the lobby's players. Splits are shortlisted by the part of the forecast that adds up
    over players, and then judged by all of it. For two sides of a small lobby, every split is.
    """
    every = lobby.sides == 2 and len(lobby.players) <= MOST_EXACT
    problem = _problem(player_strengths(params, states, conditions), lobby)
    by_party = best_splits(problem, _EVERY_SPLIT if every else max(_SHORTLIST, lobby.limit))
    party_of = np.empty(len(lobby.players), np.int64)
    for number, party in enumerate(lobby.parties):
        party_of[party] = number
    side_of = by_party[:, party_of]
    chances, p_first = _forecasts(params, states, side_of, lobby.sides, conditions)
    newcomers = np.column_stack([(by_party == side) @ problem.newcomers for side in range(lobby.sides)])
    unevenness = np.ptp(p_first, axis=1) + MISPLACED_NEWCOMER * problem.misplaced(newcomers).mean(axis=1)
    players = np.array(lobby.players, object)
    return [
        Split(
            [players[side_of[row] == side].tolist() for side in range(lobby.sides)],
            p_first[row].tolist(),
            *([] if chances is None else chances[row].tolist()),
        )
        for row in np.argsort(unevenness.round(12), kind="stable")[: lobby.limit]
    ]


def _problem(strengths: Strengths, lobby: Lobby) -> Problem:
    """A player counts as a newcomer if their variance is nearer to a newcomer's than to the least in the lobby."""
    is_new = strengths.variances > (strengths.newcomer_variance + strengths.variances.min()) / 2
    sums, newcomers = (np.array([each[party].sum() for party in lobby.parties]) for each in (strengths.values, is_new))
    worth = strengths.outnumbering / (2 * lobby.side_sizes[-1] + 1)
    return Problem(sums, np.array([len(party) for party in lobby.parties]), newcomers, lobby.side_sizes, worth)


def _forecasts(
    params: Mapping[str, Any], states: np.ndarray, side_of: np.ndarray, sides: int, conditions: Conditions | None
) -> tuple[np.ndarray | None, np.ndarray]:
    """For each split: p_a, p_draw and p_b, if there are two sides; and each side's chance of finishing first."""

    def under(rows: np.ndarray) -> Conditions | None:
        return conditions.take(rows) if conditions else None

    if sides > 2:
        finishes = [
            predict_ranked_states(params, states[rows], np.bincount(split), conditions=under(rows))
            for split, rows in zip(side_of, np.argsort(side_of, axis=1, kind="stable"), strict=True)
        ]
        return None, np.array(finishes)[:, :, 0]
    a, b = (np.nonzero(side_of == side)[1] for side in (0, 1))
    sizes: dict[str, Any] = {"sizes_a": (side_of == 0).sum(axis=1), "sizes_b": side_of.sum(axis=1)}
    chances = predict_states(params, states[a], states[b], **sizes, conditions=under(np.append(a, b)))
    return chances, chances[:, ::2] + chances[:, 1:2] / 2


@kernel_no_alloc
def _strengths(signals: np.ndarray, terms: np.ndarray, values: np.ndarray) -> None:
    for side in range(len(values)):
        values[side] = strength(signals[side], terms[0])
