"""Moves on parallel machines, each of which holds a linked list of jobs: a lane.

The rows are the jobs, then one blank row that ends every lane, then a blank head for each lane. A move is priced from
the slopes first, and walked through only while it may still be accepted.
"""

import math

import numpy as np

from scheduler.ieda import Order
from scheduler.jit import inline, kernel
from scheduler.tardiness.table import ROW, Table, finish, penalty, settle, shift, slope_before


def lay_out(table: Table, order: Order, machines: int) -> Table:
    rows = np.zeros(len(table) + 1 + machines, dtype=ROW)
    rows[: len(table)] = table
    _fill(rows, order, np.arange(len(table) + 1, len(rows)))
    return rows


@kernel
def _fill(rows: Table, order: Order, lasts: Order) -> None:
    """`lasts` starts as the heads, and is kept as a heap of each lane's last row, the first to end on top."""
    stop = len(order)
    for head in lasts:
        rows[head].lane = head
        rows[head].next = stop
    for index in order:
        end = settle(rows[index], rows[lasts[0]].end)
        link(rows, lasts[0], index)
        rows[index].next = stop
        at, child = 0, 1
        while child < len(lasts):
            child += child + 1 < len(lasts) and rows[lasts[child + 1]].end < rows[lasts[child]].end
            if rows[lasts[child]].end >= end:
                break
            lasts[at] = lasts[child]
            at, child = child, 2 * child + 1
        lasts[at] = index
    for head in range(stop + 1, len(rows)):
        retime(rows, head, stop, stop)


@inline
def link(rows: Table, ahead: int, behind: int) -> None:
    rows[ahead].next = behind
    rows[behind].previous = ahead


@inline
def retime(rows: Table, anchor: int, rest: int, stop: int) -> int:
    """Update a lane that changed between `anchor` and `rest`, as far as the change reaches. Returns the work done."""
    last, at, work, beyond = anchor, rows[anchor].next, 0, False
    lane, free = rows[anchor].lane, rows[anchor].end
    while at != stop:
        job = rows[at]
        beyond |= at == rest
        if beyond and shift(job, free) == 0.0 and job.lane == lane:
            break
        job.lane, free = lane, settle(job, free)
        last, at = at, job.next
        work += 1
    beyond = False
    while last < stop:
        job = rows[last]
        slope = slope_before(job, rows[at].release, rows[at].slope)
        beyond |= last == anchor
        if beyond and slope == job.slope:
            break
        job.slope = slope
        at, last = last, job.previous
        work += 1
    return work


@inline
def run(rows: Table, first: int, until: int, free: float) -> tuple[float, float, int]:
    """Run the jobs from `first` up to `until` from `free`: their end, the change in their cost, and their number."""
    change, count = 0.0, 0
    while first != until:
        job = rows[first]
        free = finish(job, free)
        change += penalty(job, free) - job.cost
        first = job.next
        count += 1
    return free, change, count


@inline
def guess(rows: Table, first: int, free: float) -> float:
    """To first order, the change in cost of a lane from `first` on if it ran from `free`."""
    change: float = rows[first].slope * shift(rows[first], free)
    return change


@inline
def follow(rows: Table, first: int, free: float, stop: int, limit: float) -> tuple[float, int]:
    """What `guess` estimates, exactly, and the work done; infinity as soon as it is set to pass `limit`."""
    change, work = 0.0, 0
    while first != stop:
        job = rows[first]
        delay = shift(job, free)
        if delay == 0.0 or (delay < 0.0 and job.slope == 0.0):
            break
        if change + job.slope * delay > limit:
            return math.inf, work
        free = finish(job, free)
        change += penalty(job, free) - job.cost
        first = job.next
        work += 1
    return change, work


@inline
def splice(rows: Table, anchor: int, first: int, last: int, rest: int, empty: bool) -> None:
    """Put the jobs from `first` to `last` between `anchor` and `rest`."""
    if empty:
        link(rows, anchor, rest)
    else:
        link(rows, anchor, first)
        link(rows, last, rest)


@inline
def sort_by_start(rows: Table, order: Order) -> int:
    """Sort a nearly sorted order and rank the rows by it. Returns the work done.

    As a list order, the result starts no job later than the lanes do.
    """
    work = 0
    for at in range(1, len(order)):
        index = order[at]
        job = rows[index]
        while at > 0:
            ahead = rows[order[at - 1]]
            if ahead.start < job.start or (ahead.start == job.start and ahead.end <= job.end):
                break
            order[at] = order[at - 1]
            at -= 1
            work += 1
        order[at] = index
    for at in range(len(order)):
        rows[order[at]].rank = at
    return len(order) + work // 2
