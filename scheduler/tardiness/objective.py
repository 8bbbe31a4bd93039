"""Total weighted tardiness, as an objective for the search."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from scheduler.ieda import Order, Trial
from scheduler.tardiness.anneal import anneal
from scheduler.tardiness.beam import rebuild
from scheduler.tardiness.descent import descend
from scheduler.tardiness.prices import Prices
from scheduler.tardiness.table import Floats, Table, order_cost

_LONG = 500  # jobs; local search on so long a seed takes longer than a beam, and gains less
_FIRST_WIDTH, _WARM_WIDTH, _WIDEST, _MOST_STATES = 40, 60, 1200, 500_000
_BEAM_TIME = 0.9  # the share of the time left that one beam may take


@dataclass(frozen=True, slots=True)
class Tardiness:
    table: Table
    machines: int
    prices: Prices | None = None
    planned: Floats | None = None  # each job's start in an earlier plan
    deadline: float = math.inf  # beams narrow to end by it, so with one a run does not repeat

    def cost(self, order: Order) -> float:
        return order_cost(self.table, order, np.zeros(self.machines))

    def improve(self, trial: Trial) -> Iterator[float]:
        """Rebuild the parent's end by beam search, or take the sample as it is; then search around that."""
        random = np.random.default_rng(trial.seed)
        rebuilt = False
        if self.prices is not None and (rebuilt := random.random() < self._beam_chance(self.prices, trial)):
            yield from self._rebuild(self.prices, trial, random)
        if self.machines == 1:
            yield from descend(self.table, trial)
        else:
            yield from anneal(self.table, self.machines, trial, random, whole=rebuilt or trial.parent is None)

    def _beam_chance(self, prices: Prices, trial: Trial) -> float:
        arriving, coarse, first = self.table["release"].any(), self._is_coarse(prices), trial.generation == 0
        if coarse and not arriving and self.machines == 1:
            return 0.0
        if trial.parent is None:
            return float(first and not coarse and len(self.table) > _LONG)
        if first:
            return 1.0
        return 0.75 if arriving else 0.25 if self.machines > 1 else 0.1

    def _is_coarse(self, prices: Prices) -> bool:
        """With several jobs to a step of the grid, a wide beam sees no more than a narrow one."""
        return len(prices.paid) < 0.9 * len(self.table) / self.machines

    def _rebuild(self, prices: Prices, trial: Trial, random: np.random.Generator) -> Iterator[float]:
        """Narrow beams give an answer soon; wider ones follow for as long as the run lasts."""
        order, count, keep, planned = trial.order, len(trial.order), 0, None
        if trial.parent is not None:
            order[:] = trial.parent
        if trial.generation > 0:
            keep = max(0, int(count * random.uniform(-0.3, 0.7)))
            # With no releases, the same prices would make the same jobs late each time.
            if not self.table["release"].any() and random.random() < 0.5:
                prices = prices.shaken(0.002 * 25 ** random.random(), random)
        elif self.planned is not None:
            planned = self.planned - self.table["release"].min()
        first_width = 1 if self._is_coarse(prices) else _FIRST_WIDTH if planned is None else _WARM_WIDTH
        width = min(first_width * 2 ** min(trial.generation, 10), _WIDEST, _MOST_STATES / count)
        width, cost, now = max(1, int(width * random.uniform(0.5, 1.5))), self.cost(order), time.perf_counter()
        deadline = now + _BEAM_TIME * (self.deadline - now)
        for _ in rebuild(prices, self.machines, order, keep, width, random, planned=planned, deadline=deadline):
            yield cost
