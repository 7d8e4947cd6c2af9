"""Games as the filter reads them: a sparse design matrix (eq. 11), cut into steps."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ladderline.arrays import for_kernel
from ladderline.games.table import Games
from ladderline.models.kalman.states import States
from ladderline.models.shared.response import graded, grades, offsets
from ladderline.models.shared.sides import signed_coefficients


class Rows(NamedTuple):
    """Game g's difference, as side A sees it, is offset[g] plus its entries' weights times their states."""

    start: np.ndarray
    """Game g's entries are start[g]:start[g + 1]."""
    position: np.ndarray
    """Each entry's place among the states that its step touches."""
    weight: np.ndarray
    offset: np.ndarray
    advantage: np.ndarray
    grade: np.ndarray
    graded: np.ndarray


@dataclass(frozen=True, eq=False)
class Design:
    """A step is the games of one period. Periods with no games have no step."""

    states: States
    matrix: sparse.csr_array
    rows: Rows
    first_game: np.ndarray
    """Step s has the games first_game[s]:first_game[s + 1]."""
    periods: np.ndarray
    touched: list[np.ndarray]
    """For each step, the states that its games depend on, rising: so every threshold comes first."""
    joined: np.ndarray
    """For each state, the step after which it begins to drift."""

    @classmethod
    def of(
        cls, games: Games, states: States, margins: tuple[float, ...], periods: np.ndarray, first_game: np.ndarray
    ) -> "Design":
        """From games sorted by time, the period of each, and where the steps begin."""
        matrix = _matrix(games, states)
        steps = np.arange(len(first_game) - 1)
        entries = np.repeat(steps, np.diff(matrix.indptr[first_game])) * states.size + matrix.indices
        always = (steps[:, None] * states.size + np.arange(states.categories.cuts)).ravel()
        keys = np.union1d(entries, always)
        step, state = np.divmod(keys, states.size)
        bounds = np.searchsorted(step, steps)
        position = (np.arange(len(keys)) - bounds[step])[np.searchsorted(keys, entries)]
        joined = np.full(states.size, len(steps))
        np.minimum.at(joined, state, step)
        if states.sloped:
            joined[states.slopes] = joined[states.abilities]
        rows = Rows(
            matrix.indptr.astype(np.int64),
            position,
            matrix.data,
            offsets(games),
            for_kernel(games.advantage, np.int8),
            grades(games, margins),
            graded(games),
        )
        touched = np.split(state, bounds[1:]) if len(steps) else []
        return cls(states, matrix, rows, first_game, periods[first_game[:-1]], touched, joined)


def run_starts(*keys: np.ndarray) -> np.ndarray:
    """Where any of the keys changes, with both ends."""
    changes = np.ones(len(keys[0]) + 1, np.bool_)
    changes[1:-1] = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    return np.flatnonzero(changes)


def _matrix(games: Games, states: States) -> sparse.csr_array:
    shape = (len(games), states.size)
    matrix = sparse.csr_array(
        (signed_coefficients(games), states.of_players(games.members), games.entry_bounds().copy()), shape
    )
    for state, (name, size) in enumerate(states.covariates.items(), states.effects.start):
        rows = np.flatnonzero(games.covariates[name])
        matrix += sparse.csr_array((games.covariates[name][rows] / size, (rows, np.full(len(rows), state))), shape)
    return matrix
