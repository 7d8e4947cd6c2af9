"""Simulated games whose true ratings are known."""

from ladderline.simulate.simulation import Simulation, Walk, simulate

__all__ = ["Simulation", "Walk", "simulate"]
