"""Work along each player's history: the Wiener prior and the tridiagonal algebra of Coulom's appendices A.2 and B.

Every kernel here takes one lane of nodes, `first:last`. Each loop reaches only for nodes that it has already passed,
which are still in the cache. The ends of a history are their own neighbours, which spares a branch.
"""

from typing import Any, NamedTuple

import numpy as np

from ladderline.kernels import kernel_inline, kernel_no_alloc


class Chains(NamedTuple):
    previous: np.ndarray
    following: np.ndarray
    stiffness: np.ndarray
    """The precision of the change since the node before, 1 / (w² Δt); 0 if there is none."""
    pivot: np.ndarray
    """One over the pivot of the LU factors: a node's variance when the player's next node is known."""
    gain: np.ndarray
    """How far a node follows a move of the next one; 0 if there is none."""


@kernel_inline
def _unsigned(node: int) -> Any:
    """Numba tests a signed index at every use, in case it counts from the end."""
    return np.uint64(node)


@kernel_no_alloc
def wiener(first: int, last: int, chains: Chains, x: np.ndarray, out: np.ndarray) -> float:
    """Set `out` to the Wiener prior's precision matrix times x, and return x times that."""
    previous, _, stiffness, _, _ = chains
    energy = 0.0
    for node in range(_unsigned(first), _unsigned(last)):
        change = x[node] - x[previous[node]]
        out[node] = pull = stiffness[node] * change
        out[previous[node]] -= pull
        energy += pull * change
    return energy


@kernel_no_alloc
def factor(first: int, last: int, chains: Chains) -> None:
    """Turn `pivot` from each node's own curvature into its inverse pivot, and fill `gain`.

    Precision is carried forward as in a Kalman filter, which subtracts nothing and so needs no term for stability.
    """
    previous, following, stiffness, pivot, gain = chains
    for node in range(_unsigned(first), _unsigned(last)):
        carried = pivot[previous[node]]
        pivot[node] += carried * stiffness[node] / (carried + stiffness[node])
    for signed in range(last - 1, first - 1, -1):
        node = _unsigned(signed)
        ahead = stiffness[following[node]] * (following[node] != node)
        pivot[node] = 1.0 / (pivot[node] + ahead)
        gain[node] = pivot[node] * ahead


@kernel_no_alloc
def solve(first: int, last: int, chains: Chains, right: np.ndarray, x: np.ndarray) -> None:
    """Appendix B.1. What x holds beforehand does not matter, so long as it is finite."""
    previous, following, stiffness, pivot, gain = chains
    for node in range(_unsigned(first), _unsigned(last)):
        x[node] = pivot[node] * (right[node] + stiffness[node] * x[previous[node]])
    for signed in range(last - 1, first - 1, -1):
        node = _unsigned(signed)
        x[node] += gain[node] * x[following[node]]


@kernel_no_alloc
def invert(first: int, last: int, chains: Chains, variance: np.ndarray, covariance: np.ndarray) -> float:
    """Appendix B.2: each node's variance, and its covariance with the next. `variance` starts as `pivot`.

    Returns the sum of 1 - Var(Δr) / (w² Δt): how many of the changes between days the games determine.
    """
    _, following, stiffness, _, gain = chains
    determined = 0.0
    for signed in range(last - 1, first - 1, -1):
        node = _unsigned(signed)
        after, slack = following[node], 1.0 - gain[node]
        covariance[node] = gain[node] * variance[after]
        determined += slack * (1.0 - slack * variance[after] * stiffness[after]) * (after != node)
        variance[node] += gain[node] * covariance[node]
    return determined
