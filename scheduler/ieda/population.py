"""The elites, the model learnt from them, and the trials drawn from both."""

from dataclasses import dataclass

import numpy as np

from scheduler.ieda.model import Model, Order
from scheduler.ieda.objective import Trial

ELITES = 8
GENERATION = 8  # trials between two updates of the model
_PATIENCE = 30  # generations without a better order before a restart


@dataclass(frozen=True, slots=True)
class Scored:
    cost: float
    order: Order


class Population:
    def __init__(self, starts: list[Scored], model: Model, seed: int, learn: bool) -> None:
        """`starts`, best first, have had no local search yet."""
        self.best = starts[0]
        self.model = model
        self.elites: list[Scored] = []
        self.waiting = starts[:ELITES]
        self._random = np.random.default_rng(seed)
        self._learn = learn
        self._drawn = 0
        self._improved_in = 0

    @property
    def generation(self) -> int:
        """The one that the next trial belongs to."""
        return self._drawn // GENERATION

    def draw(self) -> Trial:
        generation = self.generation
        if self._drawn % GENERATION == 0 and self.elites:
            self._turn_over()
        self._drawn += 1
        seed = int(self._random.integers(1, 2**62))
        if self.waiting:
            order = self.waiting.pop(0).order.copy()
            return Trial(order, None, seed, generation, self.model if self._learn else Model.prior(order))
        parents = self.elites or [self.best]
        parent = parents[int(len(parents) * self._random.random() ** 2)].order
        return Trial(self._vary(parent), parent, seed, generation, self.model if self._learn else Model.prior(parent))

    def offer(self, found: Scored) -> None:
        if found.cost < self.best.cost:
            self.best = found
            self._improved_in = self.generation
        others = [elite for elite in self.elites if elite.cost != found.cost]
        self.elites = sorted([found, *others], key=lambda elite: elite.cost)[:ELITES]

    def _vary(self, parent: Order) -> Order:
        count = len(parent)
        first, last = sorted(self._random.integers(0, count + 1, 2).tolist())
        model = self.model if self._learn else Model.prior(parent)
        order = model.sample(parent, first, last, self._random)
        one, other = self._random.integers(0, count, 2)
        order[one], order[other] = order[other], order[one]
        return order

    def _turn_over(self) -> None:
        if self.generation - self._improved_in > _PATIENCE:
            self._improved_in = self.generation
            self.elites = [self.best]
        elif self._learn:
            self.model = self.model.learn([elite.order for elite in self.elites])
