"""Which variances are free, which of them are shared, and where EM starts."""

from collections.abc import Collection
from functools import cached_property
from typing import Any

import numpy as np

from ladderline.games.table import Games
from ladderline.models.kalman import tables
from ladderline.models.kalman.design import Design
from ladderline.models.kalman.em import Evidence, Group, converged_em, gather, paper_em, typical
from ladderline.models.kalman.filtering import Filter, Hyperparameters
from ladderline.models.kalman.transition import Transition
from ladderline.models.shared.drift_evidence import DriftEvidence
from ladderline.optimise.shrinkage import credibility, shrunk

_SMALLEST_START = 1e-9
_YOUNG_BELOW = 2.0
"""Fisher's information on the logarithm of the players' drift. With more, their own variances can be told apart."""


class Tuner:
    def __init__(
        self, games: Games, design: Design, transition: Transition, params: dict[str, Any], pinned: Collection[str]
    ) -> None:
        self._design, self._transition, self._states = design, transition, design.states
        self._games, self._params, self._pinned = games, params, pinned
        self._held = tables.reference_states(params["reference"], design.states)
        seeded = design.states.abilities.start + np.flatnonzero(design.states.with_seed)
        self._own_start = [*seeded, *self._held[1:]]

    @property
    def is_young(self) -> bool:
        """Whether the players' drift is free, and the games are too few to settle it."""
        return self._score_test[1] < _YOUNG_BELOW

    def converged(self) -> dict[str, Any]:
        """From the present values; in a young pool from the defaults, towards which the drift is then shrunk.

        Players share one start.
        """
        named = self._player_drifts() | self._player_starts()
        groups = [*named.values(), *self._term_drifts()]
        values = tables.hyperparameters(self._params | {"starts": {}}, self._states, self._games)
        if self.is_young:
            values = self._defaults()
        variances = np.concatenate(values[1:])
        for members, anchor, _shared in groups:
            # A variance that starts at zero would stay there.
            variances[members[variances[members] < _SMALLEST_START]] = anchor
        values = Hyperparameters(values.mean, *np.split(variances, 2))
        values = converged_em(self._evidence, values, groups)
        if self.is_young:
            (members, default, _), weight = named["variance"], credibility(*self._score_test)
            drifts = values.drift[members - self._states.size]
            level = typical(drifts)
            values.drift[members - self._states.size] = shrunk(level, default, weight) * (drifts / level) ** weight
        return self._found(values, named)

    def printed(self, steps: int) -> dict[str, Any]:
        """The paper's EM from the paper's starting values, so that tuning again gives the same."""
        named = self._player_drifts()
        groups = [*named.values(), *self._term_drifts()]
        values = tables.hyperparameters(self._params, self._states, self._games)
        starts = np.ones(self._states.size, np.bool_)
        starts[self._own_start] = False
        for block, name in tables.SHARED_STARTS.items():
            starts[getattr(self._states, block)] &= name not in self._pinned
        values.mean[starts], values.variance[starts] = 0.0, tables.PAPER_START_VARIANCE
        for group in groups:
            values.drift[group.members - self._states.size] = tables.PAPER_DRIFT
        values = paper_em(self._evidence, values, groups, starts, steps)
        return self._found(values, named) | {"starts": tables.start_tables(values, self._states)}

    @cached_property
    def _score_test(self) -> tuple[float, float]:
        """Of the default drift of abilities. One that is not free counts as known exactly."""
        if (group := self._player_drifts().get("variance")) is None:
            return 0.0, np.inf
        found = self._evidence(self._defaults())
        squares, determined = (group.anchor * each[group.members] for each in (found.seen, found.expected))
        return DriftEvidence(squares, determined).score_test()

    def _defaults(self) -> Hyperparameters:
        free = {name: value for name, value in tables.DEFAULTS.items() if name not in self._pinned}
        params = {name: value for name, value in self._params.items() if not isinstance(value, dict)}
        return tables.hyperparameters(params | free, self._states, self._games)

    def _evidence(self, values: Hyperparameters) -> Evidence:
        return gather(Filter(self._design, self._transition, values))

    def _found(self, values: Hyperparameters, named: dict[str, Group]) -> dict[str, Any]:
        variances = np.concatenate(values[1:])
        levels = {name: typical(variances[group.members]) for name, group in named.items()}
        return levels | tables.drift_tables(values, self._states)

    def _player_drifts(self) -> dict[str, Group]:
        # Under the second-order walk only slopes have shocks.
        blocks = ("slopes",) if self._params["transition"] == "rw2" else ("abilities", "slopes")
        members = {tables.SHARED_DRIFTS[block]: self._states.size + self._of(block, self._held) for block in blocks}
        return self._free(members, self._params["drift"] == "shared")

    def _player_starts(self) -> dict[str, Group]:
        members = {name: self._of(block, self._own_start) for block, name in tables.SHARED_STARTS.items()}
        return self._free(members, shared=True)

    def _term_drifts(self) -> list[Group]:
        """Each threshold and each effect is a group of its own."""
        return [
            Group(np.array([self._states.size + state]), tables.DEFAULTS[name], shared=True)
            for block in ("thresholds", "effects")
            if (name := tables.SHARED_DRIFTS[block]) not in self._pinned
            for state in self._of(block, [])
        ]

    def _free(self, members: dict[str, np.ndarray], shared: bool) -> dict[str, Group]:
        return {
            name: Group(entries, tables.DEFAULTS[name], shared)
            for name, entries in members.items()
            if len(entries) and name not in self._pinned
        }

    def _of(self, block: str, without: list[int]) -> np.ndarray:
        return np.setdiff1d(np.arange(self._states.size)[getattr(self._states, block)], without)
