"""Total weighted tardiness, as an objective for the search."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from scheduler.ieda import Order, Trial
from scheduler.tardiness.anneal import anneal
from scheduler.tardiness.beam import rebuild
from scheduler.tardiness.descent import descend
from scheduler.tardiness.prices import Prices
from scheduler.tardiness.table import Table, order_cost


@dataclass(frozen=True, slots=True)
class Tardiness:
    table: Table
    machines: int
    prices: Prices | None = None

    def cost(self, order: Order) -> float:
        return order_cost(self.table, order, np.zeros(self.machines))

    def improve(self, trial: Trial) -> Iterator[float]:
        """Rebuild the parent's end by beam search, or take the sample as it is; then search around that."""
        random, count = np.random.default_rng(trial.seed), len(trial.order)
        rebuilt = False
        if self.prices is not None and trial.parent is not None:
            rebuilt = trial.generation == 0 or random.random() < (0.75 if self.table["release"].any() else 0.3)
            if rebuilt:
                keep = max(0, int(count * random.uniform(-0.3, 0.7))) if trial.generation else 0
                trial.order[:] = trial.parent
                cost = self.cost(trial.order)
                for _ in rebuild(self.prices, self.machines, trial.order, keep, _width(trial, random), random):
                    yield cost
        if self.machines == 1:
            yield from descend(self.table, trial)
        else:
            yield from anneal(self.table, self.machines, trial, random, whole=rebuilt or trial.parent is None)


def _width(trial: Trial, random: np.random.Generator) -> int:
    """Narrow beams give an answer soon; wider ones follow for as long as the run lasts."""
    width = min(1000, 30 * 2 ** min(trial.generation, 10) * random.uniform(0.5, 1.5))
    return max(1, int(width * min(1, 200 / len(trial.order)) ** 1.7))
