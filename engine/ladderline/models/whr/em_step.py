"""One step of EM for w², read off a fit that has been made anyway."""

import numpy as np

from ladderline.models.shared.walk import Walks
from ladderline.optimise.em import em_step
from ladderline.scale import ELO


def step_from(walks: Walks, w2: float, usual: float) -> float:
    """`walks` were fitted under `w2`, with no extra drift for beginners."""
    # Two points are joined if they are of one player, who is no anchor.
    joined = walks.variance[1:] > 0.0
    firsts = walks.start[(walks.start > 0) & (walks.start < len(walks.step))]
    joined[firsts - 1] = False
    days = np.diff(walks.step)[joined]
    variance = (walks.variance[1:] + walks.variance[:-1] - 2.0 * walks.covariance[:-1])[joined]
    squares = float((np.diff(walks.mean)[joined] ** 2 / days).sum()) * ELO**2
    determined = float((1.0 - variance / days * (ELO**2 / w2)).sum())
    return em_step(squares, max(determined, 0.0), w2, usual)
