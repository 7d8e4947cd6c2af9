"""The cut points, advantage and covariate effects of a stream, which go on learning between full fits."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from ladderline.arrays import table_columns, table_from_columns
from ladderline.games.table import Games
from ladderline.models.shared.categories import Categories
from ladderline.models.shared.effects import (
    OUTNUMBERING,
    OUTNUMBERING_SCALE,
    effect_columns,
    effect_params,
    effect_sizes,
)
from ladderline.models.whr.arrivals import EFFECT, Learning
from ladderline.models.whr.result import WhrFit
from ladderline.models.whr.sealed_response import SealedResponse
from ladderline.scale import ELO

_USUAL_CURVATURE = 0.2
_GAP_RANGE = (1e-9, 12.0)
_GAMES_BETWEEN_MOVES = 32


class LiveResponse:
    """`names` are the effects being learned: covariates, None for the advantage, and OUTNUMBERING."""

    def __init__(self, categories: Categories, gaps: np.ndarray, pinned_advantage: float | None) -> None:
        self.categories, self._gaps, self._pinned_advantage = categories, gaps, pinned_advantage
        self.table = categories.table(gaps)
        self._counts = np.zeros(len(self.table))
        self._names: list[str | None] = []
        self.learning = Learning(np.zeros(0, EFFECT), np.zeros((len(self.table), 3)))
        self._waiting = 0

    @classmethod
    def start(cls, fit: WhrFit, games: Games, sealed: SealedResponse) -> "LiveResponse":
        params = fit.params
        categories = Categories.of(params)
        response = cls(categories, categories.gaps(params), params["advantage"] if fit.advantage_pinned else None)
        weight = np.ones(len(games)) if games.weight is None else games.weight
        response._counts += sealed.counts + np.bincount(
            categories.codes(games), weight * (games.side_counts() == 2), len(response.table)
        )
        sizes = effect_sizes(params)
        for name, row in zip(*sealed.with_causes(games, response._pinned_advantage), strict=True):
            if name in sizes:
                scale = OUTNUMBERING_SCALE if name == OUTNUMBERING else row["largest"]
                response._add_effect(name, (sizes[name] / ELO, _USUAL_CURVATURE * row["squares"], scale))
        return response

    @property
    def outnumbering(self) -> int:
        """Which of the effects that is, or -1."""
        return self._names.index(OUTNUMBERING) if OUTNUMBERING in self._names else -1

    def params(self) -> dict[str, Any]:
        effects = dict(zip(self._names, (ELO * self.learning.effects["size"]).tolist(), strict=True))
        return self.categories.params(self._gaps) | effect_params(effects)

    def columns(self, games: Games) -> tuple[np.ndarray, np.ndarray]:
        """The games' known offsets, and their columns for the effects, which gain any that is new."""
        given = effect_columns(games, self._pinned_advantage)
        for name, values in given.items():
            if name not in self._names and (name == OUTNUMBERING or np.count_nonzero(values)):
                self._add_effect(name, (0.0, 0.0, OUTNUMBERING_SCALE * (name == OUTNUMBERING)))
        columns = np.zeros((len(games), len(self._names)))
        for column, name in enumerate(self._names):
            columns[:, column] = given.get(name, 0.0)
        offset = np.zeros(len(games)) if games.handicap is None else games.handicap / ELO
        if self._pinned_advantage:
            offset += games.advantage * (self._pinned_advantage / ELO)
        self._waiting += len(games)
        return offset, columns

    def move_cuts(self) -> None:
        """An online Newton step on the logarithm of each gap, whose information is about the games that fell in it."""
        categories, sums = self.categories, self.learning.by_category
        first_draw = not self._gaps[0] and not categories.half and sums[categories.draw, 2] > 0.0
        if self._waiting < _GAMES_BETWEEN_MOVES and not first_draw:
            return
        self._counts += sums[:, 2]
        inside, multiple = categories.widths > 0, categories.widths.max(axis=0)
        moving = self._gaps > 0.0
        if moving.any():
            gaps = np.where(moving, self._gaps, 1.0)
            pull = np.einsum("ce,ecg->g", sums[:, :2], categories.ends)
            gradient = gaps * (sums[:, 2] @ inside * multiple / np.expm1(multiple * gaps) - pull)
            steps = (gradient / (self._counts @ inside + 1.0)).clip(-1.0, 1.0)
            self._gaps = (gaps * np.exp(steps)).clip(*_GAP_RANGE) * moving
        if first_draw:
            share = self._counts[categories.draw] / (self._counts.sum() + 1.0)
            self._gaps[0] = np.clip(2.0 * np.arctanh(share), *_GAP_RANGE)
        if self._gaps.any():
            self.table[:] = categories.table(self._gaps)
        sums[:], self._waiting = 0.0, 0

    def arrays(self) -> dict[str, np.ndarray]:
        labels = json.dumps([self._names, self._pinned_advantage, self._waiting])
        return {
            "response.labels": np.frombuffer(labels.encode(), np.uint8),
            "response.gaps": self._gaps.copy(),
            "response.counts": self._counts.copy(),
            "response.sums": self.learning.by_category.flatten(),
            **table_columns("effects", self.learning.effects),
        }

    @classmethod
    def restore(cls, params: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> "LiveResponse":
        names, pinned_advantage, waiting = json.loads(arrays["response.labels"].tobytes())
        response = cls(Categories.of(params), arrays["response.gaps"].copy(), pinned_advantage)
        response._names, response._waiting, response._counts = names, waiting, arrays["response.counts"].copy()
        sums = arrays["response.sums"].reshape(-1, 3).copy()
        response.learning = Learning(table_from_columns("effects", arrays, EFFECT), sums)
        return response

    def _add_effect(self, name: str | None, effect: tuple[float, float, float]) -> None:
        self._names.append(name)
        effects = np.append(self.learning.effects, np.array([effect], EFFECT))
        self.learning = self.learning._replace(effects=effects)
