"""Plans a real plant: which piece goes into which slot, and when."""

from scheduler.plant.advice import Advice
from scheduler.plant.checker import check
from scheduler.plant.layout import POLICIES, arrange, forecast
from scheduler.plant.lookahead import REPLAY_EFFORT, search, warm_up

__all__ = ["POLICIES", "REPLAY_EFFORT", "Advice", "arrange", "check", "forecast", "search", "warm_up"]
