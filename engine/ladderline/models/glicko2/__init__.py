"""Glickman's Glicko-2, in which each player has a volatility of their own."""

from ladderline.models.glicko2.live import LiveGlicko2
from ladderline.models.glicko2.model import Glicko2, Glicko2Fit

__all__ = ["Glicko2", "Glicko2Fit", "LiveGlicko2"]
