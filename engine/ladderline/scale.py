"""Natural units, in which models work, and the Elo scale, which users see."""

import math

CENTRE = 1500.0
ELO = 400.0 / math.log(10.0)
"""Elo points in one natural unit: rating = CENTRE + ELO * natural."""
