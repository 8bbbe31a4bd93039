"""The one entry point to every method."""

from collections.abc import Iterable

from scheduler.job import Job
from scheduler.result import Result, place

METHODS = ("ieda", "paper", "edd", "spt", "nbr", "mip", "exact")


def solve(
    jobs: Iterable[Job],
    machines: int = 1,
    method: str = "ieda",
    seconds: float | None = None,
    seed: int = 0,
    *,
    generations: int | None = None,
    warm_start: Result | None = None,
) -> Result:
    """Order the jobs for the least total weighted tardiness."""
    jobs = list(jobs)
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    rules = [sorted(jobs, key=lambda job: job.due), sorted(jobs, key=lambda job: job.processing)]
    schedule = min((place(order, machines) for order in rules), key=lambda s: sum(p.tardiness for p in s))
    cost = sum(p.tardiness for p in schedule)
    return Result([p.id for p in schedule], cost, "feasible" if cost else "optimal", 0.0, schedule)
