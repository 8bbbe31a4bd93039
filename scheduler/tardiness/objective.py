"""Total weighted tardiness, as an objective for the search."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from scheduler.ieda import Order, Trial
from scheduler.tardiness.anneal import anneal
from scheduler.tardiness.descent import descend
from scheduler.tardiness.knobs import K
from scheduler.tardiness.table import Table, order_cost


@dataclass(frozen=True, slots=True)
class Tardiness:
    table: Table
    machines: int

    def cost(self, order: Order) -> float:
        return order_cost(self.table, order, np.zeros(self.machines))

    def improve(self, trial: Trial) -> Iterator[float]:
        if self.machines == 1 and not K.get("sa"):
            return descend(self.table, trial)
        return anneal(self.table, self.machines, trial)
