"""The WHR model: fitting, tuning and forecasting over a whole history."""

import copy
import math
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import expit

from ladderline.errors import InputError
from ladderline.games.events import DRAW
from ladderline.games.table import Games
from ladderline.models.base import Curves, Forecasts
from ladderline.models.shared.categories import Categories
from ladderline.models.shared.effects import LARGEST_ADVANTAGE, Effects, offsets_under, size_offsets_under
from ladderline.models.shared.response import side_differences
from ladderline.models.shared.scores import log_losses, sampled_losses
from ladderline.models.shared.sides import a_less_b, side_values
from ladderline.models.shared.threads import threads_for
from ladderline.models.shared.walk import Tuner, WalkModel, Walks, by_player, seed_priors, to_elo
from ladderline.models.whr.live import LiveWhr
from ladderline.models.whr.newton import maximise
from ladderline.models.whr.nodes import index_nodes
from ladderline.models.whr.posterior import Posterior, Priors
from ladderline.models.whr.result import DAY, WhrFit, chances, pair_chances
from ladderline.models.whr.sealed import Sealed
from ladderline.optimise.em import fit_drift
from ladderline.optimise.shrinkage import credibility, shrunk
from ladderline.parameters import choice, cut_points, number
from ladderline.scale import CENTRE, ELO

DEFAULT_W2 = 14.0
DEFAULT_PRIOR = 1.0
_TRIED_PRIORS = (1.0, 2.0, 4.0, 8.0, 16.0)
_TUNED_W2 = (0.01, 10_000.0)
_TUNING_TOLERANCE = 0.5 / ELO
_MOST_REWEIGHINGS = 10
_SETTLED_DISPERSION = 0.001
_GROWTH_BETWEEN_REFITS = 1.03
"""`forecasts` refits, as the service does, each time that the history has grown by this factor."""


class Whr(WalkModel):
    """The most probable rating of every player on every day played. See docs/models.md for the parameters."""

    name: ClassVar[str] = "whr"
    ranges: ClassVar[dict[str, tuple[float, float]]] = {"w2": (0.0, 1e6)}
    period = DAY

    def __init__(
        self,
        w2: float | str | None = None,
        prior: float | str | None = None,
        draws: str | None = None,
        margins: Any = None,
        advantage: float | str | None = None,
        outliers: float | str | None = None,
        beginners: float | str | None = None,
    ) -> None:
        super().__init__({"w2": w2}, {"w2": DEFAULT_W2})
        self.prior = DEFAULT_PRIOR if prior is None else number("whr.prior", prior, 0.01, 1000.0)
        self._prior_pinned = prior is not None
        self.categories = Categories(
            margins=() if margins is None else cut_points("whr.margins", margins),
            half=draws is not None and choice("whr.draws", draws, ("ordinal", "half")) == "half",
            outliers=0.0 if outliers is None else number("whr.outliers", outliers, 0.0, 0.5),
        )
        if self.categories.half and self.categories.margins:
            raise InputError("whr.margins grades an ordinal response, so it cannot be used with whr.draws=half")
        limit = LARGEST_ADVANTAGE
        self.advantage = None if advantage is None else number("whr.advantage", advantage, -limit, limit)
        self.beginners = 0.0 if beginners is None else number("whr.beginners", beginners, 0.0, 1000.0)

    @property
    def w2(self) -> float:
        return self.values["w2"]

    def fit(self, games: Games) -> WhrFit:
        return self.fit_after(Sealed.empty(len(games.players), self.categories), games.by_time())

    def fit_after(self, sealed: Sealed, games: Games, warm: Curves | None = None) -> WhrFit:
        """From sorted games with the seeds in force. Ratings and groups take in the sealed games; counts do not."""
        walks, learned = self._solve(games, sealed, warm)
        facts, newcomer_variance = WhrFit.facts(games), 2.0 / self.prior
        facts["group"] = sealed.groups_with(facts["group"], games)
        mean, variance = np.zeros(len(games.players)), np.full(len(games.players), newcomer_variance)
        seeded, *seeds = seed_priors(games.seeds)
        mean[seeded], variance[seeded] = seeds
        earlier = sealed.messages[sealed.played]
        idle_days = np.maximum(DAY.index(facts["as_of"]) - earlier["day"], 0)
        mean[sealed.played], variance[sealed.played] = (
            earlier["mean"],
            earlier["variance"] + idle_days * self.w2 / ELO**2,
        )
        played = np.flatnonzero(facts["games_played"])
        last = walks.start[played + 1] - 1
        idle_days = DAY.index(facts["as_of"]) - walks.step[last]
        mean[played], variance[played] = walks.mean[last], walks.variance[last] + idle_days * self.w2 / ELO**2
        ratings, deviations = to_elo(mean, variance)
        for anchor in games.anchors:
            ratings[anchor], deviations[anchor] = games.seeds[anchor]
        options = {"beginners": self.beginners} if self.beginners else {}
        return WhrFit(
            **facts,
            ratings=ratings,
            deviations=deviations,
            newcomer=(CENTRE, ELO * math.sqrt(newcomer_variance)),
            params={"w2": self.w2, "prior": self.prior, **learned, **options},
            notes=list(self.notes),
            walks=walks,
            seeded=seeded,
            seeds=np.array(seeds),
            advantage_pinned=self.advantage is not None,
        )

    def tuned_to_predict(self, games: Games) -> Self:
        """EM leaves the prior alone. As Coulom does, take the one that best predicts the newest third of the games."""
        if self._prior_pinned or self.obstacle(games):
            return self.tuned(games)
        best, least, model = self, math.inf, self
        for prior in _TRIED_PRIORS:
            model = copy.copy(model)
            model.prior = prior
            model = model.tuned(games)
            start_ms = int(games.time[len(games) * 2 // 3])
            forecast, tested = model.forecasts(games, start_ms), games.take(games.time >= start_ms)
            losses = (
                log_losses(forecast, tested.result)
                if isinstance(forecast, np.ndarray)
                else sampled_losses(forecast, tested)
            )
            if (loss := float(losses.mean())) >= least:
                break
            best, least = model, loss
        return best

    def forecasts(self, games: Games, start_ms: int) -> Forecasts:
        """By the incremental step, with a full fit at the start and whenever the history has grown by 3%."""
        day, sides = DAY.index(games.time), games.side_bounds()
        first = int(np.searchsorted(day, DAY.index(start_ms)))
        bounds = np.append(first + np.unique(day[first:], return_index=True)[1], len(games))
        by_game, by_side, refit_at = [np.zeros((0, 3))], [np.zeros(0)], 0.0
        for begin, end in pairwise(bounds.tolist()):
            if sides[begin] / 2 >= refit_at:
                known = games.take(np.arange(begin))
                live, refit_at = LiveWhr.start(self.fit(known), known), sides[begin] / 2 * _GROWTH_BETWEEN_REFITS + 20
            today, params = games.take(np.arange(begin, end)), live.params
            values = side_values(today, (live.ratings(today.members)[0] - CENTRE) / ELO)
            by_game.append(chances(params, a_less_b(today, values) + offsets_under(params, today)))
            if games.ranked:
                by_side.append(values + size_offsets_under(params, today))
            live.add(today)
        tested = int(np.searchsorted(games.time, start_ms))
        rows = np.concatenate(by_game)[tested - first :]
        if sides[-1] - sides[tested] == 2 * len(rows):
            return rows
        values = np.concatenate(by_side)[sides[tested] - sides[first] :]
        return pair_chances(rows, values, np.diff(sides[tested:]))

    @contextmanager
    def _tuner(self, games: Games) -> Iterator[Tuner]:
        with self._posterior(games, Effects.of(games, self.advantage)) as posterior:
            x = posterior.start()

            def expectations(w2: float) -> tuple[float, float]:
                posterior.set_w2(w2)
                for _ in range(_MOST_REWEIGHINGS):
                    x[:] = maximise(posterior, x, _TUNING_TOLERANCE)
                    variance, _, determined = posterior.uncertainty()
                    change = posterior.likelihood.match_dispersion(x, x[posterior.effects], variance)
                    if abs(change - 1.0) < _SETTLED_DISPERSION:
                        break
                return posterior.squared_changes(), determined

            def search() -> dict[str, float]:
                weight = credibility(*evidence.score_test())
                estimate = fit_drift(expectations, self.w2, DEFAULT_W2, _TUNED_W2) if weight else DEFAULT_W2
                return {"w2": shrunk(estimate, DEFAULT_W2, weight)}

            expectations(DEFAULT_W2)
            evidence = posterior.drift_evidence(x)
            yield Tuner(evidence, search)

    @contextmanager
    def _posterior(self, games: Games, effects: Effects, sealed: Sealed | None = None) -> Iterator[Posterior]:
        sealed = sealed or Sealed.empty(len(games.players), self.categories)
        node_index = index_nodes(games, self.beginners, sealed.messages["games"], sealed.messages["day"])
        priors = Priors(self.prior, self.beginners, sealed)
        with threads_for(len(node_index.lanes) - 1) as threads:
            posterior = Posterior(games, node_index, self.categories, effects, priors, threads)
            posterior.set_w2(self.w2)
            yield posterior

    def _solve(self, games: Games, sealed: Sealed, warm: Curves | None) -> tuple[Walks, dict[str, Any]]:
        """Every player's curve at the maximum, and the parameters of the response that were learned with them."""
        response, draw = sealed.response, self.categories.draw
        effects = response.effects_for(games, self.advantage)
        if not len(games):
            walks = Walks(np.zeros(len(games.players) + 1, np.int64), np.zeros(0, np.int64), *np.zeros((3, 0)))
            gaps = np.where(response.gaps > 0.0, response.gaps, np.arange(draw) > 0)
            gaps[0] *= response.counts[draw] > 0
            sizes = response.rows(effects.names)["size"] * effects.scales
            learned = self.categories.params(gaps) | effects.params(sizes)
            if self.categories.half and response.counts[draw]:
                learned["draw_rate"] = response.draw_rate(np.zeros(0), games.result, None)
            return walks, learned
        with self._posterior(games, effects, sealed) as posterior:
            x = maximise(posterior, posterior.start(warm))
            variance, covariance, _ = posterior.uncertainty()
        node_index, gaps, sizes = posterior.node_index, x[posterior.gaps], x[posterior.effects]
        del posterior
        learned = self.categories.params(gaps) | effects.params(sizes)
        if self.categories.half and (response.counts[draw] or (games.result[games.side_counts() == 2] == DRAW).any()):
            scores = expected_scores(games, x[node_index.entries], effects.offsets(sizes))
            learned["draw_rate"] = response.draw_rate(*scores)
        start, order = by_player(node_index.nodes.player, len(games.players))
        days = node_index.days[node_index.nodes.day[order]]
        return Walks(start, days, x[order], variance[order], covariance[order]), learned


def expected_scores(
    games: Games, ratings: np.ndarray, offsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Side A's expected score, the result and the weight of each game of two sides, from a rating for each entry."""
    two = games.side_counts() == 2
    expected = expit((side_differences(games, ratings) + offsets)[two])
    return expected, games.result[two], None if games.weight is None else games.weight[two]
