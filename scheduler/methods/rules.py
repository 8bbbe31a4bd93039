"""The paper's two sorting rules, and the cases in which they are optimal."""

from collections.abc import Sequence

import numpy as np

from scheduler.job import Job


def edd(jobs: Sequence[Job]) -> list[int]:
    """Earliest due date first; of equals, the shortest."""
    return _sorted([job.due for job in jobs], [job.processing for job in jobs])


def spt(jobs: Sequence[Job]) -> list[int]:
    """Shortest processing time first; of equals, the earliest due."""
    return _sorted([job.processing for job in jobs], [job.due for job in jobs])


def _sorted(first: list[float], second: list[float]) -> list[int]:
    order: list[int] = np.lexsort((second, first)).tolist()
    return order


def beyond_the_paper(jobs: Sequence[Job], machines: int) -> str | None:
    """What keeps the case from being the paper's problem, if anything does."""
    if machines > 1:
        return f"{machines} machines"
    first = jobs[0]
    for job in jobs:
        if job.release:
            return f"the release of job {job.id!r}"
        if job.cap is not None:
            return f"the cap of job {job.id!r}"
        if job.rate != first.rate:
            return f"the different rates of jobs {first.id!r} and {job.id!r}"
        if job.weight != first.weight:
            return f"the different weights of jobs {first.id!r} and {job.id!r}"
    return None


def by_theorem(jobs: Sequence[Job], machines: int) -> list[int] | None:
    """An optimal order, where Theorem 1 (one processing time) or Theorem 2 (one due date) gives it."""
    if beyond_the_paper(jobs, machines):
        return None
    if len({job.processing for job in jobs}) == 1:
        return edd(jobs)
    if len({job.due for job in jobs}) == 1:
        return spt(jobs)
    return None
