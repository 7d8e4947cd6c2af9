"""Glickman (1999): parameter estimation in large dynamic paired comparison experiments."""

from ladderline.models.glicko.live import LiveGlicko
from ladderline.models.glicko.model import Glicko, GlickoFit

__all__ = ["Glicko", "GlickoFit", "LiveGlicko"]
