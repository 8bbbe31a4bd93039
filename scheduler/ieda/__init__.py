"""The improved estimation of distribution algorithm, for any objective over orders of jobs."""

from scheduler.ieda.loop import Outcome, Stop, search
from scheduler.ieda.memory import Memory
from scheduler.ieda.model import Model, Order
from scheduler.ieda.objective import Objective, Trial

__all__ = ["Memory", "Model", "Objective", "Order", "Outcome", "Stop", "Trial", "search"]
