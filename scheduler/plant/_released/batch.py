"""The IEDA's objective for a whole queue that is held as `tables`."""

from collections.abc import Iterator

import numpy as np

from scheduler.ieda import Order, Trial
from scheduler.plant._objective import PlantObjective
from scheduler.plant._released.tables import Tables, _timeline_of
from scheduler.plant.problem import Problem

EFFORT_PER_STEP = 10


class Batch:
    """Orders are permutations of the tables' rows."""

    def __init__(self, problem: Problem, tables: Tables) -> None:
        count = len(tables.pieces)
        self._objective = PlantObjective(_timeline_of(tables, np.arange(count), np.zeros(count)), count)

    def cost(self, order: Order) -> float:
        return self._objective.cost(order)

    def improve(self, trial: Trial) -> Iterator[float]:
        return self._objective.improve(trial)
