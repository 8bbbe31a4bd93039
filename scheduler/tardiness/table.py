"""Jobs as the kernels see them: one record each, with room for its place in a schedule."""

import math
from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scheduler.ieda import Order
from scheduler.jit import inline, kernel
from scheduler.job import Job

Table = NDArray[np.void]
Row = Any  # one record of a table; numpy has no type for its fields
Floats = NDArray[np.float64]

_GIVEN = ("processing", "due", "weight", "release", "rate", "cap")
ROW = np.dtype(
    [
        *((name, np.float64) for name in _GIVEN),
        ("start", np.float64),
        ("end", np.float64),
        ("cost", np.float64),
        ("slope", np.float64),  # what a later start costs this job and those behind it, per unit of time
        ("growth", np.float64),  # on one machine: the factor by which the jobs ahead magnify a delay
        ("job", np.uint32),
        ("next", np.uint32),
        ("previous", np.uint32),
        ("lane", np.uint32),  # the machine; on one machine, the run of jobs between two idle times
        ("rank", np.uint32),  # the place in order of start
        ("awake", np.uint32),  # whether the descent has yet to try moving it
    ]
)


def tabulate(jobs: Sequence[Job]) -> Table:
    table = np.zeros(len(jobs), dtype=ROW)
    for name in _GIVEN[:-1]:
        table[name] = np.fromiter(map(attrgetter(name), jobs), np.float64, len(jobs))
    table["cap"] = [job.cap or math.inf for job in jobs]
    table["job"] = np.arange(len(jobs))
    return table


@inline
def later(one: float, other: float) -> float:
    """`max` without its care for NaN, which makes it one instruction."""
    return one if one > other else other


@inline
def finish(job: Row, free: float) -> float:
    """When the job ends on a machine that is free from `free`."""
    start = later(free, job.release)
    grown = job.processing + job.rate * (start - job.release)
    end: float = start + (grown if grown < job.cap else job.cap)
    return end


@inline
def penalty(job: Row, end: float) -> float:
    cost: float = job.weight * later(end - job.due, 0.0)
    return cost


@inline
def shift(job: Row, free: float) -> float:
    """How much later than now the job starts if its machine is free from `free`."""
    delay: float = later(free, job.release) - job.start
    return delay


@inline
def stretch(job: Row) -> float:
    """How much later the job ends for each unit of time that it starts later."""
    factor: float = 1.0 + (job.rate if job.processing + job.rate * (job.start - job.release) < job.cap else 0.0)
    return factor


@inline
def settle(job: Row, free: float) -> float:
    """Time the job on a machine that is free from `free`, and return its end."""
    end = finish(job, free)
    job.start, job.end, job.cost = later(free, job.release), end, penalty(job, end)
    return end


@inline
def slope_before(job: Row, release: float, slope: float) -> float:
    """The job's slope, given the release and the slope of the next job on its machine."""
    own: float = job.weight if job.end > job.due else 0.0
    return stretch(job) * (own + (slope if job.end >= release else 0.0))


@inline
def occupy(free: Floats, end: float) -> None:
    """In the heap of times at which machines fall free, replace the earliest with `end`."""
    at = 0
    while 2 * at + 1 < len(free):
        child = 2 * at + 1
        if child + 1 < len(free) and free[child + 1] < free[child]:
            child += 1
        if free[child] >= end:
            break
        free[at] = free[child]
        at = child
    free[at] = end


@kernel
def order_cost(table: Table, order: Order, free: Floats) -> float:
    """The cost of a list order. `free` has a zero for each machine, and is used up."""
    total = 0.0
    for index in order:
        end = finish(table[index], free[0])
        occupy(free, end)
        total += penalty(table[index], end)
    return total
