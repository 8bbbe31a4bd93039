"""The default method: the tuned IEDA on a list of jobs."""

import math
import os
import time
from collections.abc import Sequence

from scheduler.ieda import Memory, Stop, search
from scheduler.job import Job
from scheduler.methods.answer import Answer
from scheduler.tardiness.objective import Tardiness
from scheduler.tardiness.prices import price
from scheduler.tardiness.seeds import rule_orders
from scheduler.tardiness.table import tabulate

_MOST_THREADS = 4
_MOST_UNPRICED = 1000
_RULES_S = 0.05  # enough for every seed rule at 1,000 jobs
_WRAP_UP_S = 1e-6  # for each job, to pack the memory


def tuned(
    jobs: Sequence[Job],
    machines: int,
    *,
    seed: int = 0,
    deadline: float | None = None,
    generations: int | None = None,
    memory: Memory | None = None,
    bound: float = 0.0,
    learn: bool = True,
) -> Answer:
    """Uses several cores under a deadline, and one, repeatably, for a number of generations."""
    started, table = time.perf_counter(), tabulate(jobs)
    budget_s = math.inf if deadline is None else deadline - started
    objective = Tardiness(table, machines)
    seeds = list(rule_orders(table, machines, started + max(0.3 * budget_s, min(0.6 * budget_s, _RULES_S))))
    beamed = uses_beam(jobs, machines)
    if beamed or (uses_prices(jobs, machines) and memory is None):
        guide = min(seeds, key=objective.cost)
        if objective.cost(guide) > bound and (prices := price(table, machines, guide, started + 0.6 * budget_s)):
            seeds.append(prices.order)
            objective = Tardiness(table, machines, prices if beamed else None)

    seconds = None if deadline is None else deadline - time.perf_counter() - _WRAP_UP_S * len(jobs)
    stop = Stop(seconds=seconds, generations=generations, cost=bound)
    threads = 1 if deadline is None else min(_MOST_THREADS, _cores())
    outcome = search(
        [job.id for job in jobs], seeds, objective, stop=stop, seed=seed, threads=threads, memory=memory, learn=learn
    )
    return Answer(outcome.order, outcome.cost, memory=outcome.memory)


def uses_beam(jobs: Sequence[Job], machines: int) -> bool:
    """On one machine with every job at hand, the descent does better alone."""
    return machines > 1 or any(job.release for job in jobs)


def uses_prices(jobs: Sequence[Job], machines: int) -> bool:
    """With very many jobs, the order that the prices suggest is worth having even without the beam."""
    return len(jobs) > _MOST_UNPRICED or uses_beam(jobs, machines)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
