"""WHR on sealed history, and the sealing of more games."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ladderline.games.table import Games
from ladderline.models.base import Curves
from ladderline.models.fitted import Fitted
from ladderline.models.live import Packed
from ladderline.models.shared.drift_evidence import DriftEvidence
from ladderline.models.shared.effects import effect_sizes
from ladderline.models.shared.groups import find_groups
from ladderline.models.shared.walk import by_player
from ladderline.models.whr.em_step import evidence_from
from ladderline.models.whr.live import LiveWhr
from ladderline.models.whr.model import DEFAULT_W2, Whr, expected_scores
from ladderline.models.whr.nodes import NodeIndex
from ladderline.models.whr.sealed import Sealed
from ladderline.optimise.em import em_step
from ladderline.optimise.shrinkage import credibility
from ladderline.scale import ELO


class FittedWhr(Fitted):
    def __init__(self, model: Whr, sealed: Packed | None, games: Games, warm: Curves | None) -> None:
        shape = len(games.players), model.categories
        self._sealed = Sealed.empty(*shape) if sealed is None else Sealed.restore(sealed, *shape)
        self._model, self._games = model, self._sealed.with_seeds_in_force(games).by_time()
        self._fit = fit = model.fit_after(self._sealed, self._games, warm)
        self.ratings, self.groups, self.notes = fit.ratings, fit.groups, fit.notes

    @property
    def params(self) -> dict[str, Any]:
        return self._fit.params

    @property
    def newcomer(self) -> tuple[float, float]:
        return self._fit.newcomer

    def live(self, closed_until_ms: int) -> LiveWhr:
        return LiveWhr.start(self._fit, self._games, closed_until_ms, self._sealed)

    def curves(self) -> Curves:
        return self._fit.curves()

    def em_step(self) -> float:
        """The change of log w² that the given games ask for. The model has a w² above 0, and no `beginners`."""
        (squares, determined), w2 = self._evidence, self._model.w2
        return em_step(float(squares.sum()) * w2, float(determined.sum()), w2, DEFAULT_W2)

    def stays_at_default(self) -> bool:
        """Whether w² has its default, and the given games would earn no other. The model has no `beginners`."""
        return self._model.w2 == DEFAULT_W2 and not credibility(*self._evidence.score_test())

    @cached_property
    def _evidence(self) -> DriftEvidence:
        return evidence_from(self._fit.walks, self._model.w2)

    def seal(self, folded: Games, closed_until_ms: int) -> Packed:
        """Each term of the folded games becomes the parabola that touches it at the maximum, which so stays put."""
        if not len(folded):
            return self._sealed.pack()
        model, sealed, params = self._model, self._sealed, self._fit.params
        folded = replace(folded, seeds=self._games.seeds).by_time()
        effects, gaps = sealed.response.effects_for(folded, model.advantage), model.categories.gaps(params)
        names, rows = sealed.response.with_causes(folded, model.advantage)
        rows["size"] = [effect_sizes(params)[name] / ELO for name in names]
        with model._posterior(folded, effects, sealed) as posterior:
            node_index = posterior.node_index
            ratings, players, last = self._fitted_nodes(node_index)
            x = np.concatenate((ratings, gaps, rows["size"] * effects.scales))
            found = posterior.summarise(x, last)
        rows["slope"], rows["curvature"] = found.slope * effects.scales, found.curvature * effects.scales**2
        counts = sealed.response.counts + posterior.likelihood.counts
        response = replace(sealed.response, counts=counts, gaps=gaps, gap_terms=found.gaps, names=names, effects=rows)
        if model.categories.half:
            offsets = effects.offsets(x[posterior.effects])
            response = response.with_expected(*expected_scores(folded, x[node_index.entries], offsets))

        messages, day = sealed.messages.copy(), node_index.days[node_index.nodes.day[last]]
        messages["mean"][players], messages["variance"][players] = found.mean, found.variance
        messages["rating"][players] = x[last]
        messages["day"][players] = np.where(sealed.played[players], np.maximum(messages["day"][players], day), day)
        messages["seeded"][players] |= np.isin(players, list(folded.seeds))
        messages["group"] = sealed.groups_with(find_groups(folded), folded)
        weights = None if folded.weight is None else folded.per_entry(folded.weight)
        messages["games"] += np.bincount(folded.members, weights, len(messages))
        return Sealed(messages, response).pack()

    def _fitted_nodes(self, node_index: NodeIndex) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The fit's rating at each node of the folded games; their players; and the last node of each."""
        walks = self._fit.walks
        start, order = by_player(node_index.nodes.player, len(walks.start) - 1)
        counts, ratings = np.diff(start), np.empty(len(order))
        # The folded games are the oldest, so a player's nodes are the first points of their walk.
        ratings[order] = walks.mean[np.repeat(walks.start[:-1] - start[:-1], counts) + np.arange(len(order))]
        players = np.flatnonzero(counts)
        return ratings, players, order[start[players + 1] - 1]
