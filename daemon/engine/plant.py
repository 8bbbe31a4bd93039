"""Kept for programs that were written against an earlier release; see `_released`."""

from daemon.engine._released import Plant
from daemon.engine.downtime import EPSILON_S

__all__ = ["EPSILON_S", "Plant"]
