"""Run the search until its stop rule says so."""

import math
import threading
import time
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from scheduler._right_of_way import give_way
from scheduler.ieda.memory import Memory
from scheduler.ieda.model import Model, Order
from scheduler.ieda.objective import Objective, Trial
from scheduler.ieda.population import ELITES, Population, Scored
from scheduler.ieda.recall import recall


@dataclass(frozen=True, slots=True)
class Stop:
    """The search ends at the first of these that it meets."""

    seconds: float | None = None  # from the call of `search`
    steps: int | None = None
    generations: int | None = None
    cost: float = -math.inf  # good enough, such as a lower bound

    def __post_init__(self) -> None:
        if self.seconds is None and self.steps is None and self.generations is None:
            raise ValueError("a search needs a limit in seconds, steps or generations")


@dataclass(frozen=True, slots=True)
class Outcome:
    order: tuple[int, ...]  # the best found, as indices into the ids
    cost: float
    steps: int  # on one thread, `Stop(steps=steps)` repeats this outcome exactly
    memory: Memory  # its `elites` index the same ids, and begin with `order`
    choices: tuple[int, ...] = ()  # what the seeds held beyond their orders, as it stands in the best
    generations: int = 0  # that were begun
    first_cost: float = math.inf  # of the best that it started from


def search(
    ids: Sequence[str],
    seeds: Iterable[Sequence[int] | Order],
    objective: Objective,
    *,
    stop: Stop,
    seed: int = 0,
    threads: int = 1,
    memory: Memory | None = None,
    learn: bool = True,
) -> Outcome:
    """Find a cheap order of the jobs, never worse than any seed or remembered elite.

    `seeds` are orders from rules, at least one. They and the remembered elites are scored whatever the stop rule says;
    of equal costs, the remembered best wins. `learn=False` switches the model off, to measure what it adds.

    A seed may go on beyond its order with further choices, such as a furnace for each job. The objective's local search
    changes those; a sample inherits them from its parent, and a remembered elite from the first seed.
    """
    deadline = math.inf if stop.seconds is None else time.perf_counter() + stop.seconds
    if not ids:
        return Outcome((), objective.cost(np.empty(0, dtype=np.int64)), 0, Memory())
    given, count = [np.array(each, dtype=np.int64) for each in seeds], len(ids)
    starts = _ranked(Scored(objective.cost(order), order) for order in given)
    if memory is None:
        model = Model.prior(starts[0].order[:count])
    else:
        recalled, model = recall(memory, ids, starts[0].order[:count])
        recalled = [np.concatenate((order, given[0][count:])) for order in recalled]
        starts = _ranked([*(Scored(objective.cost(order), order) for order in recalled), *starts])
    run = _Run(Population(starts, model, seed % 2**64, learn), objective, stop, deadline)
    if len(ids) > 1:
        run.work_on(threads)
    return _outcome(ids, run.population, run.steps, starts[0].cost)


class _Run:
    """Threads share one population, and hold its lock except during local search."""

    def __init__(self, population: Population, objective: Objective, stop: Stop, deadline: float) -> None:
        self.population = population
        self.steps = 0
        self._objective = objective
        self._stop = stop
        self._deadline = deadline
        self._lock = threading.Lock()
        self._ended = False

    def work_on(self, threads: int) -> None:
        if threads <= 1:
            self._work()
            return
        with ThreadPoolExecutor(threads - 1, thread_name_prefix="ieda") as pool:
            helpers = [pool.submit(self._work) for _ in range(threads - 1)]
            self._work()
        for helper in helpers:
            helper.result()

    def _work(self) -> None:
        try:
            while trial := self._next_trial():
                give_way()
                self._improve(trial)
        finally:
            self._ended = True  # an error or Ctrl-C in one thread stops the others

    def _next_trial(self) -> Trial | None:
        with self._lock:
            last = self._stop.generations
            if self._is_over(self.population.best.cost) or (last is not None and self.population.generation >= last):
                return None
            return self.population.draw()

    def _improve(self, trial: Trial) -> None:
        cost = math.inf
        for cost in self._objective.improve(trial):
            with self._lock:
                self.steps += 1
                if self._is_over(cost):
                    break
        with self._lock:
            self.population.offer(Scored(float(cost), trial.order))

    def _is_over(self, cost: float) -> bool:
        # Once true it stays true, so the clock can end a run only where a count of steps would.
        stop = self._stop
        spent = stop.steps is not None and self.steps >= stop.steps
        self._ended = self._ended or spent or cost <= stop.cost or time.perf_counter() >= self._deadline
        return self._ended


def _ranked(scored: Iterable[Scored]) -> list[Scored]:
    """Best first, each order once."""
    return list({each.order.tobytes(): each for each in sorted(scored, key=lambda each: each.cost)}.values())


def _outcome(ids: Sequence[str], population: Population, steps: int, first_cost: float) -> Outcome:
    give_way()
    population.learn()  # from the last generation too, or a short search would hand on nothing of what it found
    best, model = population.best, population.model
    kept = _ranked([best, *population.elites])[:ELITES]
    elites = tuple(tuple(elite.order[: len(ids)].tolist()) for elite in kept)
    centre, spread = (tuple(values.round(2).tolist()) for values in (model.centre, model.spread))
    memory, choices = Memory(tuple(ids), elites, centre, spread), tuple(kept[0].order[len(ids) :].tolist())
    return Outcome(elites[0], float(best.cost), steps, memory, choices, population.generations, float(first_cost))
