"""Plans a real plant: which piece goes into which slot, and when."""

from scheduler.plant.advice import Advice
from scheduler.plant.checker import check
from scheduler.plant.plain import POLICIES, REPLAY_EFFORT, arrange, search, warm_up

__all__ = ["POLICIES", "REPLAY_EFFORT", "Advice", "arrange", "check", "search", "warm_up"]
