"""Schedules: who trains against whom in an iteration."""

from fpsro.schedules.anytime import Anytime, SelfPlay
from fpsro.schedules.base import Schedule, Sequential
from fpsro.schedules.iteration import Iteration
from fpsro.schedules.league import League
from fpsro.schedules.pipeline import Pipeline
from fpsro.schedules.rectified import Rectified
from fpsro.schedules.smoothed import Smoothed

__all__ = [
    "Anytime",
    "Iteration",
    "League",
    "Pipeline",
    "Rectified",
    "Schedule",
    "SelfPlay",
    "Sequential",
    "Smoothed",
]
