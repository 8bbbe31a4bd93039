"""The elites, the model learnt from them, and the trials drawn from both."""

from dataclasses import dataclass

import numpy as np

from scheduler.ieda.model import Model, Order
from scheduler.ieda.objective import Trial

ELITES = 8
GENERATION = 8  # trials between two updates of the model
_PATIENCE = 30  # generations without a better elite before a restart
_STARTS = 4  # how many of the first orders get local search; fewer where that is dear
_RESTART_SPREAD = 30
_WIDEST_WINDOW = 24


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
        self._count = len(model.centre)  # an order may go on beyond the jobs, with further choices
        self._starts = max(1, min(_STARTS, 1000 // self._count))
        self._waiting = [start.order for start in starts[: self._starts]]
        self._random = np.random.default_rng(seed)
        self._learn = learn
        self._drawn = 0
        self._improved_in = 0

    @property
    def generation(self) -> int:
        """The one that the next trial belongs to."""
        return self._drawn // GENERATION

    @property
    def generations(self) -> int:
        """How many have begun."""
        return -(-self._drawn // GENERATION)

    def draw(self) -> Trial:
        generation = self.generation
        if self._drawn % GENERATION == 0 and self.elites:
            self._turn_over()
        self._drawn += 1
        seed = int(self._random.integers(1, 2**62))
        if self._waiting:
            order = self._waiting.pop(0).copy()
            return Trial(order, None, seed, generation, self._model_around(order))
        parents = self.elites or [self.best]
        parent = parents[int(len(parents) * self._random.random() ** 4)].order
        model = self._model_around(parent)
        return Trial(self._vary(parent, model), parent, seed, generation, model)

    def offer(self, found: Scored) -> None:
        if found.cost < self.best.cost:
            self.best = found
        if not self.elites or found.cost < self.elites[0].cost:
            self._improved_in = self.generation
        others = [elite for elite in self.elites if elite.cost != found.cost]
        self.elites = sorted([found, *others], key=lambda elite: elite.cost)[:ELITES]

    def learn(self) -> None:
        if self._learn and self.elites:
            self.model = self.model.learn([elite.order[: self._count] for elite in self.elites])

    def _model_around(self, order: Order) -> Model:
        return self.model if self._learn else Model.prior(order[: self._count])

    def _vary(self, parent: Order, model: Model) -> Order:
        """Sample a window of the parent afresh, short ones more often than long, and mutate it by one swap."""
        size, place, one, other = self._random.random(4).tolist()
        length = min(self._count, int(4 * (min(self._count, _WIDEST_WINDOW) / 3) ** size))
        first = int(place * (self._count - length + 1))
        order = model.sample(parent, first, first + length, self._random)
        one, other = first + int(one * length), first + int(other * length)
        order[one], order[other] = order[other], order[one]
        return order

    def _turn_over(self) -> None:
        if self.generation - self._improved_in <= _PATIENCE:
            self.learn()
            return
        # Start again from a model that remembers only roughly where the best order has each job.
        self._improved_in, self.elites = self.generation, []
        count = self._count
        self.model = Model.prior(self.best.order[:count])
        vague = Model(self.model.centre, np.full(count, min(count / 3, _RESTART_SPREAD)))
        self._waiting = [vague.sample(self.best.order, 0, count, self._random) for _ in range(self._starts)]
