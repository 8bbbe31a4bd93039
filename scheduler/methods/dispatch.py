"""Run a method by name."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from scheduler.ieda import Memory
from scheduler.job import Job
from scheduler.methods.answer import Answer
from scheduler.methods.exact import exact, refuse_large
from scheduler.methods.mip import mip
from scheduler.methods.nbr import nbr
from scheduler.methods.paper import GENERATIONS, paper
from scheduler.methods.rules import by_theorem, edd, spt
from scheduler.methods.tuned import tuned, uses_prices
from scheduler.result import Result
from scheduler.tardiness.table import tabulate

_SURELY_QUICK = 10  # with this many jobs, a proof takes about a millisecond


@dataclass(frozen=True, slots=True)
class Request:
    jobs: Sequence[Job]
    machines: int
    seed: int = 0
    deadline: float | None = None  # by `time.perf_counter`
    generations: int | None = None
    repeats: int | None = None
    warm_start: Result | None = None
    bound: float = 0.0


def run(method: str, request: Request) -> Answer:
    jobs, machines = request.jobs, request.machines
    deadline = math.inf if request.deadline is None else request.deadline
    if method == "ieda":
        return _ieda(request)
    if method == "exact":
        if order := by_theorem(jobs, machines):
            return Answer(order, proven=True)
        refuse_large(jobs, machines)
        return exact(jobs, machines, deadline)
    if method == "mip":
        return mip(jobs, machines, deadline)
    if method == "paper":
        generations = GENERATIONS if request.generations is None else request.generations
        return paper(
            jobs, machines, seed=request.seed, generations=generations, repeats=request.repeats, deadline=deadline
        )
    if method == "nbr":
        return Answer(nbr(tabulate(jobs), deadline).tolist())
    order = edd(jobs) if method == "edd" else spt(jobs)
    return Answer(order, proven=order == by_theorem(jobs, machines))


def _ieda(request: Request) -> Answer:
    jobs, machines = request.jobs, request.machines
    if order := by_theorem(jobs, machines):
        return Answer(order, proven=True)
    memory = None if request.warm_start is None else request.warm_start.memory or _remember(request.warm_start.order)
    if len(jobs) <= _SURELY_QUICK:
        return exact(jobs, machines)
    return tuned(
        jobs,
        machines,
        seed=request.seed,
        deadline=request.deadline,
        generations=request.generations,
        memory=memory,
        bound=request.bound,
    )


def _remember(order: Sequence[str]) -> Memory:
    """A memory of one order, for a warm start from a method that keeps none."""
    places = range(len(order))
    return Memory(tuple(order), (tuple(places),), tuple(map(float, places)), (1.0,) * len(order))


def load(method: str, jobs: Sequence[Job], machines: int) -> None:
    """Compile the kernels that this call needs, or read them from the cache, once in each process."""
    searches = method == "ieda" and len(jobs) > _SURELY_QUICK
    if method not in ("ieda", "exact") or not by_theorem(jobs, machines):
        _load(method, searches, machines > 1 and method != "mip", searches and uses_prices(jobs, machines))


@cache
def _load(method: str, searches: bool, parallel: bool, priced: bool) -> None:
    count = _SURELY_QUICK + 1 if searches else 4
    jobs = [Job(str(at), processing=count - at, due=at, release=at if priced else 0) for at in range(count)]
    run(method, Request(jobs, 2 if parallel else 1, generations=1))
