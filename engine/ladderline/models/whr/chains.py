"""Work along each player's history: the Wiener prior and the tridiagonal algebra of Coulom's appendices A.2 and B.

Every kernel here takes one lane of nodes, `first:last`.
"""

from typing import NamedTuple

import numpy as np

from ladderline.kernels import kernel
from ladderline.models.whr.layout import NO_NODE


class Chains(NamedTuple):
    previous: np.ndarray
    stiffness: np.ndarray
    """The precision of the change since the node before: 1 / (w² Δt)."""
    pivot: np.ndarray
    """One over the pivot of the LU factors: a node's variance when the player's next node is known."""


@kernel
def wiener(first: int, last: int, chains: Chains, x: np.ndarray, out: np.ndarray) -> float:
    """Set `out` to the Wiener prior's precision matrix times x, and return x times that."""
    previous, stiffness, _ = chains
    energy = 0.0
    for node in range(first, last):
        before, pull = previous[node], 0.0
        if before != NO_NODE:
            change = x[node] - x[before]
            pull = stiffness[node] * change
            out[before] -= pull
            energy += pull * change
        out[node] = pull
    return energy


@kernel
def factor(first: int, last: int, chains: Chains) -> None:
    """Turn `pivot` from each node's own curvature into its inverse pivot.

    Precision is carried forward as in a Kalman filter, which subtracts nothing and so needs no term for stability.
    """
    previous, stiffness, pivot = chains
    for node in range(first, last):
        before = previous[node]
        if before != NO_NODE:
            carried = pivot[before]
            pivot[before] = carried + stiffness[node]
            pivot[node] += carried * stiffness[node] / pivot[before]
    for node in range(first, last):
        pivot[node] = 1.0 / pivot[node]


@kernel
def solve(first: int, last: int, chains: Chains, right: np.ndarray, x: np.ndarray) -> None:
    """Appendix B.1."""
    previous, stiffness, pivot = chains
    for node in range(first, last):
        before = previous[node]
        x[node] = pivot[node] * (right[node] + (stiffness[node] * x[before] if before != NO_NODE else 0.0))
    for node in range(last - 1, first - 1, -1):
        before = previous[node]
        if before != NO_NODE:
            x[before] += pivot[before] * stiffness[node] * x[node]


@kernel
def invert(first: int, last: int, chains: Chains, variance: np.ndarray, covariance: np.ndarray) -> float:
    """Appendix B.2: each node's variance, and its covariance with the node before. `variance` starts as `pivot`.

    Returns the sum of 1 - Var(Δr) / (w² Δt): how many of the changes between days the games determine.
    """
    previous, stiffness, pivot = chains
    determined = 0.0
    for node in range(last - 1, first - 1, -1):
        before = previous[node]
        covariance[node] = 0.0
        if before != NO_NODE:
            gain = pivot[before] * stiffness[node]
            covariance[node] = gain * variance[node]
            variance[before] += gain * covariance[node]
            determined += (1.0 - gain) * (1.0 - (1.0 - gain) * variance[node] * stiffness[node])
    return determined
