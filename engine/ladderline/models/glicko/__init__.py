"""Glickman (1999): parameter estimation in large dynamic paired comparison experiments."""

from ladderline.models.glicko.live import GlickoChanges, LiveGlicko
from ladderline.models.glicko.model import Glicko, GlickoFit

__all__ = ["Glicko", "GlickoChanges", "GlickoFit", "LiveGlicko"]
