"""The sums of EM for w², read off a fit that has been made anyway."""

import numpy as np

from ladderline.models.shared.drift_evidence import DriftEvidence
from ladderline.models.shared.walk import Walks
from ladderline.scale import ELO


def evidence_from(walks: Walks, w2: float) -> DriftEvidence:
    """`walks` were fitted under `w2`, with no extra drift for beginners."""
    player = np.repeat(np.arange(len(walks.start) - 1), np.diff(walks.start))
    # Two points are joined if they are of one player, who is no anchor.
    joined = (walks.variance[1:] > 0.0) & (player[1:] == player[:-1])
    precision = np.divide(ELO**2 / w2, np.diff(walks.step), out=np.zeros(len(joined)), where=joined)
    variance = walks.variance[1:] + walks.variance[:-1] - 2.0 * walks.covariance[:-1]
    return DriftEvidence.of(player[1:], np.diff(walks.mean), variance, precision)
