"""The IEDA's objective: heads of plans race each other over shared futures, and clear losers drop out early."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from scheduler.ieda import Order, Trial
from scheduler.plant._timeline.records import Floats
from scheduler.plant.rollouts import BATCH, Rollouts

Head = tuple[int, ...]  # the rows of the pieces that go first

_DOUBT = 0.5  # standard errors by which a head must beat the one that it would replace
_DOUBT_WHEN_SETTLED = 3.0  # the same, to displace the first piece of a plan whose queue has not changed
_DROP_OUT = 1.5  # standard errors behind the leader


@dataclass(slots=True)
class Budget:
    deadline: float
    effort: float
    spent: int = 0
    _over: bool = False

    def is_over(self) -> bool:
        # Once true it stays true, so the clock can end a search only where some effort would.
        self._over = self._over or self.spent >= self.effort or (self.spent > 0 and time.perf_counter() > self.deadline)
        return self._over


class Race:
    """Orders are permutations of the candidates. Costs are in seconds, relative to the starting head."""

    def __init__(
        self,
        rollouts: Rollouts,
        candidates: list[int],
        held: int | None,
        min_gain_s: float,
        budget: Budget,
        *,
        settled: bool,
    ) -> None:
        """The first candidate is the one to beat. To displace the row `held` from the front costs `min_gain_s`."""
        self.leader: Head = (candidates[0],)
        self.rivals = 0  # heads that have lasted through this round
        self._rollouts, self._candidates, self._budget = rollouts, candidates, budget
        self._start, self._held, self._min_gain_s = self.leader, held, min_gain_s
        self._settled = settled
        self._samples: dict[Head, Floats] = {}
        self._costs: dict[Head, float] = {}
        self._depth = self._batches = 0

    def begin_round(self, depth: int, batches: int) -> bool:
        """Heads of `depth` pieces will now race over this many batches. False if the budget is spent."""
        if self._budget.is_over() or not (self._extend(self._start, batches) and self._extend(self.leader, batches)):
            return False
        self._depth, self._batches, self.rivals = depth, batches, 0
        self._costs = {self.leader: self._judge(self.leader)}
        return True

    def leading_order(self) -> list[int]:
        return [self._candidates.index(row) for row in dict.fromkeys([*self.leader, *self._candidates])]

    def cost(self, order: Order) -> float:
        return self._cost(tuple(self._candidates[k] for k in order[: self._depth].tolist()))

    def improve(self, trial: Trial) -> Iterator[float]:
        """Settles the head place by place: each later piece is tried there, and the rest move back."""
        best = self.cost(trial.order)
        for place in range(self._depth):
            order = trial.order.tolist()
            for k in range(place + 1, len(order)):
                moved = [*order[:place], order[k], *order[place:k], *order[k + 1 :]]
                if (cost := self._cost(tuple(self._candidates[j] for j in moved[: self._depth]))) < best:
                    trial.order[:], best = moved, cost
        yield best

    def _cost(self, head: Head) -> float:
        if head not in self._costs:
            self._costs[head] = self._race(head)
        return self._costs[head]

    def _race(self, head: Head) -> float:
        leading = self._costs[self.leader]
        batches = min(self._batches, max(1, len(self._samples.get(head, ())) // BATCH))
        while self._extend(head, batches):
            behind_s, error_s = self._difference(head, self.leader, batches)
            behind_s += self._toll(head) - self._toll(self.leader)
            if behind_s >= _DROP_OUT * error_s:
                return leading + behind_s + 1e-3
            if batches == self._batches:
                self.rivals += 1
                if (cost := self._judge(head)) < leading:
                    self.leader = head
                return cost
            batches = min(self._batches, batches + 1 + batches // 2)
        return math.inf

    def _judge(self, head: Head) -> float:
        behind_s, error_s = self._difference(head, self._start, self._batches)
        doubt = _DOUBT_WHEN_SETTLED if self._settled and head[0] != self._held else _DOUBT
        return behind_s + doubt * error_s + self._toll(head)

    def _toll(self, head: Head) -> float:
        return self._min_gain_s * (self._held not in (None, head[0]))

    def _difference(self, head: Head, other: Head, batches: int) -> tuple[float, float]:
        """The mean over the futures, and its standard error."""
        count = batches * BATCH
        differences = self._samples[head][:count] - self._samples[other][:count]
        mean = float(differences.sum()) / count
        return mean, math.sqrt(float(np.square(differences - mean).sum()) / (count * (count - 1)))

    def _extend(self, head: Head, batches: int) -> bool:
        parts = [self._samples.get(head, np.empty(0))]
        for number in range(len(parts[0]) // BATCH, batches):
            if self._budget.is_over():
                break
            costs, work = self._rollouts.batch(head, number)
            parts.append(costs)
            self._budget.spent += work
        if len(parts) > 1:
            self._samples[head] = np.concatenate(parts)
        return len(self._samples.get(head, ())) >= batches * BATCH
