"""Net benefit of relocation (Holsenback and Russell, 1992), as the paper's appendix states it.

The appendix leaves deterioration out. Here tardiness and slack are those of the schedule as it deteriorates, and every
p is a normal processing time. Like the rules, it looks at one machine and no weights, whatever the case.
"""

import math
import time

import numpy as np

from scheduler.ieda import Order
from scheduler.jit import kernel
from scheduler.tardiness.table import Floats, Table, finish

_SLICE = 200_000  # rows visited between two looks at the clock


def nbr(table: Table, deadline: float = math.inf) -> Order:
    modified = table.copy()
    modified["due"] = np.maximum(table["due"], table["processing"])
    order = np.lexsort((modified["processing"], modified["due"]))
    ends, last = np.zeros(len(order) + 1), len(order) - 1
    while last > 0 and time.perf_counter() < deadline:
        until = max(0, last - 1 - _SLICE // len(order))
        _relocate(modified, order, ends, last, until)
        last = until
    return order


@kernel
def _relocate(table: Table, order: Order, ends: Floats, last: int, until: int) -> None:
    """Steps 2 to 6, for each position from `last` down to just above `until`. `ends[k + 1]` is when position k ends."""
    for k in range(last, until, -1):
        for at in range(k + 1):
            ends[at + 1] = finish(table[order[at]], ends[at])
        if ends[k + 1] - table[order[k]].due <= table[order[k]].processing:
            continue
        longest, pick, highest = table[order[k]].processing, k, 0.0
        for j in range(k - 1, -1, -1):
            job = table[order[j]]
            if job.processing <= longest:
                continue
            longest = job.processing
            benefit, passed = 0.0, 0.0
            for i in range(j + 1, k + 1):
                benefit += min(job.processing, max(0.0, ends[i + 1] - table[order[i]].due))
                passed += table[order[i]].processing
            benefit -= max(0.0, passed - max(0.0, job.due - ends[j + 1]))
            if benefit > 0.0 and benefit >= highest:
                pick, highest = j, benefit
        for at in range(pick, k):
            order[at], order[at + 1] = order[at + 1], order[at]
