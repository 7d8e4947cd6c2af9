"""Coulom (2008): Whole-History Rating."""

from ladderline.models.whr.live import LiveWhr
from ladderline.models.whr.model import Whr
from ladderline.models.whr.result import WhrFit

__all__ = ["LiveWhr", "Whr", "WhrFit"]
