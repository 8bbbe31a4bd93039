"""The default method: the tuned IEDA on a list of jobs."""

import math
import os
import time
from collections.abc import Sequence

from scheduler.ieda import Memory, Stop, search
from scheduler.job import Job
from scheduler.methods._carry import Carried
from scheduler.methods.answer import Answer
from scheduler.tardiness.objective import Tardiness
from scheduler.tardiness.prices import price
from scheduler.tardiness.seeds import rule_orders
from scheduler.tardiness.table import tabulate

_MOST_THREADS = 4
_MOST_UNPRICED = 300
_RULES_S = 0.015  # enough for two of the dispatch rules at 1,000 jobs
_WRAP_UP_S = 1e-6  # for each job, to pack the memory
# The shares of the budget by which the seed rules, and then the prices, must be done.
_COLD_SHARES, _WARM_SHARES = (0.15, 0.65), (0.07, 0.4)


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
    carried: Carried | None = None,
) -> Answer:
    """Uses several cores under a deadline, and one, repeatably, for a number of generations."""
    started, table = time.perf_counter(), tabulate(jobs)
    budget_s = math.inf if deadline is None else deadline - started
    planned, listed = (None, None) if carried is None else (carried.starts, carried.prices)
    rules_s, prices_s = (share * budget_s for share in (_COLD_SHARES if listed is None else _WARM_SHARES))
    if listed is None:
        rules_s = max(rules_s, min(0.6 * budget_s, _RULES_S))
    seeds, cost, prices = list(rule_orders(table, machines, started + rules_s)), Tardiness(table, machines).cost, None
    if uses_prices(jobs, machines) and cost(guide := min(seeds, key=cost)) > bound:
        prices = price(table, machines, guide, started + prices_s, listed)
    if prices is not None:
        seeds.append(prices.order)
        listed = prices.listed(float(table["release"].min()))

    ends = started + budget_s - _WRAP_UP_S * len(jobs)
    objective = Tardiness(table, machines, prices, planned, ends)
    stop = Stop(seconds=None if deadline is None else ends - time.perf_counter(), generations=generations, cost=bound)
    threads = 1 if deadline is None else min(_MOST_THREADS, _cores())
    outcome = search(
        [job.id for job in jobs], seeds, objective, stop=stop, seed=seed, threads=threads, memory=memory, learn=learn
    )
    return Answer(outcome.order, outcome.cost, memory=outcome.memory, prices=listed)


def uses_beam(jobs: Sequence[Job], machines: int) -> bool:
    """On one machine with few jobs, all at hand, the descent does better alone."""
    return machines > 1 or len(jobs) > _MOST_UNPRICED or any(job.release for job in jobs)


def uses_prices(jobs: Sequence[Job], machines: int) -> bool:
    """The beam is what needs them."""
    return uses_beam(jobs, machines)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
