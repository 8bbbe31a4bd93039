"""The improved estimation of distribution algorithm, for any objective over orders of jobs."""

from scheduler.ieda.loop import Outcome, Stop, search
from scheduler.ieda.memory import Memory
from scheduler.ieda.objective import Objective, Order, Trial

__all__ = ["Memory", "Objective", "Order", "Outcome", "Stop", "Trial", "search"]
