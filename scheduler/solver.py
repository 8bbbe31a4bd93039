"""The one entry point to every method."""

import math
import time
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Literal

from scheduler.checks import check_jobs, check_seconds, check_whole
from scheduler.job import Job
from scheduler.result import Result, total_tardiness

if TYPE_CHECKING:
    from scheduler.methods.answer import Answer

METHODS = ("ieda", "paper", "edd", "spt", "nbr", "mip", "exact")
_DEFAULT_SECONDS = {"ieda": 1.0, "mip": 60.0}  # the others end by themselves
_RECOMPUTE_S = 1e-6  # for each job


def solve(
    jobs: Iterable[Job],
    machines: int = 1,
    method: str = "ieda",
    seconds: float | None = None,
    seed: int = 0,
    *,
    generations: int | None = None,
    repeats: int | None = None,
    warm_start: Result | None = None,
) -> Result:
    """Order the jobs for the least total weighted tardiness on identical machines.

    `seconds` limits the whole call, but for the loading of compiled code in a process's first call of a method.
    With `generations` in its place, `ieda` and `paper` give the same result for the same seed. `repeats` also stops
    `paper` after that many generations without gain. `warm_start` gives `ieda` an earlier result, whose jobs may since
    have changed.

    Raises ValueError, with the cause, for a case that has no meaning or that the method cannot take.
    """
    started = time.perf_counter()
    jobs = list(jobs)
    _check_options(machines, method, seconds, seed, generations, repeats, warm_start)
    machines = min(int(machines), len(jobs))
    check_jobs(jobs, machines)
    if not jobs:
        return Result([], 0.0, "optimal", 0.0)
    if seconds is None and generations is None:
        seconds = _DEFAULT_SECONDS.get(method)
    bound = _least_cost(jobs)

    loading = time.perf_counter()
    from scheduler.methods import dispatch  # brings in numba, which is slow to import

    dispatch.load(method)
    loading = time.perf_counter() - loading
    deadline = None
    if seconds is not None:
        # Loading counts against the budget, unless that would leave the search less than half of it.
        deadline = started + seconds - _RECOMPUTE_S * len(jobs) + (loading if loading > seconds / 2 else 0.0)
    request = dispatch.Request(jobs, machines, int(seed), deadline, generations, repeats, warm_start, bound)
    return _verified(jobs, machines, dispatch.run(method, request), bound)


def _check_options(
    machines: int,
    method: str,
    seconds: float | None,
    seed: int,
    generations: int | None,
    repeats: int | None,
    warm_start: Result | None,
) -> None:
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    check_whole("machines", machines, least=1)
    check_whole("seed", seed)
    if seconds is not None:
        check_seconds(seconds)
    if generations is not None:
        check_whole("generations", generations, least=0)
        if seconds is not None:
            raise ValueError("give seconds or generations, not both")
    if repeats is not None:
        check_whole("repeats", repeats, least=1)
        if method != "paper":
            raise ValueError(f"repeats is a stopping rule of method 'paper', not of {method!r}")
    if warm_start is not None and not isinstance(warm_start, Result):
        raise ValueError(f"warm_start must be an earlier result of solve, not a {type(warm_start).__name__}")


def _verified(jobs: Sequence[Job], machines: int, answer: "Answer", bound: float) -> Result:
    """Take nothing from a method on trust but its proof."""
    if len(answer.order) != len(jobs) or set(answer.order) != set(range(len(jobs))):
        raise RuntimeError("the method's order does not hold every job once; this is a bug in the scheduler")
    cost = total_tardiness(jobs, answer.order, machines)
    if answer.cost is not None and not math.isclose(cost, answer.cost, rel_tol=1e-9):
        raise RuntimeError(f"the method's order costs {cost}, not {answer.cost}; this is a bug in the scheduler")
    sequence = tuple([jobs[index] for index in answer.order])
    proven = answer.proven or len(jobs) == 1 or cost <= bound
    bound = cost if proven else min(cost, max(bound, answer.bound))
    status: Literal["optimal", "feasible"] = "optimal" if proven else "feasible"
    return Result([job.id for job in sequence], cost, status, bound, sequence, machines, answer.memory, answer.prices)


def _least_cost(jobs: Sequence[Job]) -> float:
    """If every job could start at its release."""
    hopeless = [job for job in jobs if job.release + job.processing > job.due]
    return sum((job.weight * max(0.0, job.release + job.duration(job.release) - job.due) for job in hopeless), 0.0)
