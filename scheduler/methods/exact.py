"""A proven optimum for small cases of the whole model, by dynamic programming over sets of jobs.

On one machine a job never ends earlier for starting later. So of two ways to run the same set of jobs, one that ends no
later and costs no more is as good, and each set keeps only its Pareto front of (end, cost) labels. Parallel machines
then split the jobs into the sets that are cheapest together.
"""

import math
import time
from collections.abc import Sequence

import numpy as np

from scheduler.ieda import Order
from scheduler.jit import inline, kernel
from scheduler.job import Job
from scheduler.methods.answer import Answer
from scheduler.result import place, total_tardiness
from scheduler.tardiness.seeds import rule_orders
from scheduler.tardiness.table import Floats, Table, finish, penalty, tabulate

MOST_JOBS = 20
MOST_JOBS_IN_PARALLEL = 16
_MOST_LABELS = 2**23  # 200 MB
_SLICE = 2048  # sets between two looks at the clock
_LABEL = np.dtype([("end", np.float64), ("cost", np.float64), ("parent", np.int32), ("job", np.int32)])


def refuse_large(jobs: Sequence[Job], machines: int) -> None:
    most, where = (MOST_JOBS, "one machine") if machines == 1 else (MOST_JOBS_IN_PARALLEL, "several machines")
    if len(jobs) > most:
        raise ValueError(f"method 'exact' takes at most {most} jobs on {where}, not {len(jobs)}; use 'ieda'")


def exact(jobs: Sequence[Job], machines: int, deadline: float = math.inf) -> Answer:
    """The best seed rule prunes the search, and is the answer, unproven, if the deadline comes first."""
    table, sets = tabulate(jobs), 1 << len(jobs)
    rules = [order.tolist() for order in rule_orders(table, machines)]
    known = min(rules, key=lambda order: total_tardiness(jobs, order, machines))
    ceiling = total_tardiness(jobs, known, machines) * (1 + 1e-9)
    if ceiling == 0:
        return Answer(known, proven=True)
    labels = np.zeros(_MOST_LABELS, dtype=_LABEL)  # the system lends memory only as it is written to
    fronts = np.ones(sets + 1, dtype=np.int64)  # the labels of set s are labels[fronts[s]:fronts[s + 1]]
    fronts[0] = 0
    for first in range(1, sets, _SLICE):
        if time.perf_counter() >= deadline:
            return Answer(known)
        if not _extend(table, labels, fronts, first, min(sets, first + _SLICE), ceiling, machines == 1):
            raise ValueError(f"method 'exact' would need too much memory for these {len(jobs)} jobs; use 'ieda'")
    if machines == 1:
        return Answer(_trace(labels, fronts[sets] - 1), float(labels["cost"][fronts[sets] - 1]), proven=True)

    alone = np.where(fronts[1:] > fronts[:-1], labels["cost"][fronts[1:] - 1], math.inf)
    together, shares = alone, []
    for _ in range(machines - 1):
        fewer, together, share = together, np.zeros(sets), np.zeros(sets, dtype=np.int64)
        for first in range(1, sets, _SLICE):
            if time.perf_counter() >= deadline:
                return Answer(known)
            _split(alone, fewer, together, share, first, min(sets, first + _SLICE))
        shares.append(share)
    left, lanes = sets - 1, []
    for share in reversed(shares):
        lanes.append(_trace(labels, fronts[share[left] + 1] - 1))
        left ^= int(share[left])
    lanes.append(_trace(labels, fronts[left + 1] - 1))
    return Answer(_merge(jobs, lanes), float(together[-1]), proven=True)


def _trace(labels: Table, label: int) -> list[int]:
    order = []
    while label:
        order.append(int(labels["job"][label]))
        label = labels["parent"][label]
    return order[::-1]


def _merge(jobs: Sequence[Job], lanes: list[list[int]]) -> list[int]:
    """In order of start, as a list order, no job starts later than it does in its lane."""
    timed = [
        (each.start, each.end, index)
        for lane in lanes
        for index, each in zip(lane, place([jobs[index] for index in lane], 1), strict=True)
    ]
    return [index for _, _, index in sorted(timed)]


@kernel
def _extend(table: Table, labels: Table, fronts: Order, first: int, until: int, ceiling: float, alone: bool) -> bool:
    """Build the fronts of these sets, each in order of end and so of falling cost. False if the labels run out."""
    for members in range(first, until):
        low = high = fronts[members]
        for index in range(len(table)):
            if not members >> index & 1:
                continue
            before = members ^ (1 << index)
            for parent in range(fronts[before], fronts[before + 1]):
                end = finish(table[index], labels[parent].end)
                cost = labels[parent].cost + penalty(table[index], end)
                if cost > ceiling or (alone and cost + _least_to_come(table, members, end) > ceiling):
                    continue
                if high == len(labels):
                    return False
                labels[high].end, labels[high].cost, labels[high].parent, labels[high].job = end, cost, parent, index
                high = _admit(labels, low, high)
        fronts[members + 1] = high
    return True


@inline
def _least_to_come(table: Table, members: int, free: float) -> float:
    """What the other jobs would cost if each could go next."""
    total = 0.0
    for index in range(len(table)):
        if not members >> index & 1:
            total += penalty(table[index], finish(table[index], free))
    return total


@inline
def _admit(labels: Table, low: int, high: int) -> int:
    """Merge the label at `high` into the front `labels[low:high]`, and return where the front now ends."""
    end, cost, parent, job = labels[high].end, labels[high].cost, labels[high].parent, labels[high].job
    for at in range(low, high):
        if labels[at].end <= end and labels[at].cost <= cost:
            return high
    kept = low
    for at in range(low, high):
        if labels[at].end < end or labels[at].cost < cost:
            labels[kept] = labels[at]
            kept += 1
    at = kept
    while at > low and labels[at - 1].end > end:
        labels[at] = labels[at - 1]
        at -= 1
    labels[at].end, labels[at].cost, labels[at].parent, labels[at].job = end, cost, parent, job
    return kept + 1


@kernel
def _split(alone: Floats, fewer: Floats, together: Floats, share: Order, first: int, until: int) -> None:
    """The least cost of each set with one more machine, and that machine's share, which holds the set's lowest job."""
    for members in range(first, until):
        lowest = members & -members
        others = part = members ^ lowest
        together[members] = math.inf
        while True:
            cost = alone[part | lowest] + fewer[others ^ part]
            if cost < together[members]:
                together[members], share[members] = cost, part | lowest
            if part == 0:
                break
            part = (part - 1) & others
