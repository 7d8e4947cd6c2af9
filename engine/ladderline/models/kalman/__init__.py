"""Fahrmeir and Tutz (1994): ordinal paired comparisons in a state-space model, for leagues of up to 500 players."""

from ladderline.models.kalman.fit import KalmanFit
from ladderline.models.kalman.live import LiveKalman
from ladderline.models.kalman.model import Kalman

__all__ = ["Kalman", "KalmanFit", "LiveKalman"]
