"""The simpler methods that the papers compare themselves with."""

from ladderline.models.baselines.baseline import BaselineFit
from ladderline.models.baselines.incremental import Elo, Reward
from ladderline.models.baselines.static import Bayeselo, DecayedHistory

__all__ = ["BaselineFit", "Bayeselo", "DecayedHistory", "Elo", "Reward"]
