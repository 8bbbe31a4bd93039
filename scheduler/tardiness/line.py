"""Moves on one machine, priced in constant time and then checked exactly.

A line holds the jobs in sequence, between two blank rows. The cost of a run of jobs is piecewise linear in its start,
and convex unless a job meets its cap. So each row's slope gives a lower bound on what a move costs, and only moves
whose bound shows a gain are walked through.
"""

import math

import numpy as np

from scheduler.ieda import Order
from scheduler.jit import inline
from scheduler.tardiness.table import ROW, Table, finish, penalty, settle, shift, slope_before, stretch

# A move rearranges the rows from `first` to `last`.
LATER = 0  # the first goes behind the last
EARLIER = 1  # the last goes ahead of the first
SWAP = 2


def line_up(table: Table, order: Order) -> Table:
    line = np.zeros(len(order) + 2, dtype=ROW)
    table.take(order, out=line[1:-1], mode="clip")
    line["growth"][0] = 1.0
    return line


@inline
def retime(line: Table, first: int) -> float:
    """Bring the rows up to date after a change from `first` on, and return the total cost."""
    ahead = line[first - 1]
    free, lane, growth = ahead.end, np.int64(ahead.lane), ahead.growth * stretch(ahead)
    for at in range(first, len(line) - 1):
        job = line[at]
        if job.release > free:
            lane, growth = lane + 1, 1.0
        job.lane, job.growth = lane, growth
        free = settle(job, free)
        growth *= stretch(job)
    total = slope = 0.0
    for at in range(len(line) - 2, 0, -1):
        line[at].slope = slope = slope_before(line[at], line[at + 1].release, slope)
        total += line[at].cost
    return total


@inline
def rearrange(line: Table, spare: Table, kind: int, first: int, last: int) -> None:
    """Make the move, and wake the jobs whose neighbours change."""
    source, target = (last, first) if kind == EARLIER else (first, last)
    spare[0] = line[source]
    if kind == SWAP:
        line[first] = line[last]
    else:
        step = -1 if kind == EARLIER else 1
        for at in range(source, target, step):
            line[at] = line[at + step]
    line[target] = spare[0]
    for at in range(-1, 2):
        line[first + at].awake = 1
        line[last + at].awake = 1


@inline
def estimate(line: Table, kind: int, first: int, last: int) -> float:
    """The change in cost, to first order, of a move that puts the last job first."""
    front, back, after = line[first], line[last], line[last + 1]
    free = finish(back, line[first - 1].end)
    change: float = penalty(back, free) - back.cost
    middle = first + 1 if kind == SWAP else first
    if middle < last:
        head, tail = line[middle], line[last - 1]
        delay = shift(head, free)
        carried = delay * tail.growth * stretch(tail) / head.growth if head.lane == tail.lane else 0.0
        change += head.slope * delay - (back.slope * carried if back.lane == tail.lane else 0.0)
        free = tail.end + carried
    if kind == SWAP:
        free = finish(front, free)
        change += penalty(front, free) - front.cost
    change += after.slope * shift(after, free)
    return change


@inline
def check(line: Table, kind: int, first: int, last: int, bound: float) -> tuple[float, int]:
    """The exact change in cost and the work done; infinity once the move's `bound` has been corrected to no gain."""
    free, change = line[first - 1].end, 0.0
    if kind != LATER:
        free = finish(line[last], free)
        change += penalty(line[last], free) - line[last].cost
    for at in range(first + (kind != EARLIER), last + (kind == LATER)):
        job = line[at]
        free = finish(job, free)
        extra = penalty(job, free) - job.cost
        change += extra
        if kind != LATER:
            bound += extra - job.weight * (job.end > job.due) * (free - job.end)
            if bound >= 0.0:
                return math.inf, at - first
    if kind != EARLIER:
        free = finish(line[first], free)
        change += penalty(line[first], free) - line[first].cost
    for at in range(last + 1, len(line) - 1):
        job = line[at]
        delay = shift(job, free)
        if delay == 0.0:
            return change, at - first
        if change + job.slope * delay >= 0.0:
            return math.inf, at - first
        free = finish(job, free)
        change += penalty(job, free) - job.cost
    return change, len(line) - first
