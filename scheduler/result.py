"""What `solve` returns, worked out by plain code that shares nothing with the kernels."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple

from scheduler.job import Job

if TYPE_CHECKING:
    from scheduler.ieda import Memory


class PriceList(NamedTuple):
    """What `ieda` found machine time to be worth."""

    times: tuple[float, ...]
    paid: tuple[float, ...]  # for one machine, from the first time up to each


class Placement(NamedTuple):
    """When and where one job runs."""

    id: str
    machine: int  # from 1
    start: float
    end: float
    tardiness: float  # times the job's weight


@dataclass(frozen=True)
class Result:
    order: list[str]  # job ids, in sequence
    tardiness: float  # total weighted tardiness
    status: Literal["optimal", "feasible"]  # optimal only when proven
    bound: float  # no order costs less
    jobs: tuple[Job, ...] = field(default=(), repr=False)  # in sequence
    machines: int = field(default=1, repr=False)
    memory: "Memory | None" = field(default=None, repr=False, compare=False)  # what `ieda` learnt, for a warm start
    prices: PriceList | None = field(default=None, repr=False, compare=False)  # likewise

    @cached_property
    def schedule(self) -> tuple[Placement, ...]:
        """In sequence."""
        return place(self.jobs, self.machines)


def place(jobs: Sequence[Job], machines: int) -> tuple[Placement, ...]:
    """Start each job in turn, as early as it can, on the machine that is free first."""
    free = [(0.0, machine) for machine in range(1, min(machines, len(jobs)) + 1)]
    placements = []
    for job in jobs:
        time, machine = free[0]
        start = max(time, job.release)
        end = start + job.duration(start)
        heapq.heapreplace(free, (end, machine))
        placements.append(Placement(job.id, machine, start, end, job.weight * max(0.0, end - job.due)))
    return tuple(placements)


def total_tardiness(jobs: Sequence[Job], order: Sequence[int], machines: int) -> float:
    """The cost of what `place` gives, several times quicker."""
    free, total = [0.0] * min(machines, len(jobs)), 0.0
    for index in order:
        job = jobs[index]
        start = free[0] if free[0] > job.release else job.release
        end = start + job.duration(start)
        heapq.heapreplace(free, end)
        if end > job.due:
            total += job.weight * (end - job.due)
    return total
