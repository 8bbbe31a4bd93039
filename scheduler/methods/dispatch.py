"""Run a method by name."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from scheduler.ieda import Memory
from scheduler.job import Job
from scheduler.methods._carry import carry
from scheduler.methods.answer import Answer
from scheduler.methods.exact import exact, refuse_large
from scheduler.methods.mip import mip
from scheduler.methods.nbr import nbr
from scheduler.methods.paper import GENERATIONS, paper
from scheduler.methods.rules import by_theorem, edd, spt
from scheduler.methods.tuned import tuned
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
        carried=None if request.warm_start is None else carry(request.warm_start, jobs, machines),
    )


def _remember(order: Sequence[str]) -> Memory:
    """A memory of one order, for a warm start from a method that keeps none."""
    places = range(len(order))
    return Memory(tuple(order), (tuple(places),), tuple(map(float, places)), (1.0,) * len(order))


def load(method: str, jobs: Sequence[Job] = (), machines: int = 1) -> None:
    """Compile every kernel that the method can reach, or read them from the cache, once in each process.

    The case at hand makes no difference: a later call with another kind of case must not wait for the compiler.
    """
    _load(method)


@cache
def _load(method: str) -> None:
    def jobs(count: int, gap: int) -> list[Job]:
        return [Job(str(at), processing=count - at, due=at, release=gap * at) for at in range(count)]

    run(method, Request(jobs(4, 0), 1 if method == "mip" else 2, generations=1))
    if method == "ieda":
        run(method, Request(jobs(_SURELY_QUICK + 1, 1), 1, generations=1))
        run(method, Request(jobs(_SURELY_QUICK + 1, 0), 2, generations=1))
