"""Hyperparameters by name, as a fit's `params` holds them, and by state, as the filter reads them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ladderline.games.table import Games
from ladderline.models.kalman.filtering import Hyperparameters
from ladderline.models.kalman.states import States
from ladderline.models.shared.walk import seed_priors

DRIFT_TABLES = {
    "abilities": "variances",
    "slopes": "slope_variances",
    "thresholds": "threshold_variances",
    "effects": "effect_variances",
}
"""The table in `params` that holds each block's part of Q."""

SHARED_DRIFTS = {
    "abilities": "variance",
    "slopes": "slope_variance",
    "thresholds": "threshold_variance",
    "effects": "effect_variance",
}
"""The parameter that stands in for a name which is not in the table."""

SHARED_STARTS = {"abilities": "start_variance", "slopes": "start_slope_variance"}
"""The parameter that gives a block's part of Q₀."""

DEFAULTS = {
    "variance": 0.1,
    "slope_variance": 0.001,
    "threshold_variance": 0.001,
    "effect_variance": 0.001,
    "start_variance": 1.0,
    "start_slope_variance": 0.01,
}
PAPER_START_VARIANCE, PAPER_DRIFT = 0.05, 0.01


def hyperparameters(params: Mapping[str, Any], states: States, games: Games) -> Hyperparameters:
    """The values that `params` gives these states. A seed overrides its player's start."""
    mean, variance, drift = np.zeros(states.size), np.ones(states.size), np.zeros(states.size)
    for block, table in DRIFT_TABLES.items():
        drifts, starts = params.get(table, {}), params.get("starts", {}).get(block, {})
        if block in SHARED_STARTS:
            variance[getattr(states, block)] = params[SHARED_STARTS[block]]
        for name, state in states.numbered(block).items():
            unit = states.units[state]
            drift[state] = drifts[name] * unit**2 if name in drifts else params[SHARED_DRIFTS[block]]
            if name in starts:
                mean[state], variance[state] = starts[name][0] * unit, starts[name][1] * unit**2
    seeds = {player: games.seeds[player] for player in states.players[states.with_seed].tolist()}
    players, seed_means, seed_variances = seed_priors(seeds)
    mean[states.of_players(players)], variance[states.of_players(players)] = seed_means, seed_variances
    if params["transition"] == "rw2":
        drift[states.abilities] = 0.0
    held = reference_states(params["reference"], states)
    drift[held], variance[held[1:]], mean[held[1:]] = 0.0, 0.0, 0.0
    return Hyperparameters(mean, variance, drift)


def reference_states(reference: str | None, states: States) -> list[int]:
    """The reference player's ability and slope, if there are such states."""
    if reference is None or reference not in states.names:
        return []
    return [states.numbered(block)[reference] for block in ("abilities", "slopes")[: 1 + states.sloped]]


def drift_tables(values: Hyperparameters, states: States) -> dict[str, dict[str, float]]:
    drift = (values.drift / states.units**2).tolist()
    return {
        table: {name: drift[state] for name, state in sorted(states.numbered(block).items())}
        for block, table in DRIFT_TABLES.items()
    }


def start_tables(values: Hyperparameters, states: States) -> dict[str, dict[str, list[float]]]:
    """Each state's own ξ₀ and Q₀."""
    pairs = np.column_stack((values.mean / states.units, values.variance / states.units**2)).tolist()
    return {block: {name: pairs[state] for name, state in states.numbered(block).items()} for block in DRIFT_TABLES}
