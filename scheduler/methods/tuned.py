"""The default method: the tuned IEDA on a list of jobs."""

import os
import time
from collections.abc import Sequence

from scheduler.ieda import Memory, Stop, search
from scheduler.job import Job
from scheduler.methods.answer import Answer
from scheduler.tardiness.objective import Tardiness
from scheduler.tardiness.seeds import rule_orders
from scheduler.tardiness.table import tabulate

_MOST_THREADS = 4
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
    table = tabulate(jobs)
    if deadline is None:
        seeds, seconds, threads = list(rule_orders(table, machines)), None, 1
    else:
        seeds = list(rule_orders(table, machines, (time.perf_counter() + deadline) / 2))
        seconds, threads = deadline - time.perf_counter() - _WRAP_UP_S * len(jobs), min(_MOST_THREADS, _cores())
    stop = Stop(seconds=seconds, generations=generations, cost=bound)
    ids, objective = [job.id for job in jobs], Tardiness(table, machines)
    outcome = search(ids, seeds, objective, stop=stop, seed=seed, threads=threads, memory=memory, learn=learn)
    return Answer(outcome.order, outcome.cost, memory=outcome.memory)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
