"""Simulated games whose true ratings are known, and abusers to plant among any games."""

from ladderline.simulate.abuse import Abuser, Plan, plant_abuse
from ladderline.simulate.simulation import Simulation, Walk, simulate

__all__ = ["Abuser", "Plan", "Simulation", "Walk", "plant_abuse", "simulate"]
