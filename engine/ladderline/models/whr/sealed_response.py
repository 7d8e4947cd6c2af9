"""What sealed games say of the cut points and the effects, with their players' ratings held at the maximum."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ladderline.arrays import table_columns, table_from_columns
from ladderline.errors import InputError
from ladderline.games.events import A_WINS, DRAW
from ladderline.games.table import Games
from ladderline.models.shared.categories import Categories
from ladderline.models.shared.effects import OUTNUMBERING, OUTNUMBERING_SCALE, SMALLEST_SCALE, Effects, effect_columns
from ladderline.models.shared.response import fit_draw_rate
from ladderline.models.shared.sides import size_causes

EFFECT = np.dtype([(name, "f8") for name in ("size", "slope", "curvature", "weight", "squares", "largest")])
"""In natural units for each unit of the cause. The log-likelihood is `slope` × size − `curvature` × size² / 2.

The last three describe the cause: the weight of the games that have it, its weighted squares and its largest value.
"""
_BINS = 999
"""Those of `fit_draw_rate`, which therefore sees sealed games as it would the games themselves."""


class GapTerms(NamedTuple):
    """The log-likelihood of the gaps: `inside` times the log of each width, − `pull` · gaps − gaps · `bend` · gaps / 2.

    The widths' part is kept exact, since no parabola fits it near a gap of 0.
    """

    inside: np.ndarray
    pull: np.ndarray
    bend: np.ndarray


@dataclass(frozen=True)
class SealedResponse:
    counts: np.ndarray
    """The games of two sides in each category."""
    gaps: np.ndarray
    """At the last seal. With `size` in `effects`, they are where a fit starts."""
    gap_terms: GapTerms
    names: list[str | None]
    effects: np.ndarray
    expected: np.ndarray
    """Where a draw is half a win: histograms of side A's expected score in decided games, and in draws."""

    @classmethod
    def empty(cls, categories: Categories) -> "SealedResponse":
        gaps = categories.draw
        terms = GapTerms(np.zeros(gaps), np.zeros(gaps), np.zeros((gaps, gaps)))
        counts = np.zeros(len(categories.widths))
        return cls(counts, np.zeros(gaps), terms, [], np.zeros(0, EFFECT), np.zeros((2, _BINS)))

    def rows(self, names: list[str | None]) -> np.ndarray:
        """The effects of these names, with zeros for those that no sealed game has."""
        rows = [self.names.index(name) if name in self.names else -1 for name in names]
        return np.append(self.effects, np.zeros(1, EFFECT))[np.array(rows, np.int64)]

    def effects_for(self, games: Games, pinned_advantage: float | None) -> Effects:
        """`Effects.of(games)`, with the columns and the scales that it would have with the sealed games too."""
        own = Effects.of(games, pinned_advantage)
        if not self.names:
            return own
        names, rows = self.with_causes(games, pinned_advantage)
        scales = np.maximum(np.sqrt(rows["squares"] / np.maximum(rows["weight"], 1e-300)), SMALLEST_SCALE)
        scales[[name == OUTNUMBERING for name in names]] = OUTNUMBERING_SCALE
        columns = np.zeros((len(games), len(names)))
        for column, name in enumerate(own.names):
            columns[:, names.index(name)] = own.columns[:, column] * (own.scales[column] / scales[names.index(name)])
        return Effects(own.known, columns, scales, names, pinned_advantage)

    def with_causes(self, games: Games, pinned_advantage: float | None) -> tuple[list[str | None], np.ndarray]:
        """The effects that the sealed games or these have, and their rows with these games' causes added."""
        columns = effect_columns(games, pinned_advantage)
        given = {name: values for name, values in columns.items() if values.any() or name == OUTNUMBERING}
        sealed = [name for name in self.names if name is not None or pinned_advantage is None]
        names = sorted({*sealed, *given}, key=lambda name: (name is not None, name == OUTNUMBERING, name))
        rows = self.rows(names)
        for name, values in given.items():
            row, weight = rows[names.index(name)], np.ones(len(games)) if games.weight is None else games.weight
            if name == OUTNUMBERING and (causes := size_causes(games)) is not None:
                values, weight = causes, games.per_side(weight)
            row["weight"] += weight[values != 0].sum()
            row["squares"] += (weight * np.square(values)).sum()
            row["largest"] = max(row["largest"], np.abs(values).max())
        return names, rows

    def draw_rate(self, expected: np.ndarray, result: np.ndarray, weight: np.ndarray | None) -> float:
        """`fit_draw_rate` over the sealed games and these."""
        if not self.expected.any():
            return fit_draw_rate(expected, result, weight)
        centres, totals = (np.arange(_BINS) + 0.5) / _BINS, self.with_expected(expected, result, weight).expected
        return fit_draw_rate(np.tile(centres, 2), np.repeat([A_WINS, DRAW], _BINS), totals.ravel())

    def with_expected(self, expected: np.ndarray, result: np.ndarray, weight: np.ndarray | None) -> "SealedResponse":
        weight = np.ones(len(result)) if weight is None else weight
        kinds = result != DRAW, result == DRAW
        added = [np.histogram(expected[kind], _BINS, (0.0, 1.0), weights=weight[kind])[0] for kind in kinds]
        return replace(self, expected=self.expected + added)

    def arrays(self) -> dict[str, np.ndarray]:
        terms = {f"gaps.{name}": values for name, values in self.gap_terms._asdict().items()}
        plain = {"counts": self.counts, "gaps": self.gaps, "expected": self.expected}
        return plain | terms | table_columns("effects", self.effects)

    @classmethod
    def restore(cls, names: list[Any], arrays: Mapping[str, np.ndarray], categories: Categories) -> "SealedResponse":
        if len(arrays["gaps"]) != categories.draw:
            raise InputError("WHR was sealed with another number of whr.margins: new margins need a full refit")
        terms = GapTerms(*(arrays[f"gaps.{name}"] for name in GapTerms._fields))
        effects = table_from_columns("effects", arrays, EFFECT)
        return cls(arrays["counts"], arrays["gaps"], terms, list(names), effects, arrays["expected"])
