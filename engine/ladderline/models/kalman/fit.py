"""What the Kalman model gives: ratings with their full covariance, and the smoothed path of every state."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ladderline.games.table import Games
from ladderline.models.base import Curves, Fit, Prediction, Side
from ladderline.models.kalman.categories import COX_MEDIAN, HOME, NEUTRAL, Categories, chances, thresholds
from ladderline.models.kalman.filtering import Filter
from ladderline.models.kalman.smoothing import Paths, smooth
from ladderline.models.kalman.states import States
from ladderline.models.kalman.tables import drift_tables, reference_states
from ladderline.models.shared.response import COX, LINKS
from ladderline.models.shared.sides import fixture
from ladderline.models.shared.walk import seed_priors, to_elo
from ladderline.periods import Period
from ladderline.scale import CENTRE, ELO


class Terms(NamedTuple):
    """The smoothed thresholds, and the effects in Elo, with a row for each period that holds games."""

    time: np.ndarray
    thresholds: np.ndarray
    effects: np.ndarray
    """A column for each name in `params["effects"]`; NaN in a period where no game gives that covariate."""


class Posterior(NamedTuple):
    """The last period's thresholds, effects and abilities, in natural units, and a last state for the origin."""

    mean: np.ndarray
    covariance: np.ndarray
    state_of: np.ndarray
    """Each player's state, or -1 for a player with no games."""


@dataclass(eq=False, repr=False)
class KalmanFit(Fit):
    model = "kalman"
    smoothed: Curves
    filtered: np.ndarray
    """For each point of `curves()`, the rating from that period and earlier ones only."""
    terms: Terms
    posterior: Posterior

    @classmethod
    def of(cls, games: Games, forward: Filter, params: dict[str, Any], notes: list[str]) -> "KalmanFit":
        """Run a fresh filter, and smooth."""
        states = forward.design.states
        origin = _origin(games, states, params["reference"])
        paths = smooth(forward, origin)
        posterior = _posterior(games, forward, origin)
        time = np.asarray(Period.parse(params["period"]).start(forward.design.periods), np.int64)
        ratings, deviations, newcomer = _ratings(games, posterior, params["start_variance"])
        smoothed, filtered = _curves(games, states, paths, time)
        venue = HOME if games.advantage.any() else NEUTRAL
        params = params | _estimates(states, posterior.mean, venue) | drift_tables(forward.hyperparameters, states)
        return cls(
            **cls.facts(games),
            ratings=ratings,
            deviations=deviations,
            newcomer=newcomer,
            params={name: value for name, value in params.items() if states.sloped or "slope" not in name},
            notes=notes,
            smoothed=smoothed,
            filtered=filtered,
            terms=_terms(states, paths, time, venue),
            posterior=posterior,
        )

    def curves(self) -> Curves:
        return self.smoothed

    def predict(
        self,
        a: Side,
        b: Side,
        advantage: str | None = None,
        handicap: float = 0.0,
        covariates: Mapping[str, float] | None = None,
    ) -> Prediction:
        """Eq. 9, shrunk by the variance of the difference, in which the players' covariances count."""
        game = fixture(a, b, advantage, handicap, covariates)
        mean, covariance, state_of = self.posterior
        effects, cuts = self.params["effects"], len(self.params["thresholds"])
        weights, difference, variance = np.zeros(len(mean)), game.handicap / ELO, 0.0
        weights[cuts : cuts + len(effects)] = [(game.covariates or {}).get(name, 0.0) for name in sorted(effects)]
        for side, weight in ((game.a, 1.0 / len(game.a)), (game.b, -1.0 / len(game.b))):
            for name in side:
                if name in self.numbers and (state := state_of[self.numbers[name]]) >= 0:
                    weights[state] = weight
                else:
                    # With no games a player has only a prior, which is independent of all else.
                    prior = self.rating(name)
                    difference += weight * ((prior.rating - CENTRE) / ELO + mean[-1])
                    variance += weight**2 * ((prior.deviation / ELO) ** 2 - covariance[-1, -1])
        categories = Categories(LINKS[self.params["link"]], len(self.params["margins"]) + 1, cuts)
        moments = np.array([[difference + weights @ mean], [variance + weights @ covariance @ weights]])
        return Prediction(*chances(categories, mean, np.array([game.advantage], np.int8), *moments)[0].tolist())


def _estimates(states: States, mean: np.ndarray, venue: int) -> dict[str, Any]:
    """The last period's terms: thresholds in the paper's units; advantage and effects in Elo, as in other models."""
    cuts, wins = thresholds(states.categories, mean)[0], states.categories.wins
    shown: dict[str, Any] = {"thresholds": _thresholds(states.categories, mean, venue).tolist()}
    if venue == HOME:
        shown["advantage"] = ELO * float(cuts[HOME, wins - 1] + cuts[HOME, -wins]) / 2.0
    return shown | {"effects": dict(zip(states.covariates, (ELO * mean[states.effects]).tolist(), strict=True))}


def _origin(games: Games, states: States, reference: str | None) -> np.ndarray:
    """The weights of the mean ability that ratings are measured from. Seeds set a level of their own."""
    origin, held = np.zeros(states.size), reference_states(reference, states)
    if held:
        origin[held[0]] = 1.0
    elif len(states.players) and not games.seeds:
        origin[states.abilities] = 1.0 / len(states.players)
    return origin


def _posterior(games: Games, forward: Filter, origin: np.ndarray) -> Posterior:
    states = forward.design.states
    kept = states.abilities.stop
    mapping = np.vstack((np.eye(kept, states.size) / states.units, origin))
    state_of = np.full(len(games.players), -1)
    state_of[states.players] = np.arange(states.abilities.start, kept)
    return Posterior(mapping @ forward.mean, mapping @ forward.covariance @ mapping.T, state_of)


def _ratings(
    games: Games, posterior: Posterior, start_variance: float
) -> tuple[np.ndarray, np.ndarray, tuple[float, float]]:
    """Everyone's rating and deviation, and a newcomer's, in Elo and measured from the origin."""
    mean, covariance, state_of = posterior
    # The last entry stands for a newcomer.
    ability, variance = np.zeros(len(state_of) + 1), np.full(len(state_of) + 1, start_variance)
    seeded, seed_means, seed_variances = seed_priors(games.seeds)
    ability[seeded], variance[seeded] = seed_means, seed_variances
    played = np.flatnonzero(state_of >= 0)
    own = state_of[played]
    ability[played], variance[played] = mean[own], covariance[own, own] - 2.0 * covariance[own, -1]
    ratings, deviations = to_elo(ability - mean[-1], np.maximum(variance + covariance[-1, -1], 0.0))
    return ratings[:-1], deviations[:-1], (float(ratings[-1]), float(deviations[-1]))


def _curves(games: Games, states: States, paths: Paths, time: np.ndarray) -> tuple[Curves, np.ndarray]:
    points = np.flatnonzero(paths.state >= states.abilities.start)
    points = points[np.argsort(paths.state[points], kind="stable")]
    owners = states.players[paths.state[points] - states.abilities.start]
    start = np.searchsorted(owners, np.arange(len(games.players) + 1))
    ratings, deviations = to_elo(paths.smoothed[points], paths.variance[points])
    return Curves(start, time[paths.step[points]], ratings, deviations), CENTRE + ELO * paths.filtered[points]


def _terms(states: States, paths: Paths, time: np.ndarray, venue: int) -> Terms:
    points = paths.state < states.abilities.start
    values = np.full((len(time), states.abilities.start), np.nan)
    values[paths.step[points], paths.state[points]] = paths.smoothed[points] / states.units[paths.state[points]]
    cuts = np.array([_thresholds(states.categories, row, venue) for row in values]).reshape(-1, states.categories.cuts)
    return Terms(time, cuts, ELO * values[:, states.effects])


def _thresholds(categories: Categories, state: np.ndarray, venue: int) -> np.ndarray:
    """At home these are the paper's θ, which are not measured from the link's median."""
    return thresholds(categories, state)[0][venue] + (COX_MEDIAN if categories.link == COX and venue == HOME else 0.0)
